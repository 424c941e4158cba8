"""How the streams' network learns: what it hears in training, its loss and its optimiser."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.hmm.paths import take
from afjax.networks.augment import augment, drop_columns, thin_columns
from afjax.networks.batches import PaddedBatch
from afjax.networks.losses import at_steps, cross_entropy, step_weights
from afjax.networks.mmi import Denominator, estimate_denominator, lattice_free_mmi
from afjax.networks.time_delay import Network
from afjax.streams.heads import Heads, split_heads

STRIDE = 3  # one frame of so many is judged, since its neighbours would teach the heads little more
WEIGHT_DECAY = 0.05
STATE_SCALE, PHONE_SCALE = 0.12, 0.08  # for each 10 ms; about the weights that decoding gives these heads


class Targets(NamedTuple):
    """-1 where a frame has no label for a head."""

    kind: Int[ArrayLike, "*frames"]
    features: Int[ArrayLike, "*frames features"]
    phone: Int[ArrayLike, "*frames"]
    state: Int[ArrayLike, "*frames"]
    language: Int[ArrayLike, "*frames"]  # its place in the pool


class Judged(NamedTuple):
    logits: Heads
    shifts: Int[Array, "batch 1"]  # of the judged frames, from the middles of their steps
    penalty: ArrayLike = 0.0  # on the parameters


class Learner(Network):
    """A `Network` in training, with the same parameters."""

    sizes: tuple[int, ...] = ()  # of the four `Heads`
    augment: bool = True
    mel_bins: int = 0  # leading columns that are a mel spectrum
    optional: int = 0  # trailing columns that the network must learn to do without

    def __call__(self, features: Array, mask: Array, train: bool = False) -> Judged:  # type: ignore[override]
        augmenting, omitting, shifting = jax.random.split(self.make_rng("dropout"), 3)
        features = drop_columns(omitting, features, self.optional)
        features = features if self.hears_all else thin_columns(omitting, features)
        features = augment(augmenting, features, self.mel_bins) if self.augment else features
        offsets = jax.random.randint(shifting, (len(features), 1), 0, STRIDE)
        frames = jnp.arange(0, features.shape[1], STRIDE) + offsets
        return self.judged(jax.vmap(take)(self.embed(features, mask, train), frames), offsets - STRIDE // 2)

    def judged(self, embedded: Float[Array, "batch steps bottleneck"], shifts: Array) -> Judged:
        return Judged(split_heads(self.classify(embedded), self.sizes), shifts)


class SequenceLabels(NamedTuple):
    """For MMI, a label is a tied state with a phone, so that phones which share states compete too."""

    label: Int[np.ndarray, "states phones+1"]
    state: Int[np.ndarray, " labels"]
    phone: Int[np.ndarray, " labels"]
    priors: Heads
    denominator: Denominator

    @classmethod
    def of(cls, sample: Targets, priors: Heads) -> "SequenceLabels":
        state, phone = np.asarray(sample.state), np.asarray(sample.phone)
        seen = np.zeros((np.size(priors.states), max(np.size(priors.phones), phone.max() + 1) + 1), bool)
        seen[state[state >= 0], phone[state >= 0]] = True
        label = (np.cumsum(seen).reshape(seen.shape) * seen - 1).astype(np.int32)
        denominator = estimate_denominator(np.where(state >= 0, label[state, phone], -1), seen.sum(), STRIDE)
        states, phones = np.nonzero(seen)
        return cls(label, states, phones, priors, denominator)

    def loss(self, logits: Heads, batch: PaddedBatch) -> Float[Array, ""]:
        scores = STATE_SCALE * (jnp.asarray(logits.states) - np.log(self.priors.states))[..., self.state]
        if np.size(self.priors.phones):
            phones = jnp.asarray(logits.phones) - np.log(self.priors.phones)
            scores += PHONE_SCALE * jnp.take(phones, self.phone, axis=-1, fill_value=0)
        state, phone = batch.targets.state, batch.targets.phone
        labels = jnp.where(state >= 0, jnp.asarray(self.label)[state, phone], -1)
        return lattice_free_mmi(STRIDE * scores, batch._replace(targets=labels), self.denominator)


def heads_loss(
    judged: Judged,
    batch: PaddedBatch,
    feature_weight: ArrayLike,
    sequence: SequenceLabels | None = None,
    frame_weight: ArrayLike = 1.0,
    sequence_weight: ArrayLike = 1.0,
) -> tuple[Float[Array, ""], dict[str, Array]]:
    """The cross-entropies of all heads and, with `sequence`, lattice-free MMI; and each as a metric."""
    logits, frames = judged.logits, np.shape(batch.features)[1]
    moved = (jnp.arange(frames) + judged.shifts).clip(0, frames - 1)
    targets = jax.tree.map(lambda part: jax.vmap(take)(jnp.asarray(part), moved), batch.targets)
    parts = {
        name: cross_entropy(jnp.asarray(scores), batch._replace(targets=labels))
        for name, scores, labels in zip(Heads._fields, logits, targets, strict=False)
        if name != "features" and np.size(scores)
    }
    values, kinds = (at_steps(part, frames // STRIDE) for part in (targets.features, targets.kind))
    weights = step_weights(batch, frames // STRIDE)[1]
    by_feature = -jax.nn.log_sigmoid(logits.features * (2 * values - 1)) * (values >= 0)
    features = jnp.sum(weights[..., None] * by_feature) / jnp.maximum(jnp.sum(weights * (kinds >= 0)), 1)
    loss, parts = feature_weight * features + sum(parts.values()), parts | {"features": features}
    metrics = {f"cross_entropy_{name}": value for name, value in parts.items()}
    if sequence is not None:
        metrics["mmi"] = sequence.loss(logits, batch._replace(targets=targets))
        loss = frame_weight * loss + sequence_weight * metrics["mmi"]
    return loss + judged.penalty, metrics


def network_optimiser(learning_rate: ArrayLike, steps: int) -> optax.GradientTransformation:
    """Muon for the hidden layers, which learn as much from far fewer passes, and Adam for the rest."""

    def hidden_matrix(path: tuple, leaf: Array) -> Any:
        is_hidden = leaf.ndim == 2 and "output" not in jax.tree_util.keystr(path)
        return optax.contrib.MuonDimensionNumbers() if is_hidden else None

    schedule = optax.warmup_cosine_decay_schedule(0, 1, steps // 16, steps, 0.01)
    muon = optax.contrib.muon(
        lambda step: learning_rate * schedule(step),
        beta=0.9,
        weight_decay=WEIGHT_DECAY,
        adam_b2=0.98,
        adam_weight_decay=WEIGHT_DECAY,
        muon_weight_dimension_numbers=functools.partial(jax.tree.map_with_path, hidden_matrix),
        consistent_rms=0.2,
    )
    return optax.chain(optax.clip_by_global_norm(5.0), muon)
