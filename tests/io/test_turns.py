import pytest

from afjax.errors import InputError
from afjax.io.corpus.turns import spoken_words
from afjax.io.corpus.utterances import Data, Utterance
from afjax.io.options import ReadOptions
from afjax.io.words.spelling import match_words
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon, Pronunciation

KNOWN = {"warning", "operator", "caller", "go", "on", "he", "said", "ka:", "ta:ma", "th[e]-"}


def lexicon_of(words):
    return Lexicon(dict.fromkeys(words, (Pronunciation(("a",)),)), {"a": "a"})


def spoken(*texts, lexicon=None, **options):
    return [
        " ".join(words) for words in spoken_words(texts, lexicon or lexicon_of(KNOWN), ReadOptions(**options))
    ]


@pytest.mark.parametrize(
    "text",
    [
        "go [the phone rings] on",
        "go {a b} <c d> on ((unclear))",
        "go[door slams]on",
        "go %ignore% on",
        "(( a (long) tone )) go [nested [note] here] on",
        "go [over two\nlines] on",
        "go 【电话 响】 on",
        "SPEAKER 1: go\nSPEAKER 2: on",
        "speaker 1: go on",
        "Ann: go on",
        "[00:00:01] go #00:00:04-2# on",
        "Speaker 1 (00:03): go\nSpeaker 2 (01:05): on",
        "Ann Lee  0:03\ngo\n\nSpeaker 2  0:05\non",
        "Ann Lee : go\nDr. Bo : on",
        "Operator: go\nCaller: on",
        "operator: go\ncaller: on",
        "OPERATOR: go on",
        "Ann:go\nBo:on",
        "Ann:\ngo\nBo:\non",
        ">> Ann: go\n- Bo (laughing): on",
        "*CHI:\tgo\n*MOT:\ton",
        "[Ann]: go on",
        "Иван: go\nМария: on",
        "张三：go\n李四：on",
    ],
)
def test_notes_and_names_are_not_spoken(text):
    assert spoken(text) == ["go on"]


@pytest.mark.parametrize(
    "text",
    [
        "go [noise] <unk> on",
        "Warning: go on",
        "he said: go",
        "Ka: go\nKa: on",
        "Ta:ma go\nTa:ma on",
        "At 10:30 go",
        "w3:ld go",
        "ta1 shuo1: go",
        "th[e]- go",
        "a < b",
        "他说：你好",
    ],
)
def test_what_is_spoken_stays(text):
    assert spoken(text) == [" ".join(text.split())]


def test_turns_within_a_line_and_tags_that_touch_a_word():
    assert spoken("Ann: go. Bo: on[laughs]") == ["go. on [laughs]"]


def test_transcripts_are_judged_together():
    assert spoken("Operator: go", "Caller: on") == ["go", "on"]
    assert spoken("Achtung: go", *["go on"] * 20)[0] == "Achtung: go"


def test_transcripts_are_cleaned_where_they_meet_the_lexicon(tmp_path, notices):
    utterance = Utterance("u", "s", tmp_path).with_text("Ann: go [a b]\nKa: go\n\nBo: go")
    data = match_words(Data([utterance], []), lexicon_of(["go", "ka:"]))
    assert data.utterances[0].words == ("go", "ka:", "go", "go")
    assert [(each.what, each.place.line) for each in data.left_out] == [("[a b]", 1), ("Ann:", 1), ("Bo:", 4)]
    assert [record.levelname for record in notices.records if "Left out" in record.message] == [
        "INFO",
        "WARNING",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "go (laughs) on (coughing loudly)",
        "(0.4) go(.) on (-)",
        "go(laughs) on （笑）",
        "<<loud> go> <<very soft> on>",
        "go <a <b> c> on",
        "<<soft> go (0.4) <<loud> on> (laughs)>",
    ],
)
def test_notes_in_parentheses_and_marks_of_manner(text):
    assert spoken(text) == ["go on"]


def test_parentheses_that_are_spoken():
    assert spoken("go (on) (0.4)", parentheses=True) == ["go (on)"]
    assert spoken("of(t)en ta<um>aki k<inum>ain <um>alis") == ["of(t)en ta<um>aki k<inum>ain <um>alis"]


LONG = ["Ma:na kilo", "Ta: kuna", "kilo na: temi"]


@pytest.mark.parametrize("length", [{"a:": ("aː",)}, {":": ("ː",)}])
def test_a_colon_that_the_table_reads_stays_in_its_word(length):
    table = Lexicon({}, {}, letters=Letters({letter: (letter,) for letter in "aeiklmnotu"} | length))
    assert spoken(*LONG, lexicon=table) == LONG
    assert spoken("Bob: kilo", "SPEAKER 2: na:", lexicon=table) == ["kilo", "na:"]


def test_a_colon_that_may_be_length_or_follow_a_name():
    nothing = Lexicon({}, {}, letters=Letters())
    with pytest.raises(
        InputError, match="(?s)--speaker_names reads: na kilo.*--nospeaker_names reads: Ma:na kilo"
    ):
        spoken(*LONG, lexicon=nothing)
    assert spoken(*LONG, lexicon=nothing, speaker_names=False) == LONG
    assert spoken("Ta: kuna", lexicon=nothing, speaker_names=True) == ["kuna"]


@pytest.mark.parametrize(
    "lines", [("Na: kilo", "Ko: temi"), ("Ма: кило", "Ко: теми"), ("Ta: ku:na", "Kim: ne")]
)
def test_with_no_table_a_colon_after_a_vowel_may_be_length(lines):
    with pytest.raises(InputError, match=f"--nospeaker_names reads: {lines[0]}"):
        spoken(*lines, lexicon=Lexicon({}, {}, letters=Letters()))


def test_capitals_are_no_ipa():
    ipa = Lexicon({}, {}, letters=Letters(is_ipa=True))
    assert spoken("Ana: ki:lo", "Bo: temi", lexicon=ipa) == ["ki:lo", "temi"]


@pytest.mark.parametrize("names", [("Ann", "Bo"), ("Ana", "Bo", "Ana")])
def test_with_no_table_other_openings_show_that_these_are_names(names):
    lines = [f"{name}: kilo" for name in names]
    assert spoken(*lines, lexicon=Lexicon({}, {}, letters=Letters())) == ["kilo"] * len(names)
