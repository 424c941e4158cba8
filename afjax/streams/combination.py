"""The log-linear combination of streams (Metze 2.2, Stüker 3.1)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.gmm.mixtures import HIGHEST

SHIFT_FRAMES = 3  # what an asynchrony of 1 stands for


class Weights(NamedTuple):
    """The weights of the streams' sum, as MWE learns them. Asynchrony is measured from the first stream."""

    streams: Float[ArrayLike, " 1+streams"]  # stream 0 first, if there is one; they sum to one
    scale: Float[ArrayLike, ""] = 1 / 13  # κ, the inverse of the language-model weight
    penalty: Float[ArrayLike, ""] = 0.0  # ρ, added for each word
    by_class: Float[ArrayLike, "classes 1+streams"] | None = None  # log factors on `streams`
    asynchrony: Float[ArrayLike, " streams"] | None = None  # above 0, a feature is heard after its phone


class Alike(NamedTuple):
    """Labels of one class and with the same values. For features, there are about as many kinds as phones."""

    example: Int[ArrayLike, " kinds"]
    kind: Int[ArrayLike, " labels"]


def find_alike(
    values: Int[np.ndarray, "labels streams"], classes: Int[np.ndarray, " labels"]
) -> Alike | None:
    """None for a single stream, which has no sum to save."""
    if values.shape[1] == 1:
        return None
    _, example, kind = np.unique(np.column_stack([values, classes]), True, True, axis=0)
    return Alike(example, kind.ravel())


def with_stream_share(weights: Weights, share: ArrayLike) -> Weights:
    """The `weights`, rescaled so that all streams but the first have `share` together."""
    others = jnp.asarray(weights.streams)[1:] + 1e-12  # evenly, where none has any
    return weights._replace(streams=jnp.append(1 - share, share * others / others.sum()))


def scaled_weights(weights: Weights) -> Float[Array, "classes 1+streams"]:
    """κ · w for each class of state; one row where classes don't differ."""
    factors = 1.0 if weights.by_class is None else jnp.exp(weights.by_class)
    return weights.scale * jnp.asarray(weights.streams)[None] * factors


def time_slopes(log_likelihoods: Float[Array, "frames *rest"], bounds: tuple = (None, None)) -> Array:
    """What a shift in time adds to the scores, to first order. Asynchrony is thus linear, like a weight."""
    frames = jnp.arange(len(log_likelihoods))
    later, earlier = (
        jnp.take(log_likelihoods, (frames + shift).clip(*bounds), axis=0, mode="clip")
        for shift in (SHIFT_FRAMES, -SHIFT_FRAMES)
    )
    return (later - earlier) / 2


def stream_scores(
    weights: Float[Array, "*#labels streams"],
    log_likelihoods: Float[Array, "frames streams values"],
    values: Int[ArrayLike, "labels streams"],
) -> Float[Array, "frames labels"]:
    """Σ_f w_f · log p(x_t | f, value_f(label)), as one matrix product."""
    frames, streams, count = log_likelihoods.shape
    if streams == 1:  # which may have thousands of values
        return weights[..., 0] * log_likelihoods[:, 0, jnp.asarray(values)[:, 0]]
    selection = (jax.nn.one_hot(values, count) * weights[..., None]).reshape(-1, streams * count)
    return jnp.matmul(log_likelihoods.reshape(frames, -1), selection.T, precision=HIGHEST)


def _require_fit(weights: Weights, first: int, scores: Sequence, values: Sequence, classes: Any) -> None:
    """Slices and broadcasting would let these wrong shapes pass."""
    sizes, expected = [np.shape(group)[1:-1] for group in scores], [np.shape(table)[1:] for table in values]
    if sizes != expected or any(len(size) != 1 for size in sizes):
        raise ValueError(
            "each group needs scores [frames, streams, values] and values [labels, streams], not "
            f"{[np.shape(group) for group in scores]} and {[np.shape(table) for table in values]}"
        )
    count = first + sum(size for (size,) in sizes)
    for name, needed in {"streams": count, "by_class": count, "asynchrony": count - 1}.items():
        if (given := getattr(weights, name)) is not None and np.shape(given)[-1:] != (needed,):
            raise ValueError(
                f"{count - first} streams need {needed} of weights.{name}, not {np.shape(given)}"
            )
    if weights.by_class is not None and classes is None:
        raise ValueError("these weights differ by class, so give each label's class as `classes`")


def combine(
    weights: Weights,
    base: Float[Array, "frames labels"] | None,
    log_likelihoods: Float[Array, "frames streams values"] | tuple[Array, ...],
    values: Int[ArrayLike, "labels streams"] | tuple[ArrayLike, ...],
    classes: Int[ArrayLike, " labels"] | None = None,
    bounds: tuple = (None, None),
    alike: Sequence[Alike | None] = (),
) -> Float[Array, "frames labels"]:
    """κ · (w_0 · log p(x_t | s) + Σ_f w_f · log p(x_t | f, value_f(s))), the scores that the search takes.

    Args:
        weights: The w, the scale κ, and any weights by class and asynchrony.
        base: Stream 0's score of each label; None if there is none, or if it is among the groups.
        log_likelihoods: Each stream's score of each value. Groups come as a tuple, in the weights' order.
        values: The value that each label expects of each stream; a tuple for groups.
        classes: Each label's class, for weights by class.
        bounds: Each frame's first and last frame of its utterance, within which asynchrony stays.
        alike: For each group, the labels that need be summed only once.
    """
    groups: Any = log_likelihoods if isinstance(values, tuple) else (log_likelihoods,)
    tables, first = values if isinstance(values, tuple) else (values,), int(base is not None)
    _require_fit(weights, first, groups, tables, classes)
    scaled = scaled_weights(weights)[0 if weights.by_class is None else classes]
    scores: Any = 0.0 if base is None else scaled[..., 0] * base
    for group, group_values, same in zip(groups, tables, alike or [None] * len(tables), strict=True):
        group = jnp.asarray(group)
        end = first + group.shape[1]
        if weights.asynchrony is not None and end > 1:
            group += jnp.pad(weights.asynchrony, (1, 0))[first:end, None] * time_slopes(group, bounds)
        some, kind = same or (slice(None), slice(None))
        own = scaled[first:end] if weights.by_class is None else scaled[some, first:end]
        scores, first = scores + stream_scores(own, group, jnp.asarray(group_values)[some])[:, kind], end
    return scores
