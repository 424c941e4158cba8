"""Binary articulatory features: the papers' sets, and users' own."""

import difflib
import functools
import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np
from jaxtyping import Bool

from afjax.errors import InputError
from afjax.phonetics import chart
from afjax.phonetics.alphabets import to_ipa
from afjax.phonetics.articulation import articulation
from afjax.phonetics.segments import acoustic_identity, parse

_STUEKER = """
    CONSONANT VOWEL VOICED UNVOICED ASPIRATED PLOSIVE NASAL TRILL FLAP FRICATIVE AFFRICATE APPROXIMANT
    LATERAL-APPROXIMANT BILABIAL LABIODENTAL DENTAL ALVEOLAR POSTALVEOLAR RETROFLEX PALATAL VELAR UVULAR
    GLOTTAL ROUND UNROUND TONAL1 TONAL2 TONAL3 TONAL4 TONAL5 CLOSE CLOSE-MID OPEN-MID OPEN FRONT CENTRAL BACK
"""
_METZE = """
    CONSONANT CONSONANTAL OBSTRUENT SONORANT SYLLABIC VOWEL DIPHTHONG MONOPHTHONG VOICED UNVOICED CONTINUANT
    STOP PLOSIVE NASAL FRICATIVE AFFRICATE DEL-REL APPROXIMANT LATERAL LIQUID GLIDE LIQUID-GLIDE RHOTIC
    SIBILANT STRIDENT ASPIRATED LABIAL BILABIAL LABIODENTAL DENTAL ALVEOLAR ALVEOPALATAL RETROFLEX PALATAL
    VELAR GLOTTAL CORONAL ANTERIOR DORSAL HIGH-CONS BACK-CONS VCD-CONS VCD-OBSTRUENT SONORANT-CONS
    VCD-PLOSIVE VLS-PLOSIVE LAB-PLOSIVE ALV-PLOSIVE VEL-PLOSIVE VCD-FR VLS-FR LAB-FR DNT-FR ALV-FR PAL-FR
    Y-GLIDE W-GLIDE LW X-LMN HIGH-VOW MID-VOW LOW-VOW FRONT-VOW CENTRAL-VOW BACK-VOW TENSE-VOW LAX-VOW ROUND
    ROUND-DIP REDUCED Y-DIP W-DIP LH-DIP MH-DIP BF-DIP CENTRING-DIP
"""
_REST_OF_THE_IPA = """
    LONG NASALISED PALATALISED LABIALISED VELARISED PHARYNGEALISED GLOTTALISED PRENASALISED BREATHY CREAKY
    EJECTIVE IMPLOSIVE CLICK PHARYNGEAL UNRELEASED
"""
FEATURE_SETS = {
    "stueker": tuple(_STUEKER.split()),
    "metze": tuple(_METZE.split()),
    "all": tuple(dict.fromkeys((_STUEKER + _METZE + _REST_OF_THE_IPA).split())),
}

