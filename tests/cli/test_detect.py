import json

import numpy as np
from praatio import textgrid

from afjax.cli.main import run


def detect(model, data, out, *flags):
    assert run(["detect", f"--model={model}", f"--data={data}", f"--out={out}", *flags]) == 0
    return json.loads((out / "result.json").read_text("utf-8"))


def test_the_three_formats_agree_and_need_no_transcript(tiny_model, prompts, record, tmp_path):
    samples, out = np.pad(prompts[0][0], (0, 16000)), tmp_path / "out"
    result = detect(tiny_model, record(tmp_path / "data", {"a": (samples, None)}), out)
    assert "accuracy" not in result
    tracks, table = np.load(out / "a.npy"), np.genfromtxt(out / "a.csv", delimiter=",", names=True)
    assert tracks.shape == ((len(samples) + 80) // 160, 4) and tracks.min() >= 0 and tracks.max() <= 1
    assert table.dtype.names == ("time", "speech", *result["features"])
    grid = textgrid.openTextgrid(out / "a.TextGrid", includeEmptyIntervals=False)
    for name, track in zip(result["features"], tracks.T, strict=True):
        np.testing.assert_allclose(table[name], track, atol=6e-4)
        inside = np.zeros(len(track), bool)
        for start, end, _ in grid.getTier(name).entries:
            inside |= (start < table["time"]) & (table["time"] < end)
        assert inside.any() and np.mean(inside == (track > 0.5)) > 0.9


def test_transcripts_give_accuracies_above_chance(tiny_model, prompts, record, tmp_path):
    odd = {"bare": (prompts[0][0], None), "long": (prompts[0][0], ["please"] * 99)}
    data = record(tmp_path / "data", {f"u{number}": each for number, each in enumerate(prompts)} | odd)
    result = detect(tiny_model, data, tmp_path / "out", "--formats=npy")
    assert result["accuracy"] > result["majority_rate"] and result["balanced_accuracy"] > 70
    assert len(result["other_detectors"]) == 1 and set(result["by_feature"]) == set(result["features"])
    assert len(list((tmp_path / "out").glob("*.npy"))) == 10 and not list((tmp_path / "out").glob("u*.csv"))
