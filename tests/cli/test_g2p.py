import sys

import pytest

from afjax.cli.main import run
from afjax.io.formats.letters import read_letters
from afjax.io.formats.lexicon import read_lexicon


@pytest.fixture
def g2p(tmp_path):
    def g2p(*flags, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text, "utf-8")
        if run(
            ["g2p", f"--out={tmp_path / 'out'}", *flags, *(f"--{name}={tmp_path / name}" for name in files)]
        ):
            return None
        return {
            word: " ".join(variants[0].phones)
            for word, variants in read_lexicon(tmp_path / "out").words.items()
        }

    return g2p


@pytest.fixture
def espeak():
    if not pytest.importorskip("phonemizer.backend").EspeakBackend.is_available():
        pytest.skip("espeak-ng is not installed")


def test_espeak(g2p, espeak, capsys):
    lexicon = g2p("--language=en", words="CHURCH\n...\nIT\nfish\n2\n")
    assert lexicon == {"2": "t uː", "CHURCH": "tʃ ɜː tʃ", "IT": "ɪ t", "fish": "f ɪ ʃ"}
    assert "left out: ..." in capsys.readouterr().err


def test_an_unknown_language_points_to_the_table(g2p, espeak, capsys):
    assert g2p("--language=en-uss", words="a") is None
    message = capsys.readouterr().err
    assert "mean en-us" in message and "--table" in message


def test_without_phonemizer_the_message_says_how_to_install_it(g2p, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "phonemizer.backend", None)
    assert g2p("--language=de", words="a") is None
    assert "afjax[g2p]" in capsys.readouterr().err


def test_a_table_takes_the_longest_letters_and_reports_the_rest(g2p, capsys):
    table = ";;; letters, then phones\nc k\nch tʃ\nch' tʃʼ\nx k s\nh\na a\n"
    lexicon = g2p(table=table, words="Chac\nch'ah\nxa-ca\ncaz\n")
    assert lexicon == {"Chac": "tʃ a k", "ch'ah": "tʃʼ a", "xa-ca": "k s a k a"}
    notices = capsys.readouterr().err
    assert "letters: z" in notices and "left out: caz" in notices


def test_letters_keep_their_marks(g2p):
    lexicon = g2p("--letters", words="t͡ʃʼãː\nˈk'aⁿda˥˩\nЖук\n")
    assert set(lexicon.values()) == {"t͡ʃʼ ãː", "ˈk' a ⁿd a˥˩", "ж у к"}


def test_running_text_gives_its_words(g2p):
    assert set(g2p("--letters", text="u1 Ana, ana <unk>.\nu2 “Bo” [noise]\n")) == {"ana", "Bo"}


@pytest.mark.parametrize(
    ("files", "cause"),
    [({}, "one of"), ({"table": "a a\na o\n"}, "table:2"), ({"table": "z z\n"}, "no word got")],
)
def test_unusable_input_stops(g2p, capsys, files, cause):
    assert g2p(words="a", **files) is None
    assert cause in capsys.readouterr().err


PLAIN = "".join(f"{letter} {letter}\n" for letter in "aeiklmnort")


