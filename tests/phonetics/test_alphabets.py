import pytest

from afjax.errors import InputError
from afjax.phonetics.alphabets import to_ipa
from afjax.phonetics.features import feature_names, feature_table
from afjax.phonetics.groups import GROUPS, group_table
from afjax.phonetics.segments import acoustic_identity


@pytest.mark.parametrize(
    ("spellings", "expected"),
    [
        ("AA1 AY0 CH Y R NG SIL", "ˈɑ aɪ tʃ j ɹ ŋ _"),
        ("aa ay ch y r ng sil", "ɑ aɪ tʃ j ɹ ŋ _"),
        ("k ae t", "k æ t"),
        ("ix ax-h tcl dx q en h# pau iy", "ᵻ ə̥ t̚ ɾ ʔ n̩ _ _ i"),
        ("a: tS @ N 9 2: aI ? =n", "aː tʃ ə ŋ œ øː aɪ ʔ n̩"),
        (r"r\ t_h s` k_> b_< a~ t' |\|\ E", "ɹ tʰ ʂ kʼ ɓ ã tʲ ǁ ɛ"),
        ("a y r j q x SIL QQ", "a y r j q x _ _"),
        ("a aa e i u ay k' t", "a aa e i u ay kʼ t"),
        ("a1 a2 i4 m", "a¹ a² i⁴ m"),
        ("a i ʃ N", "a i ʃ _"),
        ("A E K T", "_ _ _ _"),
    ],
)
def test_the_alphabet_is_detected(spellings, expected):
    assert [phone or "_" for phone in to_ipa(spellings.split()).values()] == expected.split()


def test_an_ambiguous_inventory_needs_the_flag():
    with pytest.raises(InputError, match="--alphabet"):
        to_ipa(["S", "T", "N"])
    assert list(to_ipa(["S", "T", "N"], "arpabet").values()) == ["s", "t", "n"]
    assert list(to_ipa(["S", "T", "N"], "SAMPA").values()) == ["ʃ", "θ", "ŋ"]
    with pytest.raises(InputError, match="x-sampa"):
        to_ipa(["a"], "runes")


@pytest.mark.parametrize("vowel", ["AH", "ER", "IY", "OY"])
def test_stress_digits_change_neither_identity_nor_features(vowel):
    phones = list(to_ipa([vowel + digit for digit in ("", "0", "1", "2")]).values())
    assert len(set(map(acoustic_identity, phones))) == 1
    table = feature_table(phones, feature_names("all"))
    assert table.any() and (table == table[0]).all()


def test_every_phone_of_the_corpora_is_known(corpora):
    paths = [*corpora.glob("*/lexicon*.txt"), *corpora.glob("*/etc/*.dic")]
    assert paths
    for path in paths:
        ipa = to_ipa(phone for line in path.read_text("utf-8").splitlines() for phone in line.split()[1:])
        assert [spelling for spelling, phone in ipa.items() if not phone] == [], path
        assert (group_table(list(ipa.values())) < [len(values) - 1 for values in GROUPS.values()]).all()
