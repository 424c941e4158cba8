import pytest

from afjax.errors import InputError
from afjax.io.lexicon import read_lexicon
from afjax.io.options import ReadOptions


@pytest.fixture
def read(files):
    return lambda text, **options: read_lexicon(files({"words": text}) / "words", ReadOptions(**options))


def spelled(lexicon):
    return {
        word: [(" ".join(v.phones), v.probability) for v in known] for word, known in lexicon.words.items()
    }


def test_variants_comments_and_duplicates(read):
    text = (
        ";;; CMUdict\n# made by hand\n####\nREAD  R IY1 D\nREAD(2)  R EH1 D # past tense\nREAD R IY1 D\n"
        ";SEMI S EH1 M IY0\n#HASH HH AE1 SH\n# HH AE1 SH\n<s> SIL\n"
    )
    assert spelled(read(text)) == {
        "READ": [("R IY1 D", 1), ("R EH1 D", 1)],
        ";SEMI": [("S EH1 M IY0", 1)],
        "#HASH": [("HH AE1 SH", 1)],
        "#": [("HH AE1 SH", 1)],
    }


@pytest.mark.parametrize("space", [" ", "\t"])
@pytest.mark.parametrize("rest", [[], ["0.2"], ["0.2", "1.3"], ["0.2", "1.3", "1"]])
def test_probability_columns(read, space, rest):
    rows = [["to", "1", *rest, "t uː"], ["to", "0.25", *rest, "t ə"], ["at", "5e-01", *rest, "æ t"]]
    lexicon = read("\n".join(map(space.join, rows)))
    assert spelled(lexicon) == {"to": [("t uː", 1), ("t ə", 0.25)], "at": [("æ t", 0.5)]}


def test_only_some_lines_have_probabilities(read):
    lexicon = read("to\t0.5\t0.1\t1.0\t1.0\tt uː\nat\tæ t\ntea\t1\tt iː\n")
    assert spelled(lexicon) == {"to": [("t uː", 0.5)], "at": [("æ t", 1)], "tea": [("t iː", 1)]}


def test_sampa_digits_are_phones(read):
    lexicon = read("eux 2\noeuf 9 f\nyr 1 r\nchat S a\n")
    assert spelled(lexicon)["yr"] == [("1 r", 1)]
    assert [lexicon.ipa[phone] for phone in "291S"] == ["ø", "œ", "ɨ", "ʃ"]


def test_a_phrase_before_a_tab_is_one_word(read):
    assert list(read("new york\tn u j ɔ k\nnew\tn u\n").words) == ["new_york", "new"]


@pytest.mark.parametrize(
    ("text", "alphabet"),
    [
        ("ʃ iː", None),
        ("SH IY1", None),
        ("sh iy", None),
        ("sh iy", "timit"),
        ("S i:", None),
        ("S i:", "sampa"),
    ],
)
def test_alphabets_keep_their_spelling(read, text, alphabet):
    lexicon = read(f"she {text}", alphabet=alphabet)
    assert spelled(lexicon) == {"she": [(text, 1)]}
    assert [lexicon.ipa[phone].strip("ˈː") for phone in text.split()] == ["ʃ", "i"]


def test_an_unknown_phone_is_named_and_can_be_mapped(read, files, notices):
    text = "she ʃ iː\nodd ☃ iː\n<unk> spn\n"
    assert read(text).ipa["☃"] == ""
    assert "features: ☃. Pass --phone_map" in notices.text
    notices.clear()
    assert read(text, phone_map=files({"map": "☃ s\n"}) / "map").ipa["☃"] == "s"
    assert not notices.text
    with pytest.raises(InputError, match="map:1: "):
        read(text, phone_map=files({"map": "☃ ☂\n"}) / "map")


def test_pronunciations_without_spaces_are_noticed(read, notices):
    read("hello\thəloʊ\nworld\twɜːld\n")
    assert "Put spaces between the phones" in notices.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a ə\nthe\n", ":2: the word 'the' has no phones"),
        ("a 1.0 ə\nthe 0.5\n", ":2: the word 'the' has no phones"),
        ("a -0.5 ə\n", ":1: the probability"),
        ("a" + " ə" * 501, ":1: .*limit"),
        (";;; nothing\n", "no words"),
    ],
    ids=range(5),
)
def test_faults(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