@pytest.mark.parametrize(
    ("table", "text", "expected"),
    [
        ("‘ ʔ", "‘Ama tolo‘, ta‘i.", {"‘Ama": "ʔ a m a", "tolo‘": "t o l o ʔ", "ta‘i": "t a ʔ i"}),
        ("' ʔ", "'a a’ ʼe ‘o", {"'a": "ʔ a", "a’": "a ʔ", "ʼe": "ʔ e", "‘o": "ʔ o"}),
        ("k' kʼ", "‘tak’ 'ma'", {"tak’": "t a kʼ", "ma": "m a"}),
        ("ʻ ʔ\nkʼ kʼ", "ʻakʼ", {"ʻakʼ": "ʔ a kʼ"}),
        ("a: aː\n! ǃ", "ta: to: !a.", {"ta:": "t aː", "to": "t o", "!a": "ǃ a"}),
        (": ː\n- ʔ", "ta:-", {"ta:-": "t aː ʔ"}),
        ("", "ma,ma—ma...ma…ma--ma–ma،ma、ma/ma ma-ma", {"ma": "m a", "ma-ma": "m a m a"}),
        ("ı ɯ", "Irmak. İki iki", {"Irmak": "ɯ r m a k", "iki": "i k i"}),
        ("", "Iki", {"Iki": "i k i"}),
        ("N ŋ", "Na na", {"Na": "ŋ a", "na": "n a"}),
        ("CH tʃ\nC k", "Cha ca", {"Cha": "tʃ a", "ca": "k a"}),
        ("", "ma\u200cta \u200dki\u00adki", {"ma\u200cta": "m a t a", "\u200dki\u00adki": "k i k i"}),
        ("ny ɲ\ný ɨ\n◌́ ˥\n2 ˩", "ný nyá man2", {"ný": "n ɨ", "nyá": "ɲ a˥", "man2": "m a˩ n"}),
    ],
)
def test_each_word_gets_what_its_letters_give(g2p, table, text, expected):
    assert g2p("--noids", table=PLAIN + table, text=text) == expected


def test_a_trimmed_apostrophe_and_a_lacking_accent_are_named(g2p, capsys):
    assert g2p(table=PLAIN, text="tolo' má mái") == {"tolo": "t o l o"}
    notices = capsys.readouterr().err
    assert "punctuation in 1 words: tolo'" in notices and "á (2)" in notices


def test_a_table_from_a_spreadsheet(g2p):
    table = "Letter;IPA;Example\nch;/tʃ/;as in church\nx;k s;\nh;;silent\na;a;father\n"
    assert g2p(table=table, words="chahx") == {"chahx": "tʃ a k s"}


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("ज़रा", "ज़ र ा"),
        ("सच्चा", "स च् च ा"),
        ("க்கா", "க் க ா"),
        ("ਪੱਕਾ", "ਪੱ ਕ ਾ"),
        ("ไม่", "ไ ม่"),
        ("ب\u064e\u0651", "ب\u0651 \u064e"),
        ("نام\u200cها", "ن ا م ه ا"),
        ("ʻak'a'", "ʻ a k' a '"),
    ],
)
def test_a_sign_that_changes_a_letter_is_no_phone(g2p, word, phones):
    assert g2p("--letters", words=word) == {word: phones}


@pytest.mark.parametrize(
    "words",
    [
        "mena\twater\ntolo\tto run\n",
        "mena\ntolo\tto run\n",
        'Word,Gloss\nmena,"water, rain"\ntolo,run\n',
        "mot;n\nmena;120\ntolo;7\n",
        "mena 120\ntolo 45\n",
        "   120 mena\n    45 tolo\n",
        "mena  water\ntolo  to run\n",
        "mena tolo\n",
    ],
)
def test_only_the_first_column_holds_words(g2p, words):
    assert set(g2p("--letters", words=words)) == {"mena", "tolo"}


def test_espeak_never_passes_english_off_as_the_language(g2p, espeak, capsys):
    assert g2p("--language=zh", words="妈妈\nhello\n")["妈妈"].startswith("m ɑ")
    assert set(g2p("--language=ja", words="にほん\n日本\n")) == {"にほん"}
    assert "left out: 日本" in capsys.readouterr().err
    assert g2p("--language=ru", words="hello\n") is None
    assert "switched to English" in capsys.readouterr().err


PROFILE = "Grapheme\tIPA\n^\tNULL\n$\tNULL\n-\t+\n=\t_\nh\tNULL\ní\tí/i\n^k\tkʰ\nn$\tŋ\n^ia$\tj a\n"


def test_an_orthography_profile(g2p, capsys):
    table = PROFILE + PLAIN.replace(" ", "\t")
    assert g2p(table=table, words="mahi\nma-ki\nmíka\nKaman\nna=ni\nia\nmia\n") == {
        "mahi": "m a i",
        "ma-ki": "m a k i",
        "míka": "m i k a",
        "Kaman": "kʰ a m a ŋ",
        "na=ni": "n a n i",
        "ia": "j a",
        "mia": "m i a",
    }
    assert "arning" not in capsys.readouterr().err
    assert g2p(table=PLAIN + "$ ʃ\n", words="a$a\n") == {"a$a": "a ʃ a"}


