"""A graded distance between phones, to find a stand-in for one that a model lacks.

The unit is about one step along the IPA chart. Manner and place outweigh voicing, and voicing outweighs
secondary articulation and length.
"""

import math
from collections.abc import Sequence

from afjax.errors import InputError
from afjax.phonetics.articulation import articulation
from afjax.phonetics.chart import VOWELS, Consonant, Vowel

# The three articulators (lips, tip, body) lie further apart than the places that one of them reaches.
_PLACE_POSITIONS = {
    "BILABIAL": 0.0, "LABIODENTAL": 0.5, "DENTAL": 1.8, "ALVEOLAR": 2.2, "RETROFLEX": 2.9,
    "POSTALVEOLAR": 3.0, "ALVEOLOPALATAL": 3.4, "PALATAL": 4.0, "VELAR": 5.0, "UVULAR": 5.7,
    "PHARYNGEAL": 6.6, "GLOTTAL": 7.2,
}  # fmt: skip
# How open the tract is, how noisy, and how nasal.
_MANNER_POSITIONS = {
    "PLOSIVE": (0.0, 0.0, 0.0),
    "AFFRICATE": (0.7, 1.6, 0.0),
    "FRICATIVE": (2.0, 2.0, 0.0),
    "NASAL": (1.0, 0.0, 3.0),
    "FLAP": (2.0, 0.0, 0.0),
    "TRILL": (2.4, 0.4, 0.0),
    "APPROXIMANT": (3.2, 0.0, 0.0),
}
_TRAIT_COSTS = {
    "VOICED": 1.0, "ROUND": 1.0, "LATERAL": 1.0, "CLICK": 1.0, "SIBILANT": 0.8, "RHOTIC": 0.8,
    "NASALISED": 0.6, "Y-DIP": 0.4, "W-DIP": 0.4, "ASPIRATED": 0.4, "EJECTIVE": 0.4, "IMPLOSIVE": 0.4,
    "DIPHTHONG": 0.3, "LONG": 0.3, "STRESSED": 0.02, **{f"TONAL{number}": 0.02 for number in range(1, 10)},
}  # fmt: skip
_OTHER_TRAIT_COST = 0.15
_GLIDE_VOWELS = {("PALATAL",): "i", ("BILABIAL", "VELAR"): "u", ("BILABIAL", "PALATAL"): "y", ("VELAR",): "ɯ"}


def nearest_phone(ipa: str, candidates: Sequence[str]) -> str:
    """The one of `candidates` that sounds most like `ipa`; of equally near ones, the first by alphabet."""
    ranked = ((phone_distance(ipa, other), other != ipa, other) for other in candidates)
    distance, _, nearest = min(ranked, default=(math.inf, False, ""))
    if math.isinf(distance):
        raise InputError(f"no phone is near {ipa!r}", remedy="It and the phones to choose from must be IPA.")
    return nearest


def phone_distance(first: str, second: str) -> float:
    """Symmetric; zero between spellings of one phone, and infinite where either is unknown."""
    a, b = articulation(first), articulation(second)
    if a is None or b is None:
        return math.inf
    if isinstance(a, Vowel):
        return _between_vowels(a, b) if isinstance(b, Vowel) else _across_classes(b, a)
    return _across_classes(a, b) if isinstance(b, Vowel) else _between_consonants(a, b)


def _trait_distance(a: frozenset[str], b: frozenset[str]) -> float:
    return math.fsum(_TRAIT_COSTS.get(trait, _OTHER_TRAIT_COST) for trait in a ^ b)


def _between_vowels(a: Vowel, b: Vowel) -> float:
    # The vowel space narrows toward the open vowels.
    width = 1.1 - 0.05 * (a.height + b.height)
    position = 0.5 * abs(a.height - b.height) + width * abs(a.backness - b.backness)
    return position + _trait_distance(a.traits, b.traits)


def _between_consonants(a: Consonant, b: Consonant) -> float:
    gaps = [[_place_gap(p, q) for q in b.places] for p in a.places]
    # A double articulation is near each of its two places.
    nearest = [*map(min, gaps), *map(min, zip(*gaps, strict=True))]
    place = min(nearest) + 0.2 * max(nearest)
    return place + math.dist(_manner_position(a), _manner_position(b)) + _trait_distance(a.traits, b.traits)


def _manner_position(consonant: Consonant) -> tuple[float, ...]:
    # Most of a nasal click is its nasal murmur.
    return _MANNER_POSITIONS["NASAL" if {"CLICK", "NASALISED"} <= consonant.traits else consonant.manner]


def _place_gap(a: str, b: str) -> float:
    return min(0.8 * abs(_PLACE_POSITIONS[a] - _PLACE_POSITIONS[b]) + 0.1 * (a != b), 2.5)


def _across_classes(consonant: Consonant, vowel: Vowel) -> float:
    """A glide is near its own vowel, and a syllabic consonant near schwa."""
    if "GLIDE" in consonant.traits:
        return 1.2 + _between_vowels(VOWELS[_GLIDE_VOWELS.get(consonant.places, "ə")], vowel)
    return (3.0 if "SYLLABIC" in consonant.traits else 10.0) + _between_vowels(VOWELS["ə"], vowel)