# Features that follow from those of the chart, in the notation open to users. Each may use those above it.
_DERIVED = {
    "UNVOICED": "!VOICED",
    "UNROUND": "VOWEL & !ROUND",
    "ASPIRATED": "ASPIRATED | BREATHY & CONSONANT | GLOTTAL & FRICATIVE",
    "LATERAL-APPROXIMANT": "LATERAL & APPROXIMANT",
    "APPROXIMANT": "APPROXIMANT & !LATERAL",
    "PALATAL": "PALATAL | ALVEOLOPALATAL",
    "STOP": "PLOSIVE | AFFRICATE",
    "OBSTRUENT": "STOP | FRICATIVE",
    "SONORANT": "!OBSTRUENT",
    "CONSONANTAL": "CONSONANT & !GLIDE & !GLOTTAL",
    "X-LMN": "SYLLABIC & NASAL | SYLLABIC & LATERAL | REDUCED & LATERAL",
    "SYLLABIC": "SYLLABIC | VOWEL & !NON-SYLLABIC",
    "MONOPHTHONG": "VOWEL & !DIPHTHONG",
    "CONTINUANT": "!STOP & !NASAL",
    "DEL-REL": "AFFRICATE | CLICK & DENTAL | CLICK & LATERAL",
    "LIQUID": "LATERAL-APPROXIMANT | TRILL | FLAP | RHOTIC & CONSONANT",
    "LIQUID-GLIDE": "LIQUID | GLIDE",
    "STRIDENT": "SIBILANT | LABIODENTAL & OBSTRUENT | UVULAR & FRICATIVE",
    "LABIAL": "BILABIAL | LABIODENTAL",
    "ALVEOPALATAL": "POSTALVEOLAR | ALVEOLOPALATAL",
    "CORONAL": "DENTAL | ALVEOLAR | ALVEOPALATAL | RETROFLEX",
    # English r, and the vowels that it colours, count as retroflex.
    "RETROFLEX": "RETROFLEX | RHOTIC & VOWEL | RHOTIC & APPROXIMANT",
    "ANTERIOR": "LABIAL & !GLIDE | DENTAL | ALVEOLAR",
    "DORSAL": "PALATAL | VELAR | UVULAR",
    "HIGH-CONS": "ALVEOPALATAL | PALATAL | VELAR | PALATALISED",
    "BACK-CONS": "VELAR | UVULAR | PHARYNGEAL | GLOTTAL",
    "VCD-CONS": "VOICED & CONSONANT",
    "VCD-OBSTRUENT": "VOICED & OBSTRUENT",
    "SONORANT-CONS": "SONORANT & CONSONANT",
    "VCD-PLOSIVE": "VOICED & PLOSIVE",
    "VLS-PLOSIVE": "UNVOICED & PLOSIVE",
    "LAB-PLOSIVE": "LABIAL & PLOSIVE",
    "ALV-PLOSIVE": "ALVEOLAR & PLOSIVE",
    "VEL-PLOSIVE": "VELAR & PLOSIVE",
    "VCD-FR": "VOICED & FRICATIVE",
    "VLS-FR": "UNVOICED & FRICATIVE",
    "LAB-FR": "LABIAL & FRICATIVE",
    "DNT-FR": "DENTAL & FRICATIVE",
    "ALV-FR": "ALVEOLAR & FRICATIVE",
    "ALVEOLAR-FRICATIVE": "ALV-FR",
    "PAL-FR": "ALVEOPALATAL & FRICATIVE | PALATAL & FRICATIVE",
    "Y-GLIDE": "GLIDE & PALATAL | Y-DIP",
    "W-GLIDE": "GLIDE & BILABIAL | W-DIP",
    "LW": "LATERAL | GLIDE & BILABIAL",
    "HIGH-VOW": "MONOPHTHONG & CLOSE",
    "MID-VOW": "MONOPHTHONG & CLOSE-MID | MONOPHTHONG & OPEN-MID",
    "LOW-VOW": "MONOPHTHONG & OPEN",
    "FRONT-VOW": "MONOPHTHONG & FRONT",
    "CENTRAL-VOW": "MONOPHTHONG & CENTRAL",
    "BACK-VOW": "MONOPHTHONG & BACK",
    "LAX-VOW": "LAX & !LONG",
    "TENSE-VOW": "VOWEL & !LAX-VOW",
    "ROUND-DIP": "DIPHTHONG & ROUND | W-DIP",
}
_KNOWN = frozenset(
    {*FEATURE_SETS["all"], *_DERIVED, *chart.DIACRITICS.values(), *chart.PLACES, "STRESSED", "ON-GLIDE"}
)


def feature_names(feature_set: str) -> tuple[str, ...]:
    if feature_set not in FEATURE_SETS:
        raise InputError(f"unknown feature set {feature_set!r}", remedy=f"Use {', '.join(FEATURE_SETS)}.")
    return FEATURE_SETS[feature_set]


