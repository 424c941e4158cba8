import os
import subprocess
import sys

import jax
import numpy as np
import optax
from afjax.streams.learning import LabelledChunks, Learner
from afjax.streams.network import Network

from afjax.streams.heads import Targets

PLAIN = Learner(
    Network(5, 16, 1, stride=1, dropout=0, bottleneck=8), (3, 2, 0, 0), optax.sgd(0.1), augment=False
)


def chunks(seed):
    inputs = np.random.default_rng(seed).normal(size=(4, 16, 6)).astype(np.float32)
    unknown = np.full((4, 16), -1, np.int32)
    values = (inputs[..., :2] > 0).astype(np.int32)
    return LabelledChunks(inputs, Targets(unknown + 3, values, unknown, unknown))


def test_languages_under_vmap_learn_what_each_learns_alone():
    batches, state = [chunks(0), chunks(1)], jax.jit(PLAIN.start)(0, chunks(0))
    stacked = jax.tree.map(lambda *parts: np.stack(parts), *batches)
    together = jax.jit(jax.vmap(PLAIN.step, (None, 0)))(state, stacked)
    alone = jax.jit(PLAIN.step)(state, batches[1])
    for ours, theirs in zip(*map(jax.tree.leaves, (together, alone)), strict=True):
        np.testing.assert_allclose(ours[1], theirs, atol=1e-6)


ON_FOUR_DEVICES = """
import dataclasses, runpy, sys, jax, numpy as np
test = runpy.run_path(sys.argv[1])
learner, batch = test["PLAIN"], test["chunks"](0)
state, mesh = jax.jit(learner.start)(0, batch), jax.sharding.Mesh(np.array(jax.devices()), "chunks")
step = dataclasses.replace(learner, axis="chunks").step
spread = jax.shard_map(step, mesh=mesh, in_specs=(jax.P(), jax.P("chunks")), out_specs=jax.P())
results = (jax.jit(function)(state, batch) for function in (spread, learner.step))
jax.tree.map(lambda ours, theirs: np.testing.assert_allclose(ours, theirs, atol=1e-6), *results)
"""


def test_a_step_on_four_devices_is_the_step_of_the_whole_batch():
    settings = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    subprocess.run([sys.executable, "-c", ON_FOUR_DEVICES, __file__], env=settings, check=True)
