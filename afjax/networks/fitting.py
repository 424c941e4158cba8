"""The one training loop. Its runs go under one `vmap`, and they or their rows over all devices."""

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import numpy as np
import optax

from afjax.errors import InputError
from afjax.io.options import StrPath
from afjax.io.storage.checkpoints import interim, resumable, resuming
from afjax.io.storage.serialisation import digest
from afjax.networks.batches import Batches, PaddedBatch
from afjax.networks.metrics import report, with_reports
from afjax.networks.trainer import Loss, Trainer, TrainState, Variables
from afjax.runtime.parallel import each_lane, progress
from afjax.runtime.tiles import in_parts

SAVES = 8  # in a run
REPORT_STEPS = 20  # the host waits for the devices only this often
RUNS, ROWS = "runs", "rows"
Steps = Sequence[PaddedBatch] | Batches
Settings = Mapping[str, float]


class Diverged(InputError):
    """The loss is no number. A sweep goes on without that point."""


class Fitted(NamedTuple):
    """A module with its trained variables, on the host, and the mean loss of its last steps."""

    module: nn.Module
    variables: Variables
    loss: float


def fit(
    module: nn.Module,
    loss: Loss | Mapping[int, Loss],
    optimiser: optax.GradientTransformation,
    batches: Steps,
    *,
    initial: Variables | None = None,
    frozen: Sequence[str] = (),
    seed: int = 0,
    name: str = "network",
    checkpoints: StrPath | None = None,
) -> Fitted:
    """Trains a flax module, with each batch's rows spread over all devices.

    Args:
        module: Maps `[batch, frames, dims]` and a mask to what the loss takes, as `Trainer` describes.
        loss: Such as `ctc` or `cross_entropy`: any function of the output and the batch.
        optimiser: Any optax transformation.
        batches: A `PaddedBatch` for each step, in a list or from `padded_batches`.
        initial: Any part of the variables, as in `{"params": {"encoder": ...}}`. The rest are random.
        frozen: The paths of parameters that don't learn, such as "encoder".
        seed: Of the first parameters and of dropout.
        name: Of the network, for `reporting`.
        checkpoints: A folder, from which the same training goes on where it stopped.
    """
    trainer = Trainer(module, loss, optimiser, frozen)
    keywords: dict[str, Any] = {"initial": initial, "names": [name], "checkpoints": checkpoints}
    return fit_together(lambda: trainer, [{"seed": seed}], batches, **keywords)[0]


