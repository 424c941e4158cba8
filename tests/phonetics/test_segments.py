import itertools
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from afjax.phonetics import chart
from afjax.phonetics.articulation import normalise
from afjax.phonetics.features import features_of
from afjax.phonetics.segments import acoustic_identity


@pytest.mark.parametrize(
    "spellings",
    [
        "tʃ t͡ʃ t͜ʃ ʧ č",
        "ɡ g",
        "ɲ ñ",
        "aː a:",
        "kʼ k' k’",
        "ɚ ə˞",
        "ŋ̊ ŋ̥",
        "ǃ !",
        "a˨˩˦ a214 a²¹⁴",
        "ˈa 'a",
        "kʷʰ kʰʷ",
        "ɫ lˠ",
    ],
)
def test_spellings_of_one_phone_agree(spellings):
    forms = [unicodedata.normalize(form, s) for s in spellings.split() for form in ("NFC", "NFD")]
    (normalised,) = {normalise(form) for form in forms}
    assert normalised


def test_diacritics_may_come_in_any_order():
    (normalised,) = {
        normalise("a" + "".join(marks)) for marks in itertools.permutations("\u0303\u0330\u0301ː")
    }
    assert {"NASALISED", "CREAKY", "TONAL1", "LONG"} <= features_of(normalised)


@pytest.mark.parametrize("letter", "ta")
def test_no_diacritic_is_dropped(letter):
    phones = {normalise(letter + mark) for mark in ["", *chart.DIACRITICS]}
    assert len(phones - {""}) == len(chart.DIACRITICS) + 1


@pytest.mark.parametrize("phone", ["", "sil", "spn", "sp", "nsn", "<unk>", "t☃", "ː", "˥", "sh", "a\u0353"])
def test_what_is_not_one_phone_is_unknown(phone):
    assert normalise(phone) == ""


def test_identity_ignores_stress_and_tone_only():
    assert {acoustic_identity(phone) for phone in ["a", "ˈa", "ˌa", "a˥˩", "á", "a3", "ꜜa"]} == {"a"}
    assert len({acoustic_identity(phone) for phone in ["a", "aː", "ã", "ä", "aɪ", "c", "ç"]}) == 7


SYMBOLS = [
    *chart.CONSONANTS,
    *chart.VOWELS,
    *chart.DIACRITICS,
    *chart.TONE_ACCENTS,
    *chart.VARIANTS,
    *"ˈ˥˩15",
]


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(st.text(SYMBOLS, max_size=4) | st.text(max_size=3))
def test_normalising_twice_changes_nothing(text):
    once = normalise(text)
    assert normalise(once) == once
    assert features_of(once) == features_of(text)
