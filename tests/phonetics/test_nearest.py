import itertools

import pytest

from afjax.errors import InputError
from afjax.phonetics.nearest import nearest_phone, phone_distance

INVENTORY = "p b t d k ɡ ts tʃ dʒ f v s z ʃ ʒ x h m n ŋ l r j w i iː e ɛ a aː ɔ ɔ̃ o u ə aɪ aʊ"
KNOWN = INVENTORY.split()


@pytest.mark.parametrize(
    "row",
    [
        "kʼ k", "tsʼ ts", "qʼ k", "ɓ b", "ɗ d", "ɠ ɡ", "ʘ p", "ǀ t", "ǃ t k", "ŋǃ n ŋ", "k͡p k p", "ɡ͡b ɡ b",
        "ŋ͡m ŋ m", "ᵐb b", "ʈʂʰ tʃ", "ɕ ʃ", "χ x", "ħ h x", "ɾ r", "ɲ n ŋ", "n̩ n", "ɑɪ aɪ", "ɑu aʊ", "oʊ o",
        "ɑː aː", "uː u", "ã a", "õ o ɔ̃", "ɒ̃ ɔ̃", "y i", "ɪː iː", "ɚ ə", "a˥˩ a", "lˠ l",
    ],
)  # fmt: skip
def test_a_phonetician_would_agree(row):
    phone, *acceptable = row.split()
    assert nearest_phone(phone, KNOWN) in acceptable


def test_distance_is_symmetric_and_zero_only_to_itself():
    for a, b in itertools.product([*KNOWN, "k͡p", "ǃ", "n̩"], repeat=2):
        assert phone_distance(a, b) == pytest.approx(phone_distance(b, a))
        assert (phone_distance(a, b) == 0) == (a == b)


def test_a_glide_falls_back_on_its_vowel():
    assert nearest_phone("w", ["a", "i", "u", "p", "s"]) == "u"


def test_the_order_of_candidates_does_not_matter():
    assert nearest_phone("k͡p", ["k", "p", ""]) == nearest_phone("k͡p", ["", "p", "k"])


@pytest.mark.parametrize(("phone", "candidates"), [("", ["a"]), ("a", []), ("a", [""])])
def test_nothing_is_near_an_unknown_phone(phone, candidates):
    with pytest.raises(InputError):
        nearest_phone(phone, candidates)