def fit_together(
    trainer: Callable[..., Trainer],
    points: Sequence[Settings],
    batches: Steps | Sequence[Steps],
    *,
    initial: Variables | None = None,
    names: Sequence[str] = (),
    checkpoints: StrPath | None = None,
) -> list[Fitted]:
    """Trains a network for each point of a sweep, as one program, and gives what `fit` would for each.

    Args:
        trainer: Makes a `Trainer` of a point's settings, which it gets as traced keywords.
        points: Numbers by name, such as a learning rate, a rate of `dropout` or a loss's weight. The
            "seed" is not passed on; it is 0 by default.
        batches: Those of all points, or a sequence of batches for each, of the same shapes.
        initial: As in `fit`, for all points.
        names: Of the points, for `reporting`; by default their settings.
        checkpoints: As in `fit`.
    """
    by_run: Any = [batches] * len(points) if isinstance(batches[0], PaddedBatch) else batches
    names = names or [" ".join(f"{key}={value}" for key, value in point.items()) for point in points]
    settings = [{key: value for key, value in point.items() if key != "seed"} for point in points]
    phases, steps, mesh = sorted(trainer(**settings[0]).losses), len(by_run[0]), _mesh(len(points))
    by_point, by_row = (jax.NamedSharding(mesh, axes) for axes in (jax.P(RUNS), jax.P(RUNS, ROWS)))

    def draw(number: int) -> PaddedBatch:
        drawn = {id(own): own for own in by_run}
        drawn = {key: own[number] for key, own in drawn.items()}
        batch, devices = _stack([drawn[id(own)] for own in by_run]), mesh.local_mesh.shape[ROWS]
        if spare := -(rows := batch.lengths.shape[1]) % devices:
            batch = jax.tree.map(lambda part: part[:, np.arange(rows + spare) % rows], batch)
        return jax.make_array_from_process_local_data(by_row, batch)

    @functools.partial(jax.jit, out_shardings=by_point)
    def start(seeds: Any, stacked: Settings, batch: PaddedBatch, given: Variables | None) -> TrainState:
        return each_lane(
            lambda seed, own, rows: trainer(**own).init(seed, rows, given), seeds, stacked, batch
        )

    @functools.partial(jax.jit, static_argnums=0, donate_argnums=2, out_shardings=by_point)
    def step(phase: int, stacked: Settings, state: TrainState, batch: PaddedBatch) -> Any:
        return each_lane(lambda own, was, rows: trainer(**own).step(was, rows, phase), stacked, state, batch)

    stacked, seeds = _stack(settings), np.array([point.get("seed", 0) for point in points], np.uint32)
    state = start(seeds, stacked, first := draw(0), initial)
    programs = [step.lower(phase, stacked, state, first).as_text() for phase in phases]
    leaves, structure = jax.tree.flatten(jax.device_get(state))
    key = digest((programs, phases, steps, leaves, stacked, names))
    del state

    def train_period(numbers: range, leaves: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
        state, waiting = jax.device_put(jax.tree.unflatten(structure, leaves), by_point), []
        with ThreadPoolExecutor(1) as reader:
            coming = reader.submit(draw, numbers[0])
            for number in numbers:
                batch, coming = coming.result(), reader.submit(draw, min(number + 1, steps - 1))
                state, metrics = step(max(at for at in phases if at <= number), stacked, state, batch)
                waiting.append(metrics)
                if len(waiting) == REPORT_STEPS or number == numbers[-1] or number + 1 in phases:
                    losses, waiting = _report(names, number + 1, waiting), []
        return jax.device_get(jax.tree.leaves(state)), losses

    def train(leaves: Sequence[np.ndarray]) -> tuple[Variables, np.ndarray]:
        periods = in_parts(range(steps), -(-steps // SAVES))
        for numbers in progress(periods, "Training the network", len(periods)):
            period = functools.partial(train_period, numbers, leaves)
            leaves, losses = with_reports(interim, "period", period, key, numbers[0])
        return jax.tree.unflatten(structure, leaves).variables, losses

    with resuming(Path(checkpoints)) if checkpoints else contextlib.nullcontext():
        data = jax.tree.leaves([getattr(own, "sources", own) for own in by_run])
        whole = functools.partial(train, leaves)
        variables, losses = with_reports(resumable, "fit", whole, key, data) if checkpoints else whole()
    return [
        Fitted(trainer(**own).module, jax.tree.map(operator.itemgetter(run), variables), float(losses[run]))
        for run, own in enumerate(settings)
    ]


def _mesh(runs: int) -> jax.sharding.Mesh:
    """Runs need no exchange, so they take the devices first. Several processes each draw rows of all runs."""
    groups = math.gcd(runs, jax.device_count()) if jax.process_count() == 1 else 1
    return jax.sharding.Mesh(np.array(jax.devices()).reshape(groups, -1), (RUNS, ROWS))


def _stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *parts: np.stack(parts), *trees)


def _report(names: Sequence[str], step: int, waiting: Sequence[dict[str, Any]]) -> np.ndarray:
    """Gives each run's mean loss. One point of a sweep may diverge without ending the others."""
    means = jax.tree.map(lambda *parts: np.mean(parts, axis=0), *jax.device_get(waiting))
    for run, name in enumerate(names):
        report(name, step, {metric: float(values[run]) for metric, values in means.items()})
    if not (is_finite := np.isfinite(means["loss"] + means["gradient_norm"])).any():
        remedy = "Lower the learning rate, which for afjax's own training is network.learning_rate."
        raise Diverged("the network's training diverged: its loss is not a number", remedy=remedy)
    return np.where(is_finite, means["loss"], np.nan)
