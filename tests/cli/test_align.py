import csv
import itertools
import json

import numpy as np
import pytest
from praatio import textgrid

from afjax.cli.main import run
from afjax.io.corpus.annotations import spoken_lines
from afjax.io.formats.ctm import read_ctm
from afjax.io.formats.lexicon import read_lexicon
from afjax.io.formats.textgrid import write_textgrid
from afjax.io.formats.tiers import Tier


@pytest.fixture
def align(tiny_model, tmp_path):
    return lambda data, *flags: run(
        ["align", f"--model={tiny_model}", f"--data={data}", f"--out={tmp_path / 'out'}", *flags]
    )


def result(tmp_path):
    return json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))


def grid(tmp_path, name):
    return textgrid.openTextgrid(tmp_path / "out" / f"{name}.TextGrid", includeEmptyIntervals=False)


def labels(tier):
    return tuple(entry.label for entry in tier.entries)


def test_textgrids_hold_the_words_their_phones_and_features(align, tiny_corpus, prompts, record, tmp_path):
    assert (
        align(record(tmp_path / "data", {f"u{n}": each for n, each in enumerate(prompts)}), "--features") == 0
    )
    lexicon, ctm = read_lexicon(tiny_corpus / "lexicon.txt"), read_ctm(tmp_path / "out" / "ctm")
    for number, (samples, words) in enumerate(prompts):
        found = grid(tmp_path, f"u{number}")
        assert set(found.tierNames) == {"words", "phones", "VOICED", "VOWEL", "NASAL", "FRICATIVE"}
        assert labels(found.getTier("words")) == words
        assert found.maxTimestamp == pytest.approx(len(samples) / 16000, abs=1e-3)
        for start, end, word in found.getTier("words").entries:
            phones = labels(found.getTier("phones").crop(start, end, "strict", False))
            assert phones in [variant.phones for variant in lexicon.words[word]]
        starts = [word.start for word in ctm if word.utterance == f"u{number}"]
        assert starts == pytest.approx([entry.start for entry in found.getTier("words").entries])
    assert result(tmp_path)["suspects"] == []


def test_a_planted_wrong_transcript_is_the_suspect(align, prompts, record, tmp_path, capsys):
    recordings = {f"u{number}": each for number, each in enumerate(prompts)}
    longest, *_, shortest = sorted(prompts, key=lambda prompt: -len(prompt[0]))
    assert align(record(tmp_path / "data", recordings | {"planted": (longest[0], shortest[1])})) == 0
    assert result(tmp_path)["suspects"] == ["planted"] and "planted" in capsys.readouterr().out
    with open(tmp_path / "out" / "fit.csv") as table:
        worst, *rest = csv.DictReader(table)
    assert (worst["utterance"], worst["suspect"]) == ("planted", "1") and len(rest) == len(prompts)


def test_tables_of_phones_and_mismatches_are_in_the_recordings_time(align, prompts, record, tmp_path):
    (first, _), (second, words), (third, _) = prompts[:3]
    data = record(tmp_path / "data", {"talk": (np.concatenate([first, second, third]), None)})
    start, middle, end = np.cumsum([len(first), len(second), len(third)]) / 16000
    write_textgrid(data / "talk.TextGrid", end, [Tier("Ann", [(start, end, " ".join(words))])])
    assert align(data) == 0
    phones, (mismatch,) = (
        list(csv.DictReader((tmp_path / "out" / name).read_text("utf-8").splitlines()))
        for name in ("phones.csv", "mismatches.csv")
    )
    tiers = grid(tmp_path, "talk")
    assert [(float(row["start"]), row["phone"]) for row in phones] == [
        (pytest.approx(each.start, abs=1e-3), each.label) for each in tiers.getTier("phones").entries
    ]
    assert tuple(word for word, _ in itertools.groupby(row["word"] for row in phones)) == words
    assert {(row["recording"], row["speaker"]) for row in phones} == {("talk", "Ann")}
    assert 0.4 < np.mean([float(row["confidence"]) for row in phones]) <= 1
    assert float(phones[-1]["end"]) <= middle + 0.1 and middle - 0.1 <= float(mismatch["start"])
    assert mismatch["kind"] == "untranscribed" and tiers.tierNames == ("words", "phones")


def test_a_long_recording_has_a_tier_of_mismatches_that_is_no_speech(align, prompts, record, tmp_path):
    samples = np.concatenate([np.zeros(32000), *(each for each, _ in prompts), np.zeros(32000)])
    words = [word for _, said in prompts[1:] for word in said]
    assert align(record(tmp_path / "data", {"talk": (samples, words)}), "--formats=eaf") == 0
    first = grid(tmp_path, "talk").getTier("mismatches").entries[0]
    assert first.label == "untranscribed" and 1.9 < first.start < first.end < 2.1 + len(prompts[0][0]) / 16000
    for suffix in (".TextGrid", ".eaf"):
        assert " ".join(spoken_lines(tmp_path / "out" / f"talk{suffix}")).split() == words


def test_missing_words_overlong_transcripts_and_odd_ids(align, prompts, record, tmp_path, capsys):
    samples, words = prompts[0]
    data = record(tmp_path / "data", {"a": (samples, None)})
    texts = {
        "../x": words,
        "a/b": ("zyzzyva", *words[1:]),
        "long": 20 * words,
        "huge": 9000 * words,
        "bare": (),
    }
    (data / "wav.scp").write_text("".join(f"{name} a.wav\n" for name in texts))
    (data / "text").write_text("".join(f"{name} {' '.join(text)}\n" for name, text in texts.items()))
    assert align(data) == 0
    assert set(result(tmp_path)["skipped_utterances"]) == {"long", "huge", "bare"}
    assert "zyzzyva (1)" in capsys.readouterr().err
    assert {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.TextGrid")} == {
        "out/%2E.%2Fx.TextGrid",
        "out/a%2Fb.TextGrid",
    }
    noisy = grid(tmp_path, "a%2Fb")
    assert labels(noisy.getTier("words")) == texts["a/b"] and labels(noisy.getTier("phones"))[0] == "spn"


def test_a_new_lexicon_brings_new_words(align, tiny_corpus, prompts, record, tmp_path, capsys):
    samples, words = prompts[0]
    entries = (tiny_corpus / "lexicon.txt").read_text("utf-8").splitlines()
    (tmp_path / "new.dict").write_text("".join(f"new{entry}\n" for entry in entries), "utf-8")
    data = record(tmp_path / "data", {"a": (samples, [f"new{word}" for word in words])})
    assert align(data, f"--lexicon={tmp_path / 'new.dict'}") == 0
    assert "spn" not in labels(grid(tmp_path, "a").getTier("phones"))
    assert "language model" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "words, cause", [(None, "no recording has a transcript"), (["please"] * 99, "too long")]
)
def test_nothing_to_align_stops(align, prompts, record, tmp_path, capsys, words, cause):
    assert align(record(tmp_path / "data", {"a": (prompts[0][0], words)})) == 1
    assert cause in capsys.readouterr().err
