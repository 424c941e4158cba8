"""Grids of settings, and the word errors of one model at those points which need no training."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from afjax.config import NETWORK_AXES, Grid, is_weight, override
from afjax.data.speech import Speech
from afjax.decoding.passes import adapted_evidence
from afjax.decoding.recogniser import bind
from afjax.errors import InputError
from afjax.model.system import Model
from afjax.runtime.tiles import in_parts
from afjax.scoring.errors import edit_distance
from afjax.scoring.significance import character_errors
from afjax.streams.combination import Weights, with_stream_share
from afjax.training.sweeps import Sweep

Point = dict[str, Any]
BEAM = "search.beam"


def split_grid(grid: Grid) -> tuple[Grid, Grid]:
    """The axes that need training, and the others, of which the beam comes first."""
    inner = {name: grid[name] for name in sorted(grid, key=is_weight) if is_weight(name) or name == BEAM}
    return {name: values for name, values in grid.items() if name not in inner}, inner


def alike_in_training(chosen: Sequence[Point], most: int) -> list[list[Point]]:
    """Groups of at most `most` points, whose networks can train as one program."""
    groups, traced = defaultdict(list), {"seed", *(f"network.{name}" for name in NETWORK_AXES)}
    for point in chosen:
        groups[repr([value for name, value in point.items() if name not in traced])].append(point)
    return [part for group in groups.values() for part in in_parts(group, most)]


def points(grid: Grid) -> list[Point]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def weights_at(centre: Weights, names: Sequence[str], point: Point) -> Weights:
    """The weights at a point of a grid. A named stream takes its own from all the others in proportion."""
    weights = with_stream_share(centre, point["share"]) if "share" in point else centre
    named = {axis.removeprefix("weight:"): point[axis] for axis in point if axis.startswith("weight:")}
    if unknown := named.keys() - set(names):
        raise InputError(f"there is no stream {min(unknown)}", remedy="`afjax info` lists a model's streams.")
    rest = np.where([name in named for name in names], 0, weights.streams)
    rest = rest * max(1 - sum(named.values()), 0) / max(rest.sum(), 1e-9)
    return weights._replace(
        streams=(rest + [named.get(name, 0) for name in names]).astype(np.float32),
        scale=np.float32(1 / point["lm_weight"] if "lm_weight" in point else np.asarray(weights.scale)),
        penalty=np.float32(point.get("penalty", weights.penalty)),
    )


def error_rates(model: Model, speech: Speech, inner: Grid) -> list[tuple[float, float]]:
    """The word and character errors at each of `points(inner)`, in the model's first language."""
    said = {str(number): each.words or () for number, each in enumerate(speech.utterances)}
    language, rates = model.languages[0], []
    recogniser, centre = bind(model, language), model.all_weights(language)
    grid = {name: values for name, values in inner.items() if name != BEAM}
    settings = [weights_at(centre, model.stream_names, point) for point in points(grid)]
    evidence = tuple(map(speech.map, adapted_evidence(recogniser, speech)))
    for beam in inner.get(BEAM, [model.config.search.beam]):
        at_beam = dataclasses.replace(model, config=override(model.config, {BEAM: beam}))
        sweep = Sweep(bind(at_beam, language), speech, evidence)
        for heard in sweep.hypotheses(settings):
            wer = sweep.rates(np.array([*map(edit_distance, said.values(), heard)]))
            rates.append((float(wer), character_errors(said, dict(zip(said, heard, strict=True)))[0]))
    return rates
