"""The IPA chart: what each letter and diacritic says about a sound."""

from typing import NamedTuple

# From the lips to the larynx, so that the distance between two entries means something.
PLACES = (
    "BILABIAL", "LABIODENTAL", "DENTAL", "ALVEOLAR", "POSTALVEOLAR", "RETROFLEX", "ALVEOLOPALATAL",
    "PALATAL", "VELAR", "UVULAR", "PHARYNGEAL", "GLOTTAL",
)  # fmt: skip


class Consonant(NamedTuple):
    manner: str
    places: tuple[str, ...]  # two for a double articulation
    traits: frozenset[str]


class Vowel(NamedTuple):
    height: float  # 0 is close, 3 mid, 6 open
    backness: float  # 0 is front, 2 back
    traits: frozenset[str]


# A cell for each of PLACES: the voiceless letter, then the voiced one.
_ROWS = {
    "PLOSIVE":             "pb .. .. td .. ʈɖ ȶȡ cɟ kɡ qɢ ʡ. ʔ.",
    "NASAL":               ".m .ɱ .. .n .. .ɳ .ȵ .ɲ .ŋ .ɴ .. ..",
    "TRILL":               ".ʙ .. .. .r .. .. .. .. .. .ʀ ʜʢ ..",
    "FLAP":                ".. .ⱱ .. .ɾ .. .ɽ .. .. .. .. .. ..",
    "FRICATIVE":           "ɸβ fv θð sz ʃʒ ʂʐ ɕʑ çʝ xɣ χʁ ħʕ hɦ",
    "APPROXIMANT":         ".. .ʋ .. .ɹ .. .ɻ .. .j .ɰ .. .. ..",
    "FRICATIVE LATERAL":   ".. .. .. ɬɮ .. ꞎ. .. .. .. .. .. ..",
    "APPROXIMANT LATERAL": ".. .. .. .l .. .ɭ .ȴ .ʎ .ʟ .. .. ..",
    "FLAP LATERAL":        ".. .. .. .ɺ .. .. .. .. .. .. .. ..",
    "PLOSIVE IMPLOSIVE":   "ƥɓ .. .. ƭɗ .. .ᶑ .. ƈʄ ƙɠ ʠʛ .. ..",
    "PLOSIVE CLICK":       "ʘ. .. ǀ. .. ǃ. ‼. .. ǂ. .. .. .. ..",
    "PLOSIVE CLICK LATERAL": ".. .. .. ǁ. .. .. .. .. .. .. .. ..",
}  # fmt: skip

CONSONANTS = {
    letter: Consonant(row.split()[0], (place,), frozenset(row.split()[1:] + ["VOICED"] * voiced))
    for row, cells in _ROWS.items()
    for place, cell in zip(PLACES, cells.split(), strict=True)
    for voiced, letter in enumerate(cell)
    if letter != "."
} | {
    "w": Consonant("APPROXIMANT", ("BILABIAL", "VELAR"), frozenset({"VOICED", "LABIALISED"})),
    "ʍ": Consonant("APPROXIMANT", ("BILABIAL", "VELAR"), frozenset({"LABIALISED"})),
    "ɥ": Consonant("APPROXIMANT", ("BILABIAL", "PALATAL"), frozenset({"VOICED", "LABIALISED"})),
    "ɧ": Consonant("FRICATIVE", ("POSTALVEOLAR", "VELAR"), frozenset()),
}

# A row for each height; front, central and back cells; the unrounded letter, then the rounded one.
_VOWEL_ROWS = ("iy ɨʉ ɯu", "ɪʏ ᵻᵿ .ʊ", "eø ɘɵ ɤo", ".. ə. ..", "ɛœ ɜɞ ʌɔ", "æ. ɐ. ..", "aɶ .. ɑɒ")

VOWELS = {
    letter: Vowel(height, backness, frozenset(["VOICED"] + ["ROUND"] * rounded))
    for height, row in enumerate(_VOWEL_ROWS)
    for backness, cell in enumerate(row.split())
    for rounded, letter in enumerate(cell)
    if letter != "."
}

