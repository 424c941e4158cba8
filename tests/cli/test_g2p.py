import sys

import pytest

from afjax.cli.main import run
from afjax.io.lexicon import read_lexicon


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
