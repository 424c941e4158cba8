import os
import subprocess
import sys

import flax.linen as nn
import jax
import numpy as np
import optax
import pytest

from afjax import networks
from afjax.networks import fitting

RANDOM = np.random.default_rng(0)
FEATURES = [RANDOM.normal(size=(frames, 4)).astype(np.float32) for frames in RANDOM.integers(20, 96, 16)]
LABELS = [rows[:, :3].argmax(axis=1) for rows in FEATURES]
BATCHES = networks.padded_batches(FEATURES, LABELS, epochs=8, batch_frames=384)


class Small(nn.Module):
    rate: float = 0.0

    @nn.compact
    def __call__(self, features, mask, train):
        hidden = nn.BatchNorm(not train, momentum=0.5)(
            nn.Dense(8, False, name="lower")(features), mask=mask[..., None]
        )
        return nn.Dense(3, name="upper")(hidden * networks.dropout(self, hidden.shape, self.rate, train))


def trainer(learning_rate=0.1, rate=0.0, weight=0.0):
    def loss(logits, batch):
        size = (logits**2).mean(where=batch.mask[..., None])
        return networks.cross_entropy(logits, batch) + weight * size, {"size": size}

    return networks.Trainer(Small(rate), loss, optax.adam(learning_rate))


def fit(own, batches=BATCHES, **keywords):
    return networks.fit(own.module, own.loss, own.optimiser, batches, **keywords)


def assert_same(ours, theirs, atol=1e-4):
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=atol), ours, theirs)


def test_batches_hold_each_utterance_once_an_epoch_with_its_own_targets():
    lengths = [5, 96, 97, 400, 30, 150]
    features = [np.full((length, 1), length) for length in lengths]
    batches = networks.padded_batches(features, [[n] * (1 + n % 3) for n in lengths], 1, batch_frames=96)
    assert sorted(int(batch.lengths[0]) for batch in batches) == sorted(lengths)
    for features, (length,), (labels,), _ in batches:
        assert (features[0, :length] == length).all() and not features[0, length:].any()
        assert labels[labels >= 0].tolist() == [length] * (1 + length % 3)


def test_fit_is_the_pure_step_in_a_loop_and_it_learns():
    own, reports = trainer(rate=0.1), []
    with networks.reporting(lambda *given: reports.append(given)):
        fitted = fit(own, seed=3, name="small")
    state, step = jax.jit(own.init)(3, BATCHES[0]), jax.jit(own.step)
    for batch in BATCHES:
        state, _ = step(state, batch)
    assert_same(fitted.variables, state.variables)
    logits = fitted.module.apply(
        fitted.variables, FEATURES[0][None], np.ones((1, len(FEATURES[0])), bool), False
    )
    assert np.mean(logits[0].argmax(axis=1) == LABELS[0]) > 0.9
    assert np.abs(fitted.variables["batch_stats"]["BatchNorm_0"]["var"] - 1).max() > 0.1
    assert reports[-1][:2] == ("small", len(BATCHES)) and reports[-1][2].keys() == {
        "loss",
        "size",
        "gradient_norm",
    }


def test_frozen_parameters_keep_their_initial_values():
    initial = {"params": {"lower": {"kernel": np.eye(4, 8, dtype=np.float32)}}}
    fitted = fit(trainer(), initial=initial, frozen=["lower"])
    assert_same(fitted.variables["params"]["lower"], initial["params"]["lower"], atol=0)
    assert fitted.loss < 0.3
    with pytest.raises(ValueError, match="no 'low' to freeze"):
        fit(trainer(), frozen=["low"])
    with pytest.raises(ValueError, match="params/lower/kernel"):
        fit(trainer(), initial={"params": {"lower": {"kernel": np.eye(4)}}})


def test_a_stopped_run_goes_on_and_a_changed_one_starts_again(tmp_path):
    drawn, own = [], trainer(rate=0.2)

    def watched(stop=None):
        def draw(step):
            if step == stop:
                raise KeyboardInterrupt
            drawn.append(step)
            return BATCHES[step]

        drawn.clear()
        return type(BATCHES)(len(BATCHES), draw, BATCHES.sources)

    with pytest.raises(KeyboardInterrupt):
        fit(own, watched(stop=22), checkpoints=tmp_path)
    steps = []
    with networks.reporting(lambda _, step, __: steps.append(step)):
        resumed = fit(own, watched(), checkpoints=tmp_path)
    assert set(drawn) == {0, *range(20, 32)} and steps == [*range(4, 33, 4)]
    assert_same(resumed.variables, fit(own).variables, atol=0)
    fit(own, watched(), checkpoints=tmp_path)
    assert set(drawn) == {0}
    fit(trainer(rate=0.2, weight=0.01), watched(), checkpoints=tmp_path)
    assert set(drawn) == set(range(32))


POINTS = [
    {"seed": 0, "learning_rate": 0.1, "rate": 0.0, "weight": 0.0},
    {"seed": 1, "learning_rate": 0.03, "rate": 0.25, "weight": 0.1},
]


def test_a_sweep_gives_what_separate_runs_give():
    together = networks.fit_together(trainer, POINTS, BATCHES)
    for fitted, point in zip(together, POINTS, strict=True):
        seed, *settings = point.values()
        assert_same(fitted.variables, fit(trainer(*settings), seed=seed).variables)


def test_one_point_of_a_sweep_may_diverge_alone():
    good, bad = networks.fit_together(trainer, [{"weight": 0.0}, {"weight": np.inf}], BATCHES)
    assert good.loss < 0.3 and np.isnan(bad.loss)
    with pytest.raises(fitting.Diverged):
        fit(trainer(weight=np.inf))


ON_FOUR_DEVICES = """
import runpy, sys, jax, numpy as np
test = runpy.run_path(sys.argv[1])
from afjax.networks import fit_together, fitting
assert dict(fitting._mesh(2).shape) == {"runs": 2, "rows": 2}
batches = [test["BATCHES"][step] for step in range(4)]
for fitted, point in zip(fit_together(test["trainer"], test["POINTS"], batches), test["POINTS"]):
    seed, *settings = point.values()
    own = test["trainer"](*settings)
    state = jax.jit(own.init)(seed, batches[0])
    for batch in batches:
        state, _ = jax.jit(own.step)(state, batch)
    test["assert_same"](fitted.variables, state.variables)
"""


def test_runs_and_rows_over_four_devices_give_what_one_device_gives():
    settings = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    subprocess.run([sys.executable, "-c", ON_FOUR_DEVICES, __file__], env=settings, check=True)
