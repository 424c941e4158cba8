import csv
import io
import itertools

import pytest

from afjax.errors import InputError
from afjax.io.formats.lexicon import read_lexicon, write_lexicon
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


@pytest.mark.parametrize(
    "line", ["new york\tn u j ɔ k", "new york,n u j ɔ k", "new york\t0.5\tn u j ɔ k\ta city"]
)
def test_a_phrase_is_one_entry(read, tmp_path, line):
    lexicon = read(f"{line}\nnew{line[8]}n u\n")
    assert phones_of(lexicon) == {"new_york": "n u j ɔ k", "new": "n u"} and lexicon.phrases == ("new york",)
    write_lexicon(tmp_path / "again", lexicon)
    assert read_lexicon(tmp_path / "again") == lexicon


def test_runs_of_spaces_part_a_phrase_from_its_phones(read):
    lexicon = read("NEW YORK  N UW1 Y AO1 R K\nNEW  N UW1\n")
    assert phones_of(lexicon) == {"NEW_YORK": "N UW1 Y AO1 R K", "NEW": "N UW1"}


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


def test_whole_word_models_are_noticed(read, notices):
    assert spelled(read("one ONE\ntwo TWO\n")) == {"one": [("ONE", 1)], "two": [("TWO", 1)]}
    assert "Put spaces between the phones" in notices.text


CLEAN = {"cancel": "k æ n s ə l", "press": "p ɹ ɛ s", "star": "s t ɑː ɹ", "a": "ə"}
ARPABET = {"CANCEL": "K AE1 N S AH0 L", "PRESS": "P R EH1 S", "A": "AH0"}
SAMPA = {"press": '"p r E s', "star": '"s t A:', "a": "@"}
PINYIN = {"中": "zh ong1", "你": "n i3", "好": "h ao3"}


def phones_of(lexicon):
    return {word: " | ".join(" ".join(v.phones) for v in known) for word, known in lexicon.words.items()}


@pytest.mark.parametrize(
    "entries", [CLEAN, ARPABET, SAMPA, PINYIN], ids=["ipa", "arpabet", "sampa", "pinyin"]
)
@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_spreadsheets(read, entries, delimiter, quoting):
    glosses = ["call off, stop", 'to "push"\ndown', "", "N"]
    headers = [
        [],
        ["word", "pronunciation"],
        ["Wort", "Lautschrift"],
        ["слово", "как читать"],
        ["Mot", "API"],
    ]
    for header, glossed in itertools.product(headers, (False, True)):
        rows = [[*entry, *[gloss][:glossed]] for entry, gloss in zip(entries.items(), glosses, strict=False)]
        text = io.StringIO()
        writer = csv.writer(text, delimiter=delimiter, quoting=quoting)
        writer.writerows([header + ["notes"][: glossed and len(header)], *rows, ["", ""]])
        if entries is PINYIN and header and "pronunciation" not in header and "Lautschrift" not in header:
            continue  # nothing tells such a header from phones of no known alphabet
        assert phones_of(read(text.getvalue())) == entries, text.getvalue()


@pytest.mark.parametrize(
    "line",
    [
        "{0}\t{2}",
        "{0},{3}",
        "{0}\t{1}\t120",
        "{0}\tnoun\t{1}",
        "'{0}','{1}'",
        '"{0}" "{1}"',
        "{0}\t/{1}/",
        "7,{0},{1}",
    ],
)
def test_other_layouts(read, line):
    lines = [
        line.format(word, phones, *(phones.replace(" ", d) for d in "\t,")) for word, phones in CLEAN.items()
    ]
    assert phones_of(read("\n".join(lines))) == CLEAN


def test_a_first_entry_is_no_header(read):
    for first in ("<unk>\tGARBAGE", "!SIL\tSIL", "word\tw ɜː d", "pause\tsil", "oh\toʊ"):
        assert len(read(f"{first}\npress\tp ɹ ɛ s\nstar\ts t ɑː ɹ\n").words) == 3


@pytest.mark.parametrize(
    ("printed", "phones"),
    [
        ("/ˈstɑːɹ/", "s t ˈɑː ɹ"),
        ("stɑːɹ", "s t ɑː ɹ"),
        ("/'stɑ:ɹ/", "s t ˈɑ: ɹ"),
        ("[ˈkʰæn.sl̩]", "kʰ ˈæ n s l̩"),
        ("/tuː/, /tə/", "t uː | t ə"),
        ("/tuː, tə/", "t uː | t ə"),
        ("tuː,tə", "t uː | t ə"),
        ("/ˈɒf(t)ən/", "ˈɒ f t ə n | ˈɒ f ə n"),
        ("/t͡sʼadʒ/", "t͡sʼ a dʒ"),
        ("/ma˨˩˦ ⁿdã́/", "m a˨˩˦ ⁿd ã́"),
        ("/ɐ/\tthe article", "ɐ"),
    ],
)
def test_ipa_as_dictionaries_print_it(read, printed, phones):
    other = "/pɹɛs/" if printed[0] == "/" else "pɹɛs"
    lexicon = read(f"entry\tIPA\nx\t{printed}\npress\t{other}\n")
    assert phones_of(lexicon) == {"x": phones, "press": "p ɹ ɛ s"} and all(lexicon.ipa.values())


@pytest.mark.parametrize(
    ("written", "phones"),
    [
        ("ˈ k æ n . s ə l", "k ˈæ n s ə l"),
        ("ˌ æ - n ‿ ' s ə | l", "ˌæ n s ˈə l"),
        ('" k { n $ % s @ l', "k { n s @ l"),
        ("p aʊ n d # k i ː", "p aʊ n d k iː"),
        ("m a n ˧˥", "m a˧˥ n"),
        ("K AE1 N - S AH0 L", "K AE1 N S AH0 L"),
        ("| a", "| a"),
    ],
)
def test_marks_that_stand_alone(read, written, phones):
    assert phones_of(read(f"x {written}\ny m\nz n\n"))["x"] == phones


def test_an_apostrophe_that_the_word_writes_is_a_glottal_stop(read):
    lexicon = read("'ama ' a m a\n")
    assert phones_of(lexicon) == {"'ama": "' a m a"} and lexicon.ipa["'"] == "ʔ"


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
