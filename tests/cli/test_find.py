import csv
import errno
import os
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from pympi import Eaf

import afjax
from afjax.api import finding
from afjax.cli.main import run
from afjax.data.speech import Speech
from afjax.decoding.finding import TILE, find_patterns
from afjax.decoding.queries import Place, patterns_of
from afjax.hmm.phones import SILENCE
from afjax.io import Utterance
from afjax.io.storage import scratch
from afjax.io.words.speller import Speller


@pytest.fixture(scope="module")
def model(tiny_model):
    return afjax.load_model(tiny_model)


def rows(folder):
    with open(folder / "hits.csv", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_the_best_hit_of_most_words_has_both_edges_where_the_aligner_puts_them(model, tiny_corpus):
    """On its training speech, which even a tiny model knows well enough to show an error of the search."""
    aligned = afjax.align(model, tiny_corpus / "train")
    spoken = [(word[2], name, word[:2]) for name, each in aligned.items() for word in each.words]
    queries = sorted({word.title() for word, *_ in spoken if len(word) >= 6})
    best = {hit.query.lower(): hit for hit in reversed(afjax.find(model, tiny_corpus / "train", queries))}
    right = {
        word
        for word, name, times in spoken
        if (hit := best.get(word)) and hit.utterance == name and np.allclose(hit[2:4], times, atol=0.05)
    }
    assert len(queries) > 40 and len(right) > 0.8 * len(queries)


def test_a_phrase_is_found_to_the_frame_across_its_pause_and_across_tiles():
    before, after, one, two, three = 5, 6, 7, 8, 9  # phones
    said = [(before, TILE // 3 - 10), (one, 4), (two, 7), (SILENCE, 5), (three, 9), (after, 20)]
    columns = np.concatenate([np.repeat(3 * phone + np.arange(3), frames) for phone, frames in said])
    speech = Speech([Utterance("a", "a", Path("a"), start=2.0)], [np.ones(160 * len(columns))])
    scores = np.where(np.arange(30) == columns[:, None], 0.0, -5.0)
    pattern = Place((one,)), Place((two, after), may_pause=True), Place((three,))
    hit = find_patterns({"phrase": [pattern]}, speech, scores, 1)[0]
    start = 2 + 0.03 * said[0][1]
    assert (hit.start, hit.end, hit.score) == pytest.approx((start, start + 0.03 * 25, 1.0), abs=1e-3)


def test_ipa_and_features_name_phones(model):
    language = model.language()

    def sounds(query):
        (pattern,) = patterns_of(query, language.phones, language.lexicon, Speller.of(language.lexicon))
        return [{language.phones.ipa[phone] for phone in place.phones} for place in pattern]

    assert sounds("[nasal & !VELAR]") == [{"m", "n"}]
    assert sounds("[{p t}][PLOSIVE & VOICED & BILABIAL]") == [{"p", "t"}, {"b"}]
    assert sounds("/mdʒ ɓ/") == [{"m"}, {"dʒ"}, {"b"}]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("xylophone", "no pronunciation"),
        ("[NASEL]", "Did you mean NASAL"),
        ("[NASAL", "brackets"),
        ("//", "1 to"),
    ],
)
def test_a_bad_query_is_explained(model, query, cause):
    with pytest.raises(afjax.InputError, match=cause):
        afjax.find(model, np.zeros(16000), query)


def test_silence_has_no_hits(model):
    assert afjax.find(model, np.zeros(16000), ["[VOWEL]", "conference"]) == []


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("AFJAX_SCORE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("afjax.io.storage.cache.SPARE_BYTES", 0)
    return tmp_path / "cache"


@pytest.fixture
def search(tiny_model):
    def searching(data, out):
        flags = f"--model={tiny_model}", f"--data={data}", f"--out={out}"
        assert run(["find", *flags, "--query=conference"]) == 0
        return rows(out)

    return searching


@pytest.mark.parametrize(("suffix", "given"), [(".eaf", "talk.wav"), (".eaf", "talk.eaf"), (".srt", ".")])
def test_speech_that_nobody_annotated_is_searched(search, prompts, record, tmp_path, suffix, given):
    first, second = prompts[4][0], prompts[0][0]  # only the second has the word
    data = record(tmp_path / "tapes", {"talk": (np.concatenate([first, second]), None)})
    bare = search(data, tmp_path / "bare")
    if suffix == ".eaf":
        document = Eaf()
        document.add_linked_file("talk.wav", "./talk.wav", "audio/x-wav")
        document.add_annotation("default", 0, len(first) // 16, "something else")
        document.to_file(str(data / "talk.eaf"))
    else:
        (data / "talk.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nsomething else\n")
    assert search(data / given, tmp_path / "out") == bare and float(bare[0]["start"]) > len(first) / 16000


@pytest.mark.parametrize("outs", [("first", "first", "second"), (".", "."), ("ann/hits", "hits")])
def test_its_own_sound_file_is_never_searched(search, prompts, record, tmp_path, outs):
    record(tmp_path, {"ann/talk": (prompts[0][0], None)})
    for out in outs:
        assert {row["recording"] for row in search(tmp_path, tmp_path / out)} == {"talk"}


def test_files_that_swap_their_names_swap_their_hits(search, prompts, record, tmp_path, cache):
    padded = [np.pad(samples, (0, 160000 - len(samples))) for samples, _ in (prompts[0], prompts[4])]
    data = record(tmp_path / "tapes", {"a": (padded[0], None), "b": (padded[1], None)})
    for path in data.iterdir():
        os.utime(path, (1e9, 1e9))
    assert search(data, tmp_path / "out")[0]["recording"] == "a"
    for old, new in ("ac", "ba", "cb"):
        (data / f"{old}.wav").rename(data / f"{new}.wav")
    assert search(data, tmp_path / "out")[0]["recording"] == "b"


@pytest.mark.parametrize(("closed", "mode"), [("talk.wav", 0o600), ("talk.wav", 0o640), (".", 0o750)])
def test_copies_of_audio_are_no_more_readable_than_it_is(
    search, prompts, record, tmp_path, cache, closed, mode
):
    def readable(paths):
        return [path.name for path in sorted(paths) if path.stat().st_mode & 0o044]

    earlier_mask = os.umask(0o022)
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # since others may not enter `tmp_path`
        os.chmod(data := record(Path(folder), {"talk": (prompts[0][0], None)}), 0o755)
        search(data, out := tmp_path / "out")
        before = readable(out.glob("hits.*"))
        (data / closed).chmod(mode)
        search(data, out)
    os.umask(earlier_mask)
    assert before == ["hits.csv", "hits.flac", "hits.html"] and not readable(out.glob("hits.*"))
    assert list(cache.iterdir()) and not readable([cache, *cache.iterdir()])


def test_a_full_disk_leaves_the_page_with_its_own_sound(
    search, tiny_model, prompts, record, tmp_path, monkeypatch
):
    def fill_at_the_page(file, durable, finish=scratch.finish):
        finish(file, durable)
        if b"<html" in Path(file.name).read_bytes():
            raise OSError(errno.ENOSPC, "No space left on device")

    search(record(tmp_path / "tapes", {"talk": (prompts[0][0], None)}), out := tmp_path / "out")
    before = {path: path.read_bytes() for path in out.glob("hits.*")}
    monkeypatch.setattr(scratch, "finish", fill_at_the_page)
    with pytest.raises(OSError, match="No space"):
        afjax.find(afjax.load_model(tiny_model), prompts[4][0], "[NASAL]", out=out)
    assert {path: path.read_bytes() for path in out.glob("hits.*")} == before and not list(out.glob(".*.tmp"))


def test_a_second_search_scores_only_what_changed(tiny_model, prompts, record, tmp_path, monkeypatch, cache):
    scored, score = [], finding.phone_scores
    monkeypatch.setattr(finding, "phone_scores", lambda *given: scored.append(len(given[2])) or score(*given))
    data = record(tmp_path / "tapes", {"<b>&": (prompts[0][0], None), "two": (prompts[4][0], None)})
    (tmp_path / "queries.txt").write_text("try again\n\nxylophone\n[NASAL]\n")

    def search(out):
        flags = f"--model={tiny_model}", f"--data={data}", f"--queries={tmp_path / 'queries.txt'}"
        assert run(["find", *flags, "--query=conference", f"--out={tmp_path / out}"]) == 0
        return rows(tmp_path / out)

    first = search("first")
    assert search("second") == first and scored == [2]
    assert list(first[0]) == ["query", "recording", "start", "end", "score"]
    scores = [float(row["score"]) for row in first]
    assert scores == sorted(scores, reverse=True)
    page = (tmp_path / "first" / "hits.html").read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;&amp;" in page
    # The first button of a query plays the samples of its best hit.
    best = next(row for row in first if row["query"] == "conference")
    start, end = (round(16000 * float(t)) for t in re.search(r'from="(.*?)" data-to="(.*?)"', page).groups())
    heard = soundfile.read(tmp_path / "first" / "hits.flac")[0][start:end]
    said = prompts[0][0][round(16000 * float(best["start"])) :][: end - start]
    assert best["recording"] == "<b>&" and np.corrcoef(heard, said)[0, 1] > 0.99
    record(data, {"two": (prompts[1][0], None)})
    assert search("third") != first and scored == [2, 1]
