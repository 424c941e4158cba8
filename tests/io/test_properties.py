"""What is written reads back the same, and damaged input gives an InputError or a result."""

import contextlib
import itertools
import json
import unicodedata

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from afjax.errors import InputError
from afjax.io.corpus.data import read_data
from afjax.io.formats.arpa import read_arpa, write_arpa
from afjax.io.formats.ctm import CtmWord, read_ctm, write_ctm
from afjax.io.formats.letters import read_letters
from afjax.io.formats.lexicon import read_lexicon, write_lexicon
from afjax.io.formats.sentences import read_word_list
from afjax.io.formats.textgrid import read_textgrid, write_textgrid
from afjax.io.formats.tiers import Tier
from afjax.io.formats.transcripts import read_transcripts, write_transcripts
from afjax.io.options import ReadOptions
from afjax.io.words.speller import Speller
from afjax.lm.kneser_ney import estimate
from afjax.phonetics.lexicon import Lexicon, Pronunciation

seeded = settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
tokens = st.text("abZé中ʃ019.-#()'\"\\!=", min_size=1, max_size=5)
sentences = st.lists(tokens, max_size=5).map(tuple)
times = st.integers(0, 10**7).map(lambda milliseconds: milliseconds / 1000)


@seeded
@given(st.dictionaries(tokens, sentences))
def test_transcripts(tmp_path, transcripts):
    write_transcripts(tmp_path / "a", transcripts)
    assert read_transcripts(tmp_path / "a") == transcripts


phones = st.lists(st.sampled_from(["a", "S", "1", "2", "@", "t_h", "r\\"]), min_size=1, max_size=4).map(tuple)
variants = st.dictionaries(phones, st.just(1.0) | st.floats(1e-9, 1), min_size=1, max_size=3)


@seeded
@given(st.dictionaries(tokens | st.sampled_from(["#", "##", "a(2)"]), variants, min_size=1))
def test_lexicon(tmp_path, entries):
    words = {word: tuple(map(Pronunciation._make, known.items())) for word, known in entries.items()}
    write_lexicon(tmp_path / "a", Lexicon(words, {}))
    assert read_lexicon(tmp_path / "a", ReadOptions(alphabet="x-sampa")).words == words


@seeded
@given(st.lists(sentences, min_size=1, max_size=6), st.integers(1, 5), st.sampled_from(["a", "a.gz"]))
def test_arpa(tmp_path, text, order, name):
    def table(ngram):
        return {
            tuple(ngram.vocabulary[k] for k in words): np.maximum(logs, -99 * np.log(10))
            for grams in ngram.orders
            for words, *logs in zip(*grams, strict=True)
        }

    write_arpa(tmp_path / name, ngram := estimate(text, order))
    written, read = table(ngram), table(read_arpa(tmp_path / name))
    assert read.keys() == written.keys()
    np.testing.assert_allclose([read[gram] for gram in written], list(written.values()), 1e-6, 1e-6)


@seeded
@given(
    st.lists(st.builds(CtmWord, tokens, times, times, tokens, st.sampled_from([None, 0.0, 0.125]), tokens))
)
def test_ctm(tmp_path, words):
    write_ctm(tmp_path / "a", words)
    assert sorted(read_ctm(tmp_path / "a"), key=repr) == sorted(words, key=repr)


@seeded
@given(tokens, st.lists(times, min_size=1, unique=True), st.lists(st.text('a"!= \n1é'), min_size=1))
def test_textgrid(tmp_path, name, ends, labels):
    edges = sorted({0, *ends, 10**4 + 1})
    intervals = [(*span, label) for span, label in zip(itertools.pairwise(edges), itertools.cycle(labels))]
    write_textgrid(tmp_path / "a", edges[-1], [Tier(name, intervals)])
    assert read_textgrid(tmp_path / "a").tiers == [Tier(name, intervals)]


@seeded
@given(
    st.dictionaries(st.text("abé中", min_size=1), st.tuples(tokens, sentences, times), min_size=1),
    st.booleans(),
)
def test_manifests(tmp_path, said, escaped):
    nemo, lhotse = [], []
    for name, (speaker, words, start) in said.items():
        common = {"text": " ".join(words), "speaker": speaker, "duration": 1}
        recording = {"id": name, "sources": [{"type": "file", "channels": [0], "source": f"{name}.wav"}]}
        nemo.append(common | {"audio_filepath": f"{name}.wav", "offset": start})
        lhotse.append(
            {"start": start, "recording": recording, "supervisions": [common | {"id": name, "start": 0}]}
        )
    for entries in (nemo, lhotse):
        text = "\n".join(json.dumps(entry, ensure_ascii=escaped) for entry in entries)
        (tmp_path / "a.jsonl").write_text(text, "utf-8")
        assert {
            u.id: (u.speaker, u.words, u.start) for u in read_data(tmp_path / "a.jsonl").utterances
        } == said


