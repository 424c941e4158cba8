"""The five multi-valued feature groups of Kirchhoff, Fink and Sagerer (2000), table 1."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from afjax.phonetics.features import features_of

GROUPS: dict[str, tuple[str, ...]] = {
    "voicing": ("+voice", "-voice", "silence"),
    "manner": ("stop", "vowel", "lateral", "nasal", "fricative", "silence"),
    "place": ("labial", "coronal", "palatal", "velar", "glottal", "high", "mid", "low", "silence"),
    "front-back": ("front", "back", "nil", "silence"),
    "rounding": ("+round", "-round", "nil", "silence"),
}

# The first feature that a phone has gives its value. Approximants, trills and flaps go with lateral.
_RULES = {
    "voicing": {"VOICED": "+voice", "UNVOICED": "-voice"},
    "manner": {
        "VOWEL": "vowel", "PLOSIVE": "stop", "NASAL": "nasal", "OBSTRUENT": "fricative",
        "CONSONANT": "lateral",
    },
    "place": {
        "CLOSE": "high", "OPEN": "low", "VOWEL": "mid", "LABIAL": "labial", "PALATAL": "palatal",
        "CORONAL": "coronal", "DORSAL": "velar", "CONSONANT": "glottal",
    },
    "front-back": {"FRONT": "front", "BACK": "back", "VOWEL": "nil", "CONSONANT": "nil"},
    "rounding": {"ROUND": "+round", "VOWEL": "-round", "CONSONANT": "nil"},
}  # fmt: skip


def group_table(ipa: Sequence[str]) -> Int[np.ndarray, "phones 5"]:
    """The value of each phone of `ipa` in each of `GROUPS`, as indices. An unknown phone is silence."""
    rows = [[GROUPS[group].index(_value(group, phone)) for group in GROUPS] for phone in ipa]
    return np.array(rows, np.int32).reshape(len(ipa), len(GROUPS))


def _value(group: str, phone: str) -> str:
    return next((value for name, value in _RULES[group].items() if name in features_of(phone)), "silence")