# In the order in which normalised IPA writes them.
DIACRITICS = {
    "\u032a": "DENTAL",
    "\u033c": "LINGUOLABIAL",
    "\u033a": "APICAL",
    "\u033b": "LAMINAL",
    "\u0347": "ALVEOLAR",
    "\u031f": "ADVANCED",
    "\u0320": "RETRACTED",
    "\u031d": "RAISED",
    "\u031e": "LOWERED",
    "\u0318": "ADVANCED-ROOT",
    "\u0319": "RETRACTED-ROOT",
    "\u0339": "MORE-ROUND",
    "\u031c": "LESS-ROUND",
    "\u0348": "FORTIS",
    "\u0349": "LENIS",
    "\u0325": "UNVOICED",
    "\u032c": "VOICED",
    "\u0324": "BREATHY",
    "\u0330": "CREAKY",
    "\u0329": "SYLLABIC",
    "\u032f": "NON-SYLLABIC",
    "\u0308": "CENTRALISED",
    "\u033d": "MID-CENTRALISED",
    "\u0303": "NASALISED",
    "\u0306": "EXTRA-SHORT",
    "\u031a": "UNRELEASED",
    "˞": "RHOTIC",
    "ᵝ": "COMPRESSED",
    "ⁿ": "NASAL-RELEASE",
    "ˡ": "LATERAL-RELEASE",
    "ˢ": "FRICATIVE-RELEASE",
    "ᶻ": "FRICATIVE-RELEASE",
    "ᶿ": "FRICATIVE-RELEASE",
    "ˣ": "FRICATIVE-RELEASE",
    "ʳ": "RHOTIC",
    "ᵊ": "VOWEL-RELEASE",
    "ʲ": "PALATALISED",
    "ʷ": "LABIALISED",
    "ˠ": "VELARISED",
    "ˤ": "PHARYNGEALISED",
    "ˀ": "GLOTTALISED",
    "ʼ": "EJECTIVE",
    "ʰ": "ASPIRATED",
    "ʱ": "BREATHY",
    "˭": "UNASPIRATED",
    "ˑ": "HALF-LONG",
    "ː": "LONG",
}

# Small letters that may stand before a sound.
PREFIXES = dict.fromkeys("ᵐᶬⁿᶯᶮᵑᶰ", "PRENASALISED") | {
    "ʰ": "ASPIRATED",
    "ʱ": "BREATHY",
    "ˀ": "GLOTTALISED",
    "ᶢ": "VOICED",
    "ᵏ": "UNVOICED",
}

TONE_LETTERS = "˩˨˧˦˥"  # Chao's levels 1 to 5
TONE_ACCENTS = {
    "\u030b": "˥",
    "\u0301": "˦",
    "\u0304": "˧",
    "\u0300": "˨",
    "\u030f": "˩",
    "\u030c": "˩˥",
    "\u0302": "˥˩",
    "\u1dc4": "˧˥",
    "\u1dc5": "˩˧",
    "\u1dc6": "˧˩",
    "\u1dc7": "˥˧",
    "\u1dc8": "˧˦˧",
    "\u1dc9": "˧˨˧",
}

# Ligatures, retired letters and keyboard stand-ins, after canonical decomposition.
VARIANTS = {
    "g": "ɡ", ":": "ː", "·": "ˑ", "’": "ʼ", "'": "ʼ", "?": "ʔ", "ɂ": "ʔ", "!": "ǃ", "|": "ǀ", "‖": "ǁ",
    "ʧ": "tʃ", "ʤ": "dʒ", "ʦ": "ts", "ʣ": "dz", "ʨ": "tɕ", "ʥ": "dʑ", "ꭧ": "ʈʂ", "ꭦ": "ɖʐ", "ƛ": "tɬ",
    "ɚ": "ə˞", "ɝ": "ɜ˞", "ɫ": "lˠ", "ł": "ɬ", "ɩ": "ɪ", "ɷ": "ʊ", "ǝ": "ə", "ә": "ə", "ε": "ɛ", "α": "ɑ",
    "γ": "ɣ", "φ": "ɸ", "ꞵ": "β", "ꭓ": "χ", "ʇ": "ǀ", "ʗ": "ǃ", "ʖ": "ǁ", "ɼ": "r\u031d", "ɿ": "ɹ\u0329",
    "ʅ": "ɻ\u0329", "ᴀ": "a\u0308", "ᴇ": "e\u031e", "ˁ": "ˤ", "ᶣ": "ʲʷ", "ʸ": "ʲ", "ʴ": "˞", "ᶦ": "ɪ\u032f",
    "ⁱ": "i\u032f", "ᵘ": "u\u032f", "ᶷ": "ʊ\u032f", "ᶴ": "ʃ", "ᶾ": "ʒ", "ᶠ": "f",
    "\u030a": "\u0325", "˳": "\u0325", "\u030d": "\u0329", "\u0311": "\u032f", "\u0334": "ˠ",
    "\u0321": "ʲ", "\u032b": "ʷ", "\u0328": "\u0303", "\u0346": "\u032a", "\u0313": "ʼ", "\u0315": "ʼ",
    "˔": "\u031d", "˕": "\u031e", "˖": "\u031f", "˗": "\u0320", "~": "\u0303", "˺": "\u031a",
    "↓": "ꜜ", "↑": "ꜛ",
    # espeak-ng leaves these two in its IPA.
    '"': "\u0308", "^": "\u0306",
    # A phone is one segment with or without a tie bar.
    "\u0361": "", "\u035c": "", "‿": "", "\u200d": "",
}  # fmt: skip