@pytest.mark.parametrize(
    "phones",
    ["j a", "f o", "t͡ʃ aː", "tʃ a", "ts u", "a n", "kʷ a", "k s", "ʃ tʃ", "aɪ", "mb a", "tS @", "j u:", "k͡p"],
)
def test_unspaced_phones_in_a_table_are_parted(g2p, phones):
    assert g2p(table=f"Orth,Phon\nя,{phones.replace(' ', '')}\nм,m\n", words="ям\n") == {"ям": f"{phones} m"}


def test_a_vowel_may_soften_the_consonant_before_it(g2p):
    assert g2p(table="я ʲa\nм m\n", words="мя\n") == {"мя": "mʲ a"}


def test_arpabet_in_a_table_stays_whole(g2p):
    assert g2p(table="a ah\no ow\nr er\nch ch\n", words="chaor\n") == {"chaor": "ch ah ow er"}


@pytest.mark.parametrize("in_sampa", [range(1), range(4), range(1, 7), range(5, 6), range(7)])
def test_a_table_may_mix_sampa_and_ipa(tmp_path, capsys, caplog, in_sampa):
    ipa, sampa = ["θ", "ŋ", "ʃ", "uː", "ə", "ɾ", "ɛ̃"], ["T", "N", "S", "u:", "@", "4", "E~"]
    lines = (f"{letter} {(sampa if k in in_sampa else ipa)[k]}\n" for k, letter in enumerate("tnsuare"))
    (tmp_path / "table").write_text("".join(lines), "utf-8")
    letters = read_letters(tmp_path / "table")
    assert [letters.ipa_of(phone) for phone in letters.pronounce("tnsuare")] == ipa and not caplog.text


def test_digits_that_may_be_tones_or_sampa_stop(g2p, capsys):
    files = {"table": PLAIN + "z 2\nx 4\n", "words": "maz\n"}
    assert g2p(**files) is None and "--alphabet=sampa" in capsys.readouterr().err
    assert g2p("--alphabet=ipa", **files) == {"maz": "m a2"}
    assert g2p("--alphabet=sampa", **files) == {"maz": "m a ø"}


@pytest.mark.parametrize("flags", [{"table": PLAIN + "u u\n"}, {}])
def test_the_marks_of_glossed_text_are_silent(g2p, flags):
    words = ["ku~kuli", "ta<um>aki", "<um>ali", "ma+ni", "mena=ki", "=ka"]
    found = g2p(*["--letters"] * (not flags), text=" ".join(words) + ", [noise] <unk>\n", **flags)
    assert found == {word: " ".join(filter(str.isalpha, word)) for word in words}


def test_a_mark_of_glossing_that_the_table_names_is_a_letter(g2p):
    assert g2p(table=PLAIN + "+ ɨ\n~ ŋ\n", text="m+ta a~\n") == {"m+ta": "m ɨ t a", "a~": "a ŋ"}


@pytest.mark.parametrize("end", ["!#", "?#", "#", ".#", " #", "?!", "||", "!‖", " §", "?#”"])
def test_marks_that_end_a_phrase_are_silent(g2p, end):
    assert g2p("--letters", text=f"mena kita{end}\n") == {"mena": "m e n a", "kita": "k i t a"}


@pytest.mark.parametrize("length", ["a: aː", ": ː"])
@pytest.mark.parametrize(
    "text", ["mena ka: tolo\n", "Ka: mena\nKa: tolo ka:\n", "mena ka:, Tolo\ntolo ka:.\n"]
)
def test_a_colon_that_marks_length_stays_anywhere(g2p, length, text):
    assert g2p(table=PLAIN + length, text=text) == {"ka:": "k aː", "mena": "m e n a", "tolo": "t o l o"}
