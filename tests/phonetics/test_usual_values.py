import pytest

from afjax.phonetics.letters import Letters
from afjax.phonetics.segments import acoustic_identity
from afjax.phonetics.usual_values import usual_values


def guessed(text):
    return usual_values([Letters().pronounce(word) for word in text.split()])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("yá ώ ja", {"y": "j", "j": "dʒ", "á": "a˦", "ώ": "ɔ˦"}),
        ("syn jo řeka", {"y": "y", "j": "j", "ř": "r̝"}),
        ("whānau", {"ā": "aː"}),
        ("mā má ma3", {"ā": "a˧", "a3": "a³"}),
        ("'ak'a", {"'": "ʔ", "k'": "kʼ"}),
        ("жук лес", {"ж": "ʒ", "у": "u", "л": "l"}),
        ("खाना", {"ख": "kh", "न": "n"}),
    ],
)
def test_usual_values(text, expected):
    assert expected.items() <= guessed(text).items()


def test_only_tone_makes_letters_share_a_model():
    sounds = {letter: acoustic_identity(ipa) for letter, ipa in guessed("ω ώ ɔ ɔ́ ọ").items()}
    assert sounds["ω"] == sounds["ώ"] and sounds["ɔ"] == sounds["ɔ́"] and len(set(sounds.values())) == 3
