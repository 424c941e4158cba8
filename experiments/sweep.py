"""Word errors over a grid of settings. It leaves `sweep.csv` and `sweep.png`, and resumes.

The axes `lm_weight`, `penalty`, `share` (of all streams together) and `weight:STREAM` rescore one set of
lattices in one compiled program. `search.beam` searches again with the same program and scores. Any other
setting trains again from the first stage that it changes.
"""

import contextlib
import functools
import itertools
import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from absl import flags as absl_flags

from afjax import InputError, Weights
from afjax.cli import run_script
from afjax.config import Config, override
from afjax.data import Speech
from afjax.decoding import adapted_evidence, bind
from afjax.io import read_text, resumable, write_csv
from afjax.streams import with_stream_share
from afjax.training import Sweep, train_untuned, tune_language, tuning_speech
from experiments import common, figures

Grid = dict[str, list[Any]]
Point = dict[str, Any]
BEAM = "search.beam"


class Unfinished(Exception):
    """Another shard has yet to measure this point."""


def unfinished() -> list[float]:
    raise Unfinished


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_string("target", None, "The corpus.", flag_values=flags, required=True)
    absl_flags.DEFINE_multi_string("grid", [], "An axis, as NAME=A,B,C; repeatable.", flag_values=flags)
    absl_flags.DEFINE_string("grid_file", None, 'A TOML file of axes, as "NAME" = [A, B].', flag_values=flags)
    absl_flags.DEFINE_enum("split", "dev", ["dev", "test"], "The speech to decode.", flag_values=flags)
    absl_flags.DEFINE_string("shard", "0/1", "I/N runs the I-th of N shares, from 0.", flag_values=flags)


def is_weight(name: str) -> bool:
    return name in ("lm_weight", "penalty", "share") or name.startswith("weight:")


def _axes(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for name, values in table.items():
        if isinstance(values, Mapping):
            yield from _axes(values, f"{prefix}{name}.")
        else:
            yield prefix + name, values if isinstance(values, list) else [values]


def _weight_value(name: str, text: Any) -> float:
    low, high = {"lm_weight": (1e-3, 1e3), "penalty": (-1e3, 1e3)}.get(name, (0, 1))
    try:
        if low <= float(text) <= high:
            return float(text)
    except (TypeError, ValueError):
        pass
    raise InputError(f"the axis {name} takes numbers from {low:g} to {high:g}, not {text!r}")


def read_grid(flags: absl_flags.FlagValues) -> Grid:
    try:
        grid = dict(_axes(tomllib.loads(read_text(flags.grid_file)))) if flags.grid_file else {}
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not TOML: {error}", flags.grid_file) from None
    grid |= {name: values.split(",") for name, _, values in (axis.partition("=") for axis in flags.grid)}
    if not grid or not all(grid.values()):
        raise InputError("the grid is empty", remedy="Give --grid=NAME=A,B,C or --grid_file.")
    return {
        name: [_weight_value(name, each) if is_weight(name) else each for each in choices]
        for name, choices in grid.items()
    }


def read_shard(text: str) -> slice:
    numbers = re.fullmatch(r"(\d+)/(\d+)", text)
    if not numbers or int(numbers[1]) >= int(numbers[2]):
        raise InputError(f"--shard cannot be {text!r}", remedy="Give I/N, with I from 0 to N - 1.")
    return slice(int(numbers[1]), None, int(numbers[2]))


def points(grid: Grid) -> list[Point]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def weights_at(centre: Weights, names: Sequence[str], point: Point) -> Weights:
    """A named stream takes its weight from all the others in proportion."""
    weights = with_stream_share(centre, point["share"]) if "share" in point else centre
    named = {
        name.removeprefix("weight:"): value for name, value in point.items() if name.startswith("weight:")
    }
    if unknown := named.keys() - set(names):
        raise InputError(f"there is no stream {min(unknown)}", remedy="`afjax info` lists a model's streams.")
    rest = np.where([name in named for name in names], 0, weights.streams)
    rest = rest * max(1 - sum(named.values()), 0) / max(rest.sum(), 1e-9)
    return weights._replace(
        streams=(rest + [named.get(name, 0) for name in names]).astype(np.float32),
        scale=np.float32(1 / point["lm_weight"] if "lm_weight" in point else np.asarray(weights.scale)),
        penalty=np.float32(point.get("penalty", weights.penalty)),
    )


def measure(experiment: common.Experiment, config: Config, speech: Speech, inner: Grid) -> list[float]:
    """The error rate at each of `points(inner)`, whose first axis may be the beam."""
    corpus = experiment.task(experiment.flags.target).corpus
    model, rates = train_untuned([corpus], config).model, []
    language = tune_language(model, model.language(), tuning_speech(corpus.dev))
    recogniser, centre = bind(model, language), model.all_weights(language)
    names = ["stream 0", *(name for stream in model.streams for name in stream.names)]
    grid = {name: values for name, values in inner.items() if name != BEAM}
    settings = [weights_at(centre, names, point) for point in points(grid)]
    evidence = tuple(map(speech.map, adapted_evidence(recogniser, speech)))
    for beam in inner.get(BEAM, [config.search.beam]):
        search = recogniser.search._replace(beam=np.float32(beam))
        sweep = Sweep(recogniser._replace(search=search), speech, evidence)
        rates += sweep.rates(sweep.errors(settings)).tolist()
    return rates


def plot(experiment: common.Experiment, grid: Grid, results: Sequence[tuple[Point, float]]) -> None:
    """A panel for each axis, with the fewest errors at each of its values."""
    panels = {}
    for name, values in grid.items():
        best = [
            min((rate for point, rate in results if point[name] == each), default=math.nan) for each in values
        ]
        panels[name] = {
            "The best of the other settings": (values if is_weight(name) else [*map(str, values)], best)
        }
    figures.panels(experiment.out / "sweep.png", panels, "")


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    grid, shard, experiment = read_grid(flags), read_shard(flags.shard), common.Experiment(flags)
    inner = {name: grid[name] for name in sorted(grid, key=is_weight) if is_weight(name) or name == BEAM}
    outer = points({name: values for name, values in grid.items() if name not in inner})
    configs = [override(experiment.config(), point) for point in outer]
    for beam in inner.get(BEAM, []):
        override(Config(), {BEAM: beam})  # a fault shows now, not after training
    task = experiment.task(flags.target)
    speech, corpus = task.test if flags.split == "test" else task.corpus.dev, task.corpus
    data = corpus.train.fingerprint, corpus.dev.fingerprint, corpus.lexicon, corpus.lm, speech.fingerprint
    for config in configs[shard]:
        resumable("point", functools.partial(measure, experiment, config, speech, inner), data, config, inner)
    # Each shard gathers all that is finished, so the last one leaves the whole table.
    results: list[tuple[Point, float]] = []
    for point, config in zip(outer, configs, strict=True):
        with contextlib.suppress(Unfinished):
            rates = resumable("point", unfinished, data, config, inner)
            results += [(point | detail, rate) for detail, rate in zip(points(inner), rates, strict=True)]
    rows = ([*(point[name] for name in grid), round(rate, 2)] for point, rate in results)
    write_csv(experiment.out / "sweep.csv", [*grid, "wer"], rows)
    if results:
        plot(experiment, grid, results)
        point, rate = min(results, key=lambda result: result[1])
        print(f"{len(results)} of {len(points(grid))} are done. The best has {rate:.2f}% errors: {point}")


if __name__ == "__main__":
    run_script()
