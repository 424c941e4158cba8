"""Which columns of a lexicon, a table of letters or a word list are read."""

import itertools

import pytest

from afjax.errors import InputError
from afjax.io.formats.letters import read_letters
from afjax.io.formats.lexicon import read_lexicon
from afjax.io.formats.sentences import read_word_list
from afjax.io.options import ReadOptions


@pytest.fixture
def lexicon(files):
    def read(text, **options):
        words = read_lexicon(files({"a": text}) / "a", ReadOptions(**options)).words
        return {word: " | ".join(" ".join(each.phones) for each in known) for word, known in words.items()}

    return read


@pytest.fixture
def table(files):
    return lambda text, **options: read_letters(files({"a": text}) / "a", ReadOptions(**options))


def sheets(columns):
    """The same columns in every order, with every delimiter."""
    for order, delimiter in itertools.product(itertools.permutations(columns), ",;\t"):
        yield "\n".join(map(delimiter.join, zip(*order, strict=True)))


@pytest.mark.parametrize(
    "names",
    [
        ("word", "gloss", "ipa"),
        ("Headword", "English", "Pronunciation"),
        ("Lexeme Form", "Example word", "Phonetic form"),
        ("Kichwa", "Translation", "IPA"),
        ("Wort", "Bedeutung", "Umschrift"),
        ("orthography", "notes", "transcription"),
    ],
)
@pytest.mark.parametrize(
    "phones", [("no", "mo", "mesiz"), ("n o", "m o", "m e s i z"), ("/no/", "/mo/", "/mesiz/")]
)
def test_a_header_chooses_a_lexicons_columns(lexicon, names, phones):
    cells = [("no", "mo", "mesis"), ("", "once more", "letter"), phones]
    for text in sheets([(name, *column) for name, column in zip(names, cells, strict=True)]):
        assert lexicon(text) == {"no": "n o", "mo": "m o", "mesis": "m e s i z"}, text


@pytest.mark.parametrize(
    "text",
    [
        "Words, with IPA\n,gloss,ipa,word\n0,one,t a,ta\n1,two,k i,ki\n",
        '"word" "ipa"\n"1" "ta" "t a"\n"2" "ki" "k i"\n',
        "# ipa word\nt a ta\n# a comment\nk i ki\n",
        "word gloss phones\nta one t a\nki two k i\n",
        'gloss,word,ipa\n"one,\nalone",ta,t a\ntwo,ki,k i\n',
        "word,ipa\nta,[ta]\nki,[ki]\n",
        "word,phones\nta,t,a\nki,k,i\n",
        "word,SAMPA,IPA\nta,t A,t a\nki,k I,k i\n",
        "word,probability,ipa\nta,0.5,t a\nki,,k i\n",
        "ta\tta\tone\nki\tki\ttwo\n",
        "\tta t a\n\tki k i\n",
    ],
)
def test_other_headers_and_none(lexicon, text):
    assert lexicon(text) == {"ta": "t a", "ki": "k i"}


@pytest.mark.parametrize(
    "first", ["sound,s aʊ n d,word", "api,api,fire", "phone,foʊn,letter", "kuk,kuk,sound"]
)
def test_an_entry_that_names_a_column_is_no_header(lexicon, first):
    phones = "m e s i z" if " " in first else "mesiz"
    assert list(lexicon(f"{first}\nmesis,{phones},note\n")) == [first.split(",")[0], "mesis"]


def test_a_phrase_in_its_own_column_is_whole(lexicon):
    assert lexicon("word,ipa\ngo on,ɡoʊɒn\n") == {"go_on": "ɡ o ʊ ɒ n"}


@pytest.mark.parametrize(
    ("text", "flag", "reading"),
    [
        ("mo,again,mo\nmesis,letter,mesiz\n", "1,3", "mesis as mesiz"),
        ("again,mo,m o\nletter,mesis,m e s i z\n", "2,3", "mesis as m e s i z"),
        ("English word,Kichwa word,IPA\nagain,mo,mo\nletter,mesis,mesiz\n", "2,3", "mesis as mesiz"),
        ("Spanish,Kichwa,IPA\notra vez,mo,mo\ncarta,mesis,mesiz\n", "2,3", "mesis as mesiz"),
    ],
)
def test_two_readings_stop_and_name_the_flag(lexicon, text, flag, reading):
    with pytest.raises(InputError, match=f"(?s)a:.: .*=1,.*--lexicon_columns={flag} reads: {reading}"):
        lexicon(text)
    assert lexicon(text, lexicon_columns=flag) == {"mo": "m o", "mesis": "m e s i z"}


