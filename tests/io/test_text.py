import gzip
import os
import subprocess
import sys
import unicodedata

import pytest

from afjax.errors import InputError
from afjax.io import limits
from afjax.io.corpus.data import read_data
from afjax.io.formats.arpa import read_arpa
from afjax.io.formats.ctm import read_ctm
from afjax.io.formats.lexicon import read_lexicon
from afjax.io.formats.textgrid import read_textgrid
from afjax.io.formats.transcripts import read_transcripts
from afjax.io.options import ReadOptions
from afjax.io.text import read_lines, read_text, write_text


def arpa_lists(path, options):
    ngram = read_arpa(path, options)
    return ngram.vocabulary, [[column.tolist() for column in grams] for grams in ngram.orders]


def utterances(path, options):
    return read_data(path, options).utterances


SAMPLES = {
    "text": (read_transcripts, "a café noir\nb thé\n"),
    "lexicon.txt": (read_lexicon, "café k a f e\nthé t e\n"),
    "words.ctm": (read_ctm, "a 1 0.1 0.2 café 0.5\na 1 0.3 0.2 thé\n"),
    "lm.arpa": (arpa_lists, "\\data\\\nngram 1=3\n\\1-grams:\n-1 <s>\n-1 </s>\n-1 café\n\\end\\\n"),
    "wav.scp": (utterances, "a café.wav\nb thé.wav\n"),
    "a.tsv": (utterances, "path\tsentence\na.mp3\tcafé\n"),
    "a.jsonl": (utterances, '{"audio_filepath":"a.wav","text":"café noir"}\n'),
    "a.TextGrid": (
        read_textgrid,
        '"ooTextFile"\n"TextGrid"\n0 1 <exists> 1\n"IntervalTier" "a" 0 1 1\n0 1 "café"\n',
    ),
}
FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break": lambda text: text.replace(" ", "\u00a0").encode(),
    "repeated spaces": lambda text: text.replace(" ", "   ").replace("\n", " \n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "joined files": lambda text: text.replace("\n", "\n\ufeff").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_every_reader_gives_the_same_for_every_form(files, name):
    read, text = SAMPLES[name]
    clean = read(files({name: text}) / name, ReadOptions())
    assert "café" in repr(clean)
    for form, save in FORMS.items():
        assert read(files({name: save(text)}) / name, ReadOptions()) == clean, form
    assert read(files({name: text.encode("cp1252")}) / name, ReadOptions(encoding="cp1252")) == clean


@pytest.mark.parametrize("text", ["привет мир\n", "ə˥˩ ɐ̃ʊ̃ r̝̊ k͡p ǃ\n", "你好"])
@pytest.mark.parametrize("form", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_outranks_the_flag(files, text, form):
    assert read_text(files({"a": f"\ufeff{text}".encode(form)}) / "a", "cp1252") == text


@pytest.mark.parametrize("word", ["мир", "ŋa", "ə"])
def test_utf16_with_no_mark_and_no_latin_first_letter_needs_its_flag(files, word):
    path = files({"a": f"{word} a\n".encode("utf-16-le")}) / "a"
    with pytest.raises(InputError, match="--encoding.*utf-16-le"):
        read_text(path)
    assert read_text(path, "utf-16-le") == f"{word} a\n"


@pytest.mark.parametrize(("word", "encoding"), [("café", "cp1252"), ("привет", "cp1251"), ("你好", "gbk")])
def test_a_code_page_needs_its_flag(files, word, encoding):
    folder = files({"old": f"a b\nc {word}\n".encode(encoding), "new": f"a b\nc {word}\n"})
    with pytest.raises(InputError, match="old:2: .*--encoding"):
        read_text(folder / "old")
    assert read_text(folder / "old", encoding) == read_text(folder / "new", encoding) == f"a b\nc {word}\n"


def test_modifier_letters_survive(files):
    assert read_text(files({"a": "tʰ ﬁ"}) / "a") == "tʰ ﬁ"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(gzip.compress(b"words" * 99, mtime=0)[:-9], "truncated"), (b"ab\0\0\0\0cd", "binary")],
)
def test_damaged_files_are_named(files, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(files({"a": content}) / "a")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "none", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_text(path)


def test_limits(files, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 10_000)
    monkeypatch.setattr(limits, "MAX_LINE_CHARACTERS", 100)
    folder = files({"plain": "a" * 10_001, "packed": gzip.compress(b"a" * 10_001), "long": "a\n" + "b" * 101})
    for name in ("plain", "packed"):
        with pytest.raises(InputError, match="limit"):
            read_text(folder / name)
    with pytest.raises(InputError, match="long:2: .*limit"):
        list(read_lines(folder / "long"))


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    write_text(tmp_path / "new" / "a", "first")
    monkeypatch.setattr(os, "replace", fail)
    with pytest.raises(OSError):
        write_text(tmp_path / "new" / "a", "second")
    assert [path.read_text() for path in (tmp_path / "new").iterdir() if path.name != ".afjax"] == ["first"]


def test_reading_does_not_import_jax():
    modules = "afjax.io.corpus.check, afjax.io.formats.ctm, afjax.io.storage.outputs"
    code = f"import sys, {modules}; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_pipe_is_refused_at_its_long_line_and_not_at_its_end(monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_CHARACTERS", 100)
    reader, writer = os.pipe()
    with open(reader), open(writer, "wb", buffering=0) as pipe:
        pipe.write(("語" * 99 + "\n" + "語" * 101).encode())
        with pytest.raises(InputError, match=":2: the line is longer"):
            read_lines(f"/dev/fd/{reader}")
