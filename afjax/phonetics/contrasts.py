"""The phones among which each feature contrasts. Judged on all, a track of tone need only hear vowels."""

from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Bool

from afjax.phonetics.features import feature_table

# Each class's definition, and the features that are judged within it.
_CLASSES = {
    "vowels": ("VOWEL", "LONG NASALISED STRESSED TONAL1 TONAL2 TONAL3 TONAL4 TONAL5"),
    "consonants": ("CONSONANT", "SONORANT RETROFLEX"),
    "all phones": ("VOWEL | CONSONANT", "VOWEL CONSONANT SYLLABIC"),
    "obstruents": ("OBSTRUENT", "VOICED UNVOICED VCD-CONS VCD-OBSTRUENT PLOSIVE STOP FRICATIVE CONTINUANT"),
    "stops": ("STOP", "AFFRICATE DEL-REL CLICK VCD-PLOSIVE VLS-PLOSIVE LAB-PLOSIVE ALV-PLOSIVE VEL-PLOSIVE"),
    "voiceless stops": ("STOP & UNVOICED", "ASPIRATED EJECTIVE UNRELEASED"),
    "voiced stops": ("STOP & VOICED", "IMPLOSIVE PRENASALISED"),
    "fricatives": ("FRICATIVE", "SIBILANT STRIDENT VCD-FR VLS-FR LAB-FR DNT-FR ALV-FR PAL-FR"),
    "sonorant consonants": (
        "SONORANT-CONS",
        "NASAL APPROXIMANT LATERAL LATERAL-APPROXIMANT LIQUID GLIDE LIQUID-GLIDE Y-GLIDE W-GLIDE LW RHOTIC "
        "TRILL FLAP X-LMN",
    ),
}
_LISTED = {feature: name for name, (_, features) in _CLASSES.items() for feature in features.split()}


def contrast_classes(
    ipa: Sequence[str], names: Sequence[str], custom: Mapping[str, str]
) -> tuple[list[str], Bool[np.ndarray, "phones features"]]:
    """Each feature's class, and which phones are in it.

    A feature that is not listed takes the vowels or the consonants, if those hold all of its phones.
    """
    table = feature_table(ipa, list(_CLASSES), {name: rule for name, (rule, _) in _CLASSES.items()})
    members = dict(zip(_CLASSES, table.T, strict=True))
    classes = [
        _LISTED.get(name) or next(each for each, inside in members.items() if inside[has].all())
        for name, has in zip(names, feature_table(ipa, names, custom).T, strict=True)
    ]
    return classes, table[:, [list(_CLASSES).index(name) for name in classes]]
