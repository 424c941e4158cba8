"""How a segment is made: its letters and diacritics worked into one consonant or vowel."""

import functools
from collections.abc import Sequence

from afjax.phonetics import chart
from afjax.phonetics.chart import Consonant, Vowel
from afjax.phonetics.segments import Sound, parse, tone_number

_LOWERED = {"PLOSIVE": "FRICATIVE", "FRICATIVE": "APPROXIMANT"}
_RAISED = {"APPROXIMANT": "FRICATIVE", "TRILL": "FRICATIVE", "FLAP": "FRICATIVE"}
_RHOTIC_LETTERS = "rɾɹɻɽʀʁɺ"
_GLIDE_TARGETS = {"j": "i", "w": "u", "ɥ": "y", "ɰ": "ɯ"}
_CODA_TRAITS = (
    dict.fromkeys(_RHOTIC_LETTERS, "RHOTIC")
    | dict.fromkeys("mnɲŋɴ", "NASALISED")
    | {"l": "LATERAL", "ʔ": "GLOTTALISED"}
)
_SECOND_LETTER_TRAITS = {
    "h": "ASPIRATED",
    "ɦ": "BREATHY",
    "w": "LABIALISED",
    "j": "PALATALISED",
    "ʔ": "GLOTTALISED",
}


@functools.cache
def articulation(ipa: str) -> Consonant | Vowel | None:
    """The consonant or vowel that `ipa` stands for; None where it is not one phone, as "sil" is not."""
    segment = parse(ipa)
    if segment is None:
        return None
    has_vowel = any(sound.letter in chart.VOWELS for sound in segment.sounds)
    made = _vocalic(segment.sounds) if has_vowel else _consonantal(segment.sounds)
    if made is None:
        return None
    prosody = {"STRESSED"} if segment.stress else set()
    if number := tone_number(segment.tone):
        prosody.add(f"TONAL{number}")
    return made._replace(traits=made.traits | prosody)


def normalise(ipa: str) -> str:
    """The standard IPA spelling of one phone, as `tʃː` for `ʧ:`; "" where `ipa` is not one phone."""
    return str(parse(ipa)) if articulation(ipa) else ""


def _marked(sound: Sound, traits: frozenset[str]) -> frozenset[str]:
    traits |= {chart.PREFIXES[mark] for mark in sound.prefix}
    traits |= {chart.DIACRITICS[mark] for mark in sound.marks}
    return traits - {"VOICED", "UNVOICED"} if "UNVOICED" in traits else traits


def _vowel(sound: Sound) -> Vowel:
    height, backness, traits = chart.VOWELS[_GLIDE_TARGETS.get(sound.letter, sound.letter)]
    traits = _marked(sound, traits)
    height += 0.9 * (("LOWERED" in traits) - ("RAISED" in traits))
    backness += 0.4 * (("RETRACTED" in traits) - ("ADVANCED" in traits))
    if traits & {"CENTRALISED", "MID-CENTRALISED"}:
        backness += 0.7 * (1 - backness)
    if "MID-CENTRALISED" in traits:
        height += 0.3 * (3 - height)
    if sound.letter in "əɐᵻᵿ" or "EXTRA-SHORT" in traits:
        traits |= {"REDUCED"}
    if sound.letter in "ɪʏʊᵻᵿɛœɜɞʌɔæɐə":
        traits |= {"LAX"}
    if sound.letter in _GLIDE_TARGETS:
        traits |= {"NON-SYLLABIC"}
    return Vowel(height, backness, traits)


def _vocalic(sounds: Sequence[Sound]) -> Vowel | None:
    """A vowel with its glides, a glottal onset, and a sonorant that may close it, as in ɑːɹ or əl."""
    edges = set()
    if sounds[-1].letter in _CODA_TRAITS:
        edges, sounds = {_CODA_TRAITS[sounds[-1].letter]}, sounds[:-1]
    if sounds[0].letter == "ʔ":
        edges, sounds = edges | {"GLOTTALISED"}, sounds[1:]
    if any(sound.letter not in chart.VOWELS and sound.letter not in _GLIDE_TARGETS for sound in sounds):
        return None
    vowels = [_vowel(sound) for sound in sounds]
    peak = _peak(vowels)
    nucleus = vowels[peak]
    of_the_nucleus = {"ROUND", "REDUCED", "LAX", "NON-SYLLABIC"}
    traits = nucleus.traits.union(edges, *(vowel.traits - of_the_nucleus for vowel in vowels))
    if len({sound.letter for sound in sounds}) > 1:
        traits = traits - {"REDUCED", "LAX"} | _movement(vowels, peak)
    elif len(sounds) > 1:
        traits |= {"LONG"}
    return nucleus._replace(traits=traits)


def _peak(vowels: Sequence[Vowel]) -> int:
    """The first full vowel, unless it is a close one that leads into an opener full vowel, as in ia."""
    full = [i for i, vowel in enumerate(vowels) if "NON-SYLLABIC" not in vowel.traits] or [0]
    opener = [i for i in full if vowels[i].height >= 2 and "REDUCED" not in vowels[i].traits]
    return (opener or full)[0]