def feature_table(
    ipa: Sequence[str], names: Sequence[str], custom: Mapping[str, str] = MappingProxyType({})
) -> Bool[np.ndarray, "phones features"]:
    """Which phone has which binary feature, as `[phones, features]`. An unknown phone has none.

    Args:
        ipa: The phones.
        names: The features, built in or of `custom`.
        custom: Definitions by name: a set of phones, "{p b m}", or other features, "VOICED & !VELAR | NASAL".
    """
    rows = [set(features_of(phone)) for phone in ipa]
    known = set(_KNOWN)
    for name, definition in custom.items():
        members = _members(name, definition, ipa, rows, known)
        rows = [row | {name} if member else row - {name} for row, member in zip(rows, members, strict=True)]
        known.add(name)
    for name in names:
        _require_known(name, known)
    return np.array([[name in row for name in names] for row in rows], bool).reshape(len(ipa), len(names))


@functools.cache
def features_of(ipa: str) -> frozenset[str]:
    """The names of all the built-in features that a phone has."""
    made = articulation(ipa)
    if made is None:
        return frozenset()
    if isinstance(made, chart.Vowel):
        height = ("CLOSE", "CLOSE-MID", "OPEN-MID", "OPEN")[sum(made.height > h for h in (1.5, 3.5, 4.95))]
        backness = ("FRONT", "CENTRAL", "BACK")[sum(made.backness > b for b in (0.5, 1.5))]
        present = {"VOWEL", height, backness, *made.traits}
    else:
        present = {"CONSONANT", made.manner, *made.places, *made.traits}
    for name, definition in _DERIVED.items():
        present = present | {name} if _holds(definition, present) else present - {name}
    return frozenset(present & _KNOWN)


def _holds(definition: str, features: set[str]) -> bool:
    alternatives = (map(str.strip, terms.split("&")) for terms in definition.split("|"))
    return any(all((t.lstrip("! ") in features) != t.startswith("!") for t in ts) for ts in alternatives)


def _members(
    name: str, definition: str, ipa: Sequence[str], rows: list[set[str]], known: set[str]
) -> list[bool]:
    if listed := re.fullmatch(r"\s*\{(.*)\}\s*", definition, re.DOTALL):
        phones = _listed_phones(name, listed[1])
        # A listed phone without stress or tone stands for all its stressed and toned forms.
        return [bool(phone) and bool({str(parse(phone)), acoustic_identity(phone)} & phones) for phone in ipa]
    for term in re.split("[&|]", definition):
        _require_known(term.strip().removeprefix("!").strip(), known, f" in the definition of {name}")
    return [bool(features_of(p)) and _holds(definition, row) for p, row in zip(ipa, rows, strict=True)]


def _listed_phones(name: str, listing: str) -> set[str]:
    spellings = listing.replace(",", " ").split()
    # A few capitals are too little to detect an alphabet from, and ARPAbet is the usual one.
    arpabet = listing.isupper() and all(to_ipa(spellings, "arpabet").values())
    phones = to_ipa(spellings, "arpabet" if arpabet else None)
    if unknown := [spelling for spelling, phone in phones.items() if not phone]:
        raise InputError(f"feature {name} lists unknown phones: {' '.join(unknown)}", remedy="Use IPA.")
    if not phones:
        raise InputError(f"feature {name} lists no phones", remedy="Write a set such as {p b m}.")
    return set(phones.values())


def _require_known(name: str, known: set[str], where: str = "") -> None:
    if name not in known:
        close = difflib.get_close_matches(name.upper(), sorted(known))
        hint = f"Did you mean {' or '.join(close)}? " if close else ""
        remedy = hint + 'A new feature is defined as "{p b m}" or as "VOICED & PLOSIVE & !VELAR".'
        raise InputError(f"unknown feature {name!r}{where}", remedy=remedy)