@seeded
@given(st.lists(tokens, min_size=1), st.text(max_size=8) | tokens)
def test_spelling_twice_changes_nothing(words, text):
    spell = Speller(words)
    for token in unicodedata.normalize("NFC", text).split():
        assert all(spell(word) == (word,) for word in spell(token) if word in words)
        assert all(word.split() == [word] for word in spell(token))


RECORDING = '{"id": "r", "sources": [{"type": "file", "channels": [0, 1], "source": "r.wav"}]}'
SAID = '{"id": "u", "recording_id": "r", "start": 0.5, "duration": 1, "channel": 1, "text": "hi"}'
SAMPLES = {
    "lexicon": (read_lexicon, "a 0.5 AH\na(2) 1.0 EY\nbe 1 B IY # verb\n"),
    "lexicon.csv": (read_lexicon, 'word,ipa\n"a b","/ˈa(b)/, /tʃa/",x\nc,/ka˥/,y\n'),
    "letters": (lambda path: read_letters(path).pronounce("ách'x"), "ch' tʃʼ\na\ta\n◌́ ˥\n"),
    "words": (read_word_list, "word;count\na;1\nb;2\n"),
    "trn": (read_transcripts, "a b (u1 -5)\n<s> c </s> (u2)\n"),
    "arpa": (
        read_arpa,
        "\\data\\\nngram 1=2\nngram 2=1\n\\1-grams:\n-1 a -1\n-1 </s>\n\\2-grams:\n-1 a a\n\\end\\",
    ),
    "ctm": (read_ctm, "a 1 0.5 0.25 yes 0.9\na 1 1 1 no\n"),
    "grid": (read_textgrid, '"ooTextFile" "TextGrid" 0 1 <exists> 1 "IntervalTier" "a" 0 1 1 0 1 "b"'),
    "segments": (lambda path: read_data(path.parent), "a r 0 1.5\nb r 1.5 2 0\n"),
    "wav.scp": (read_data, "a a.wav\nb ~/b.wav\n"),
    "a.tsv": (read_data, "client_id\tpath\tsentence\nann\ta.mp3\tyes\nbo\tb/a.mp3\tno\n"),
    "nemo.json": (read_data, '{"audio_filepath": "a.wav", "offset": 1, "duration": 2, "text": "a"}\n'),
    "cuts.json": (read_data, f'{{"start": 0, "recording": {RECORDING}, "supervisions": [{SAID}]}}\n'),
    "supervisions.json": (read_data, SAID),
}
junk = st.binary(max_size=3) | st.sampled_from(
    [
        b"\n",
        b" ",
        b"\t",
        b'"',
        b"-",
        b"[]",
        b"{}",
        b"null",
        b"1e999",
        b"nan",
        b"\\u0000",
        b"\\ud800",
        b"9" * 5000,
        b"[" * 5000,
    ]
)


@pytest.mark.parametrize("name", SAMPLES)
@seeded
@given(st.lists(st.tuples(st.integers(0, 999), st.integers(0, 8), junk), min_size=1, max_size=3))
def test_damage(files, name, edits):
    read, text = SAMPLES[name]
    path = files({"wav.scp": "r r.wav", "recordings.json": RECORDING, name: text}) / name
    read(path)
    data = bytearray(text.encode())
    for position, length, replacement in edits:
        start = position % (len(data) + 1)
        data[start : start + length] = replacement
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        read(path)


@seeded
@given(st.floats(0, 2), st.lists(st.tuples(st.floats(-1, 3), st.sampled_from([0, 1e-7, 6e-5, 0.3]))))
def test_no_textgrid_has_an_interval_without_width(tmp_path, duration, spans):
    write_textgrid(
        tmp_path / "a", duration, [Tier("a", [(start, start + width, "x") for start, width in spans])]
    )
    grid = read_textgrid(tmp_path / "a")
    starts, ends, _ = zip(*grid.tiers[0].intervals, strict=True)
    assert (*starts, grid.span[1]) == (0, *ends) and np.min(np.subtract(ends, starts)) > 9e-4
