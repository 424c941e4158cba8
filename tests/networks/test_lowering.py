import functools

import jax
import numpy as np
import pytest

from afjax import networks
from afjax.networks.objective import Learner, SequenceLabels, Targets, heads_loss, network_optimiser
from afjax.streams.heads import Heads


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_a_sweep_of_the_built_in_network_lowers_for_accelerators_on_a_mesh(platform):
    labels = np.random.default_rng(0).integers(0, 3, (2, 24))
    targets = Targets(labels, np.zeros((2, 24, 2), np.int8), labels, labels, 0 * labels)
    batch, even = networks.PaddedBatch(np.zeros((2, 24, 8), "f"), np.array([24, 20]), targets), np.ones(3) / 3
    sequence = SequenceLabels.of(targets, Heads(even, even[:2], even, even))

    def one_step(seed, rate):
        learner = Learner(11, 8, 1, 3, rate, 4, sizes=(3, 2, 3, 3), mel_bins=4, optional=2)
        loss = functools.partial(heads_loss, feature_weight=rate, sequence=sequence, sequence_weight=rate)
        trainer = networks.Trainer(learner, loss, network_optimiser(rate, 32))
        return trainer.step(trainer.init(seed, batch), batch)

    runs = jax.NamedSharding(jax.sharding.AbstractMesh((4,), ("runs",)), jax.P("runs"))
    points = [jax.ShapeDtypeStruct((8,), dtype, sharding=runs) for dtype in (np.uint32, np.float32)]
    exported = jax.export.export(jax.jit(jax.vmap(one_step)), platforms=[platform])(*points)
    assert exported.nr_devices == 4 and {each.shape[0] for each in exported.out_avals} == {8}
