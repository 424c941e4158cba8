import csv
import re

import numpy as np
import pytest
import soundfile

import afjax
from afjax.api import finding
from afjax.cli.main import run
from afjax.decoding.queries import patterns_of
from afjax.io.words.speller import Speller


@pytest.fixture(scope="module")
def model(tiny_model):
    return afjax.load_model(tiny_model)


def rows(folder):
    with open(folder / "hits.csv", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_the_best_hit_is_where_the_aligner_puts_the_word(model, tiny_corpus):
    aligned = afjax.align(model, tiny_corpus / "test")
    for query in ("conference", "Invalid", "try again"):
        best, words = afjax.find(model, tiny_corpus / "test", query)[0], query.lower().split()
        times = [(start, end) for start, end, word in aligned[best.utterance].words if word in words]
        start, end = times[0][0], times[-1][1]
        assert best.start == pytest.approx(start, abs=0.2)
        assert start + 0.6 * (end - start) < best.end < end + 0.2  # a tiny model may miss a weak ending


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


def test_a_second_search_scores_only_what_changed(tiny_model, prompts, record, tmp_path, monkeypatch):
    monkeypatch.setenv("AFJAX_SCORE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("afjax.io.storage.cache.SPARE_BYTES", 0)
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
