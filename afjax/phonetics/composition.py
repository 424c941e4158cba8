"""Each third of a phone as a mixture of features, from which a network composes its output vector."""

import functools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from afjax.phonetics.articulation import articulation
from afjax.phonetics.chart import Vowel
from afjax.phonetics.features import FEATURE_SETS, features_of
from afjax.phonetics.segments import parse

THIRDS = 3
HEIGHTS = tuple(f"HEIGHT{step}" for step in range(7))
BACKNESSES = tuple(f"BACKNESS{step}" for step in range(3))
COMPOSING_FEATURES = (
    *("ANY", "ALVEOLOPALATAL", "APICAL", "LAMINAL", *HEIGHTS, *BACKNESSES),
    *(name for name in FEATURE_SETS["all"] if not name.startswith("TONAL")),
)
# Few languages have these, so little or no speech teaches them. Each mixes a sound into the three thirds.
_COLOURS = {
    "EJECTIVE": ("ʔ", (0.0, 0.1, 0.4)),
    "GLOTTALISED": ("ʔ", (0.3, 0.1, 0.3)),
    "CREAKY": ("ʔ", (0.2, 0.2, 0.2)),
    "IMPLOSIVE": ("ʋ", (0.2, 0.3, 0.1)),
    "CLICK": ("ts", (0.0, 0.2, 0.4)),
    "BREATHY": ("ɦ", (0.1, 0.1, 0.3)),
    "LABIALISED": ("w", (0.1, 0.1, 0.5)),
    "VELARISED": ("ɯ", (0.1, 0.1, 0.3)),
    "PHARYNGEALISED": ("ɑ", (0.1, 0.1, 0.3)),
    "PHARYNGEAL": ("h", (0.4, 0.4, 0.4)),
    "UNRELEASED": ("ʔ", (0.0, 0.1, 0.3)),
}


def _amounts(ipa: str, names: tuple[str, ...]) -> Float[np.ndarray, " features"]:
    """A vowel lies between the rows and columns of the chart, so a diacritic can move it a little."""
    amounts, made = dict.fromkeys(["ANY", *features_of(ipa)], 1.0), articulation(ipa)
    if isinstance(made, Vowel):
        for steps, value in ((HEIGHTS, made.height), (BACKNESSES, made.backness)):
            amounts |= zip(steps, (1 - abs(np.arange(len(steps)) - value) / 1.5).clip(0), strict=True)
    return np.array([amounts.get(name, 0.0) for name in names], np.float32)


@functools.cache
def _thirds(ipa: str, names: tuple[str, ...]) -> Float[np.ndarray, "3 features"]:
    segment, has = parse(ipa), features_of(ipa)
    assert segment is not None
    first, last = ("".join(segment.sounds[edge]) for edge in (0, -1))
    if "PRENASALISED" in has:
        first = "m" if "LABIAL" in has else "ŋ" if "DORSAL" in has else "n"
    thirds = np.stack([_amounts(sound, names) for sound in (first, ipa, last)])
    for feature in sorted(has.intersection(_COLOURS) - ({"LABIALISED"} if "GLIDE" in has else set())):
        sound, shares = _COLOURS[feature]
        thirds += np.array(shares, np.float32)[:, None] * (_amounts(sound, names) - thirds)
    return thirds


def composition(sounds: Sequence[str], names: tuple[str, ...]) -> Float[np.ndarray, "sounds 3 features"]:
    """How much of each feature is in each third of each IPA sound. A diphthong's ends are its parts."""
    return np.array([_thirds(sound, names) for sound in sounds], np.float32).reshape(-1, THIRDS, len(names))
