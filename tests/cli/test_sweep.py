import csv

import numpy as np
import pytest

import afjax
from afjax.api import sweeping
from afjax.cli.main import run, run_command
from afjax.config import Config, override
from afjax.detectors import network_training
from afjax.io import read_config, read_data
from afjax.scoring import score
from afjax.streams.combination import Weights
from afjax.training.grids import weights_at
from experiments import sweep

QUICK = {"acoustic.stage": "mono", "detectors.kinds": "neural", "network.sequence": 0, "weights.fixed": 0.1}


@pytest.fixture
def start(tiny_corpus, tmp_path):
    given = [f"--corpus={tiny_corpus}", f"--config={tiny_corpus / 'settings.toml'}", f"--out={tmp_path}"]
    return lambda *flags: run(["sweep", *given, "--nostreams", *flags])


def test_shards_add_up_to_one_table_and_a_second_run_measures_nothing(
    start, tiny_corpus, tmp_path, monkeypatch
):
    def rows():
        return list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))

    (tmp_path / "grid.toml").write_text('acoustic.stage = ["mono", "tri"]\n"search.beam" = [6, 12]')
    grid = f"--grid_file={tmp_path / 'grid.toml'}", "--grid=penalty=-500,500"
    assert start(*grid, "--shard=1/2") == 0
    assert [row["acoustic.stage"] for row in rows()] == ["tri"] * 4
    assert start(*grid, "--shard=0/2") == 0
    rates = {(row["acoustic.stage"], row["search.beam"], row["penalty"]): float(row["wer"]) for row in rows()}
    assert len(rates) == 8 and all(0 <= float(row["cer"]) != float(row["wer"]) for row in rows())
    assert any(rates[stage, "12", "-500.0"] != rates[stage, "12", "500.0"] for stage in ("mono", "tri"))
    assert (tmp_path / "sweep.png").stat().st_size
    monkeypatch.setattr(sweeping, "error_rates", lambda *_: [(-1.0, -1.0)] * 4)
    assert start(*grid) == 0 and [float(row["wer"]) for row in rows()] == list(rates.values())

    lexicon = tmp_path / "other.txt"
    lexicon.write_text((tiny_corpus / "lexicon.txt").read_text() + "zzz Z\n")
    assert start(*grid, f"--lexicon={lexicon}", "--shard=2/3") == 0 and rows() == []
    assert start(*grid, f"--data={tiny_corpus / 'train'}", "--shard=0/2") == 0
    assert [row["wer"] for row in rows()] == ["-1.0"] * 4


def test_a_table_of_the_users_is_not_replaced(start, tmp_path, capsys):
    (tmp_path / "sweep.csv").write_text("mine")
    assert start("--grid=penalty=0") == 1 and "won't replace" in capsys.readouterr().err
    assert (tmp_path / "sweep.csv").read_text() == "mine"


@pytest.mark.slow
def test_networks_train_as_one_program_and_each_row_is_what_training_and_decoding_give(
    tiny_corpus, tmp_path, monkeypatch
):
    programs, fit_together = [], network_training.fit_together
    monkeypatch.setattr(
        network_training,
        "fit_together",
        lambda *given, **more: programs.append(len(given[1])) or fit_together(*given, **more),
    )
    config = override(read_config(tiny_corpus / "settings.toml", Config()), QUICK)
    config = override(config, {"search.beam": 16, "search.capacity": 4096})  # as good as the exact search
    grid, data = {"network.learning_rate": [0.02, 1e38], "seed": [0, 1]}, tiny_corpus / "test"
    rows = afjax.sweep(tiny_corpus, tmp_path, grid, config=config, data=data)
    assert programs == [4] and [np.isnan(row["wer"]) for row in rows] == [False, False, True, True]
    model = afjax.train(tiny_corpus, config=override(config, {"network.learning_rate": 0.02, "seed": 1}))
    heard = {key: each.text for key, each in afjax.transcribe(model, data).items()}
    alone = score({each.id: each.words for each in read_data(data).utterances}, heard)
    assert (rows[1]["wer"], rows[1]["cer"]) == pytest.approx((alone.wer, alone.cer))


@pytest.mark.slow
def test_the_experiment_takes_its_own_flags(tiny_corpus, tmp_path):
    corpus = [f"--corpora={tiny_corpus.parent}", "--target=tiny", f"--out={tmp_path}", "--quick"]
    assert run_command("sweep", sweep, [*corpus, "--set=acoustic.stage=mono", "--grid=share=0,0.5"]) == 0
    assert len((tmp_path / "sweep.csv").read_text().splitlines()) == 3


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
    found = weights_at(centre, ["stream 0", "a", "b"], {"share": 0.25, "weight:a": 0.6, "lm_weight": 20})
    np.testing.assert_allclose(found.streams, [0.375, 0.6, 0.025], atol=1e-6)
    assert found.scale == pytest.approx(0.05)
