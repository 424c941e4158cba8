import csv

import numpy as np
import pytest

from afjax.cli.main import run_command
from afjax.streams.combination import Weights
from experiments import sweep


@pytest.fixture
def start(tiny_corpus, tmp_path):
    def start(*flags):
        corpus = [f"--corpora={tiny_corpus.parent}", "--target=tiny", f"--out={tmp_path}", "--quick"]
        return run_command("sweep", sweep, [*corpus, "--set=streams=false", *flags])

    return start


def test_shards_add_up_to_one_table_and_a_second_run_measures_nothing(start, tmp_path, monkeypatch):
    def rows():
        return list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))

    (tmp_path / "grid.toml").write_text('acoustic.stage = ["mono", "tri"]\n"search.beam" = [3, 12]')
    grid = f"--grid_file={tmp_path / 'grid.toml'}", "--grid=lm_weight=12,900"
    assert start(*grid, "--shard=1/2") == 0
    assert [row["acoustic.stage"] for row in rows()] == ["tri"] * 4
    assert start(*grid, "--shard=0/2") == 0
    rates = {
        (row["acoustic.stage"], row["search.beam"], row["lm_weight"]): float(row["wer"]) for row in rows()
    }
    assert len(rates) == 8 and rates["mono", "12", "12.0"] < rates["mono", "3", "12.0"]
    assert rates["mono", "12", "12.0"] < rates["mono", "12", "900.0"]
    assert (tmp_path / "sweep.png").stat().st_size
    monkeypatch.setattr(sweep, "measure", lambda *_: pytest.fail("it measures again"))
    assert start(*grid) == 0 and len(rows()) == 8


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--shard=2/2", "--shard cannot be"),
        ("--grid=share=0.5,2", "share takes numbers from 0 to 1"),
        ("--grid=search.baem=3", "no setting search.baem"),
        ("--grid=search.beam=wide", "search.beam takes a value"),
    ],
)
def test_a_faulty_grid_is_refused_before_training(start, tmp_path, capsys, flag, message):
    assert start("--grid=penalty=0", flag) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "checkpoints").exists()


def test_a_named_stream_takes_its_weight_from_the_others():
    centre = Weights(np.array([0.5, 0.4, 0.1]), 0.1, 0.0)
    found = sweep.weights_at(
        centre, ["stream 0", "a", "b"], {"share": 0.25, "weight:a": 0.6, "lm_weight": 20}
    )
    np.testing.assert_allclose(found.streams, [0.375, 0.6, 0.025], atol=1e-6)
    assert found.scale == pytest.approx(0.05)
