"""A user's network with attention, which would hear any neighbour that shared its row."""

import csv
import dataclasses
import subprocess
import sys

import flax.linen as nn
import jax
import numpy as np
import pytest
from tensorboardX.proto import event_pb2

import afjax
from afjax import networks
from afjax.cli.main import run
from afjax.data import Batch
from afjax.detectors import as_stream
from afjax.networks.user_module import checked_module
from tests.data.test_speech import bursts, speech_of

SOURCE = """
import flax.linen as nn

class Mine(nn.Module):
    width: int = 16

    @nn.compact
    def __call__(self, features, mask):
        hidden = nn.Dense(self.width)(features.reshape(len(mask), mask.shape[1] // 2, -1))
        return hidden + nn.MultiHeadAttention(1)(hidden, mask=mask[:, None, None, ::2])
"""


class Attending(nn.Module):
    outputs: int

    @nn.compact
    def __call__(self, features, mask):
        return nn.MultiHeadAttention(1, qkv_features=8, out_features=self.outputs)(
            features, mask=mask[:, None, None]
        )


def untrained(phones, outputs=None):
    module = Attending(outputs or len(phones))
    variables = module.init(jax.random.key(0), np.zeros((1, 4, 43)), np.ones((1, 4), bool))
    return as_stream(networks.Fitted(module, variables, 0.0), phones)


def test_an_utterances_scores_do_not_depend_on_its_neighbours():
    stream, waveforms = untrained(("", "", "a", "s")), bursts([9000, 12000, 30000, 7000])
    together, alone = speech_of(waveforms, range(4)), speech_of(waveforms[1:2], [0])
    expected = stream.scorer(alone, None)(0)
    assert np.ptp(expected, axis=0).min() > 0.01
    np.testing.assert_allclose(stream.scorer(together, None)(1), expected, atol=1e-4)

    @jax.jit
    def traced(stream, samples, lengths):
        batch = Batch.of(samples, lengths)
        return batch.rows(batch.map(stream.prepare(batch, None)))

    rows = np.stack([np.resize(each, 12000) for each in waveforms[:2]])
    np.testing.assert_allclose(traced(stream, rows, np.array([9000, 12000]))[1, :75], expected, atol=0.02)


def test_where_the_blank_is_heard_any_phone_passes():
    speech, stream = speech_of(bursts([9000]), [0]), untrained(("", "", "a", "s"))
    plain, with_blank = (
        np.exp(dataclasses.replace(stream, blank=b).scorer(speech, None)(0)) for b in (False, True)
    )
    np.testing.assert_allclose(with_blank, plain + plain[..., :1] * [0, 1, 1, 1], rtol=1e-4)


def test_too_few_outputs_are_an_error():
    with pytest.raises(afjax.InputError, match="3 outputs for 4 phones"):
        untrained(("", "", "a", "s"), 3).scorer(speech_of(bursts([9000]), [0]), None)


class Pooling(nn.Module):
    def __call__(self, features, mask):
        return features.mean(axis=1)


@pytest.mark.parametrize(
    ("network", "message"),
    [(Pooling(), r"gave \(2, 43\)"), (nn.Dense(3), "cannot be called"), (len, "not a flax")],
)
def test_a_network_that_breaks_the_contract_is_refused_at_once(network, message):
    with pytest.raises(afjax.InputError, match=message):
        checked_module(network)


def test_the_command_trains_it_and_opens_it_only_once_it_is_imported(
    tiny_corpus, tmp_path, monkeypatch, capsys
):
    (tmp_path / "my_module.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    train = ["train", f"--corpus={tiny_corpus}", f"--config={tiny_corpus / 'settings.toml'}", "--out=model"]
    train += ["--stage=mono", "--config.detectors.kinds=neural", "--config.network.sequence=0"]
    assert run([*train, "--network=my_module:Yours"]) == 1 and "names no class" in capsys.readouterr().err
    assert run([*train, "--network=my_module:Mine"]) == 1 and "network.width" in capsys.readouterr().err
    train += ["--config.network.width=0", "--config.network.layers=0", "--config.network.epochs=30"]
    assert run([*train, "--network=my_module:Mine"]) == 0
    model = afjax.load_model("model")
    assert "MultiHeadAttention_0" in model.streams[0].network.parameters["params"]["own"]
    assert model.language().accuracy["neural/tiny:VOWEL"][1] > 70

    table = (tmp_path / "model" / "metrics.csv").read_text()
    losses = [float(row["value"]) for row in csv.DictReader(table.splitlines()) if row["name"] == "loss"]
    assert losses[-1] < 0.8 * losses[0]
    events = next(tmp_path.glob("model/tensorboard/*/events.*")).read_bytes()
    first = event_pb2.Event.FromString(events[12 : 12 + int.from_bytes(events[:8], "little")])
    assert {each.tag: each.simple_value for each in first.summary.value}["loss"] == pytest.approx(
        losses[0], 1e-3
    )
    assert run([*train, "--network=my_module:Mine"]) == 0
    assert (tmp_path / "model" / "metrics.csv").read_text() == table

    def info(*flags):
        command = [sys.executable, "-m", "afjax", "info", "--model=model", *flags]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    refused = info()
    assert refused.returncode == 1 and "--import=my_module" in refused.stderr
    assert info("--import=my_module").returncode == 0
    assert (
        run(["decode", "--model=model", "--import=my_module", f"--data={tiny_corpus / 'test'}", "--out=out"])
        == 0
    )