def _movement(vowels: Sequence[Vowel], peak: int) -> set[str]:
    nucleus = vowels[peak]
    end = vowels[min(peak + 1, len(vowels) - 1)]
    moves = end is not nucleus
    closes = moves and end.height < 2.5 and end.height <= nucleus.height
    traits = {
        "DIPHTHONG": True,
        "ON-GLIDE": peak > 0,
        "Y-DIP": closes and end.backness < 1,
        "W-DIP": closes and end.backness > 1,
        "LH-DIP": closes and nucleus.height >= 4.5,
        "MH-DIP": closes and 1.5 <= nucleus.height < 4.5,
        # The open vowel of aɪ is written with the front letter, but starts well behind the glide.
        "BF-DIP": moves and end.backness < 0.5 and (nucleus.backness > 0.5 or nucleus.height > 5),
        "CENTRING-DIP": moves and "REDUCED" in end.traits,
    }
    return {name for name, present in traits.items() if present}


def _consonant(sound: Sound) -> Consonant:
    manner, places, traits = chart.CONSONANTS[sound.letter]
    traits = _marked(sound, traits)
    if sound.letter in _RHOTIC_LETTERS:
        traits |= {"RHOTIC"}
    if sound.letter in "szʃʒʂʐɕʑ":
        traits |= {"SIBILANT"}
    if sound.letter in _GLIDE_TARGETS or sound.letter == "ʍ":
        traits |= {"GLIDE"}
    if {"CLICK", "PRENASALISED"} <= traits:
        traits = _marked(sound._replace(prefix=""), traits - {"PRENASALISED"} | {"NASALISED", "VOICED"})
    if "RAISED" in traits and manner in _RAISED:
        manner, traits = _RAISED[manner], traits | ({manner} - {"APPROXIMANT"})
    elif "LOWERED" in traits:
        manner = _LOWERED.get(manner, manner)
    if "FRICATIVE-RELEASE" in traits and manner == "PLOSIVE":
        manner = "AFFRICATE"
    if "DENTAL" in traits:
        places = ("LABIODENTAL",) if places[0] in chart.PLACES[:2] else ("DENTAL",)
    elif "LINGUOLABIAL" in traits:
        places = ("BILABIAL", "DENTAL")
    elif "ALVEOLAR" in traits:
        places = ("ALVEOLAR",)
    elif "RETRACTED" in traits and places == ("ALVEOLAR",):
        places = ("POSTALVEOLAR",)
    return Consonant(manner, places, traits - {"DENTAL", "ALVEOLAR"})


def _consonantal(sounds: Sequence[Sound]) -> Consonant | None:
    """Joins the letters from the right, so that ndʒ is a prenasalised dʒ."""
    first = _consonant(sounds[0])
    if len(sounds) == 1:
        return first
    if sounds[0].letter == sounds[1].letter:
        geminate = _consonantal(sounds[1:])
        return geminate and geminate._replace(traits=geminate.traits | first.traits | {"LONG"})
    if (added := _SECOND_LETTER_TRAITS.get(sounds[-1].letter)) is not None:
        main = _consonantal(sounds[:-1])
        # sh and zh are spellings of other sounds, not aspirated fricatives.
        if main is None or (added == "ASPIRATED" and main.manner not in ("PLOSIVE", "AFFRICATE")):
            return None
        return main._replace(traits=main.traits | _marked(sounds[-1], frozenset({added})))
    rest = _consonantal(sounds[1:])
    return rest and _joined(first, rest)


def _joined(first: Consonant, second: Consonant) -> Consonant | None:
    traits = first.traits | second.traits
    if "CLICK" in traits:
        click, other = (first, second) if "CLICK" in first.traits else (second, first)
        return click._replace(traits=traits | ({"NASALISED"} if other.manner == "NASAL" else set()))
    if first.places == ("GLOTTAL",) and first.manner == "PLOSIVE":
        return second._replace(traits=traits | {"GLOTTALISED"})
    if first.manner == second.manner and first.manner in ("PLOSIVE", "NASAL"):
        return Consonant(first.manner, tuple(sorted({*first.places, *second.places})), traits)
    if first.manner == "NASAL" and second.manner in ("PLOSIVE", "AFFRICATE", "FRICATIVE", "TRILL"):
        return second._replace(traits=second.traits | (first.traits - {"VOICED"}) | {"PRENASALISED"})
    if first.manner == "PLOSIVE" and second.manner in ("FRICATIVE", "TRILL", "APPROXIMANT"):
        places = first.places if first.places == ("DENTAL",) else second.places
        return Consonant("AFFRICATE", places, traits - ({"VOICED"} - first.traits))
    if first.manner == "PLOSIVE" and second.manner == "NASAL":
        return first._replace(traits=first.traits | (second.traits - {"VOICED"}) | {"NASAL-RELEASE"})
    return None