@pytest.mark.parametrize(
    ("text", "flag", "message"),
    [
        ("word,gloss\nmo,again\n", None, "no phones"),
        ("word,gloss,ipa\n", None, "no words"),
        ("gloss,ipa\nagain,m o\n", None, "no spelling"),
        ("word,ipa\nmo,m o\n,n o\n", None, "a:3: the phones have no word"),
        *(("mo,m o\n", flag, "does not fit") for flag in ("1", "1,1", "0,1", "1,3", "word,ipa")),
    ],
)
def test_columns_that_cannot_be_read(lexicon, text, flag, message):
    with pytest.raises(InputError, match=message):
        lexicon(text, lexicon_columns=flag)


@pytest.mark.parametrize(
    "names",
    [
        ("letter", "ipa", "example"),
        ("Grapheme", "Phoneme", "Word"),
        ("Orth", "Phon", "as in"),
        ("spelling", "ipa", "word"),
        ("lettre", "son", "exemple"),
    ],
)
def test_a_header_chooses_a_tables_columns(table, names):
    cells = [("ch", "n", "a", "h"), ("tʃ", "n", "a", ""), ("chani", "ni", "an", "ah")]
    for text in sheets([(name, *column) for name, column in zip(names, cells, strict=True)]):
        assert table(text).pronounce("chanah") == ("tʃ", "a", "n", "a"), text


@pytest.mark.parametrize(
    "text",
    [
        "ipa,letter\nk s,x\na,a\n",
        "ipa letter\nk s x\na a\n",
        "Grapheme\tIPA\tFrequency\tCodepoints\nx\tk s\t53\tU+0078\na\ta\t412\tU+0061\n",
        "Count,Symbol,IPA\n53,x,k s\n412,a,a\n",
        "x\tk s\t5\na\ta\t412\n",
        "letter,ipa\nx,k,s\na,a\n",
        "x k s 53\na a 412\n",
        "x k s 0.12\na a 0.88\n",
        "x\tk\ts\na\ta\n",
        "x = k s\na = a\n",
        "x → k s\na → a\n",
        "⟨x⟩ /k s/\n⟨a⟩ /a/\n",
        "Orthography,IPA\n<x>,[k s]\n<a>,[a]\n",
        "Sound,Written as\nk s,x\na,a\n",
        "x,k s,axe\na,a,father\n",
        "letter,ipa\nX x,k s\nA a,a,as in father\n",
    ],
)
def test_counts_and_examples_are_no_phones(table, text):
    assert table(text).pronounce("xa") == ("k", "s", "a")


def test_a_header_with_one_known_name_is_no_letter(table):
    assert list(table("Grapheme,Mapping\nch,tʃ\n").table) == ["ch"]


def test_a_third_column_of_phones_with_no_header_stops(table):
    with pytest.raises(InputError, match="--table_columns=1,2,3 reads: k. as k "):
        table("ka,k,a\nki,k,i\n")
    assert table("ka,k,a\nki,k,i\n", table_columns="1,2,3").pronounce("kika") == tuple("kika")


@pytest.mark.parametrize("names", [("word", "gloss", "count"), ("Headword", "English", "n")])
def test_a_header_chooses_a_word_lists_column(files, names):
    cells = [("mena", "tolo"), ("", "to run"), ("12", "7")]
    for text in sheets([(name, *column) for name, column in zip(names, cells, strict=True)]):
        assert read_word_list(files({"a": text}) / "a") == ["mena", "tolo"], text


def test_a_gloss_that_names_a_column_makes_no_header(files):
    listed = files({"a": "shimi,word\nmena,water\nrimana,phone\ntolo,run\n"}) / "a"
    assert read_word_list(listed) == ["shimi", "mena", "rimana", "tolo"]


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("huruf,contoh,bunyi\nch,chani,tʃ\na,mana,a\n", "1,3"),
        ("ch\t4\ttʃ\na\t412\ta\n", "1,3"),
        ("bunyi,huruf\ntʃ,ch\na,a\n", "2,1"),
    ],
)
def test_a_table_whose_cells_go_against_the_usual_order_stops(table, text, flag):
    with pytest.raises(InputError, match=f"--table_columns={flag} reads"):
        table(text)
    assert table(text, table_columns=flag).pronounce("cha") == ("tʃ", "a")


@pytest.mark.parametrize(
    ("text", "message"),
    [("ch tʃ chani\na a mana\n", "a:1: a word follows"), ('letter,ipa\na,"a, ə"\n', "a:2: 'a' has a second")],
)
def test_more_than_one_sound_in_a_tables_cell(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text)
