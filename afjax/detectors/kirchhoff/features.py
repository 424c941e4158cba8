"""The two representations: MFCCs with their derivatives, and what the perceptrons make of them."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jaxtyping import Array, Float, Int

from afjax.acoustic.alignment import Alignment
from afjax.config import KirchhoffConfig
from afjax.data.frames import Frames, Table, spliced
from afjax.data.speech import Speech
from afjax.data.stages import Stage, Strip, side_by_side
from afjax.frontend.context import delta_matrix
from afjax.hmm.phones import SILENCE, unit_phone
from afjax.io.storage.serialisation import saved
from afjax.networks.batches import Batches, PaddedBatch
from afjax.networks.fitting import fit
from afjax.networks.perceptrons import GroupPerceptrons, group_loss
from afjax.phonetics.groups import GROUPS, group_table
from afjax.runtime.pytrees import pytree

CEPSTRA = 13
SIZES = tuple(map(len, GROUPS.values()))
MFCC_NAMES = tuple(f"{order}c{number}" for order in ("", "Δ", "ΔΔ") for number in range(CEPSTRA))
AF_NAMES = tuple(f"{group}:{value}" for group, values in GROUPS.items() for value in values)
BATCH = 512
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.1


def mfcc_features(speech: Frames) -> Float[Table, "frames 39"]:
    return speech.cached(mfcc_features, lambda: speech.project(speech.cepstra, delta_matrix(CEPSTRA)))


def _outputs(perceptrons: "Perceptrons", strip: Strip, mfcc: Array) -> Any:
    inputs = spliced(None, strip, mfcc / perceptrons.deviations)
    return GroupPerceptrons(SIZES, perceptrons.hidden).apply(perceptrons.parameters, inputs)


@saved("Perceptrons")
@pytree("hidden")
class Perceptrons(NamedTuple):
    hidden: int
    deviations: Float[np.ndarray, " 39"]  # of the inputs; derivatives are much smaller than cepstra
    parameters: dict[str, Any]

    def outputs(self, speech: Frames) -> Float[Table, "frames 26"]:
        """Before the softmax, where they are nearer to Gaussian."""
        return speech.cached(self, lambda: speech.map(Stage(_outputs, self, (mfcc_features(speech),))))


def joint_features(speech: Frames, perceptrons: Perceptrons | None) -> Float[Table, "frames dims"]:
    """The MFCCs, followed by the perceptrons' outputs where there are any."""
    mfcc = mfcc_features(speech)
    return mfcc if perceptrons is None else speech.map(side_by_side(mfcc, perceptrons.outputs(speech)))


def frame_values(alignment: Alignment) -> tuple[Int[np.ndarray, " known"], Int[np.ndarray, "known groups"]]:
    """The frames of silence and of phones whose features are known, and their value in each group."""
    phones, units = alignment
    known = np.array([bool(ipa) or phone == SILENCE for phone, ipa in enumerate(phones.ipa)])
    frames = np.flatnonzero((units >= 0) & known[unit_phone(units)])
    return frames, group_table(phones.ipa)[unit_phone(units[frames])]


def train_perceptrons(
    speech: Speech, alignment: Alignment, config: KirchhoffConfig, seed: int
) -> Perceptrons:
    deviations = mfcc_features(speech).std(axis=0) + 1e-4
    inputs = mfcc_features(speech) / deviations
    frames, values = frame_values(alignment)
    # Splicing the frames' numbers takes far less memory than splicing the frames.
    numbers = np.arange(len(inputs), dtype=np.int32)[:, None]
    windows = np.concatenate([tile for _, tile in speech.spliced(numbers)])[frames]

    per_epoch = -(-len(frames) // BATCH)
    order = functools.lru_cache(1)(lambda n: np.random.default_rng([seed, n]).permutation(len(frames)))

    def draw(step: int) -> PaddedBatch:
        """A perceptron hears one spliced frame, so each is a row."""
        epoch, number = divmod(step, per_epoch)
        rows = np.arange(jax.process_index(), BATCH, jax.process_count())[: BATCH // jax.process_count()]
        chosen = order(epoch).take(BATCH * number + rows, mode="wrap").reshape(-1, 1)
        spliced_rows = inputs.take(windows[chosen], axis=0).reshape(*chosen.shape, -1)
        return PaddedBatch(spliced_rows, np.ones(len(chosen), np.int32), values[chosen])

    steps, loss = config.epochs * per_epoch, functools.partial(group_loss, sizes=SIZES, loss=config.loss)
    optimiser = optax.adamw(optax.cosine_decay_schedule(LEARNING_RATE, steps), weight_decay=WEIGHT_DECAY)
    network = GroupPerceptrons(SIZES, config.hidden)
    fitted = fit(network, loss, optimiser, Batches(steps, draw), seed=seed, name="perceptrons")
    return Perceptrons(config.hidden, deviations, fitted.variables)
