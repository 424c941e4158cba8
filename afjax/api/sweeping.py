"""Runs a grid of settings, or one share of it, and gathers all that is finished."""

import contextlib
import functools
import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from afjax.acoustic.cutting import cut_by_transcript
from afjax.api.outputs import claim
from afjax.api.training import load_corpora, train
from afjax.config import Config, Grid, is_weight, override
from afjax.data.speech import Speech, load_speech
from afjax.errors import InputError
from afjax.io.corpus.data import read_data
from afjax.io.corpus.splits import transcribed
from afjax.io.options import StrPath
from afjax.io.storage import safe_writes
from afjax.io.storage.checkpoints import resumable, resuming
from afjax.io.storage.models import CHECKPOINTS
from afjax.io.storage.outputs import write_csv
from afjax.io.words.spelling import match_words
from afjax.io.words.vocabulary import WordFiles
from afjax.model.system import Model
from afjax.report.plots import error_curves
from afjax.runtime import hosts
from afjax.training.grids import Point, error_rates, points, split_grid

TABLE, PLOT = FILES = "sweep.csv", "sweep.png"
ALL = slice(0, None, 1)
Results = list[tuple[Point, float]]

logger = logging.getLogger(__name__)


class _Unfinished(Exception):
    """Another shard has yet to measure this point."""


def _unfinished() -> list[float]:
    raise _Unfinished


def _write(folder: Path, grid: Grid, results: Results) -> None:
    """The plot has a panel for each axis, with the fewest errors at each of its values."""
    rows = ([*(point[name] for name in grid), round(rate, 2)] for point, rate in results)
    write_csv(folder / TABLE, [*grid, "wer"], rows)
    panels = {
        name: (
            values if is_weight(name) else [*map(str, values)],
            [min((rate for at, rate in results if at[name] == each), default=math.nan) for each in values],
        )
        for name, values in grid.items()
    }
    with safe_writes.replacing(folder / PLOT) as file:
        file.write(error_curves(panels))


def run_grid(
    out: StrPath,
    grid: Grid,
    config: Config,
    trained: Callable[[Config], Model],
    speech: Speech,
    inputs: Any,
    shard: slice = ALL,
) -> Results:
    """Leaves the table and the plot, and resumes. `inputs` must hold all else that `trained` depends on.

    Each shard gathers all that is finished, so the last one leaves the whole table.
    """
    outer, inner = split_grid(grid)
    configs, results = [override(config, point) for point in points(outer)], Results()

    def measure(config: Config) -> list[float]:
        model = trained(config)
        language = model.languages[0]
        return error_rates(
            model, cut_by_transcript(speech, model.acoustic, language.lexicon, language.phones), inner
        )

    def rates(compute: Callable[[], list[float]], config: Config) -> list[float]:
        return resumable("point", compute, inputs, speech.fingerprint, config, inner)

    safe_writes.require_replaceable(Path(out, name) for name in FILES)
    # Shards run side by side, so none may hold the folder.
    with claim(out, FILES) if shard == ALL else contextlib.nullcontext(), resuming(Path(out, CHECKPOINTS)):
        for own in configs[shard]:
            rates(functools.partial(measure, own), own)
        for point, own in zip(points(outer), configs, strict=True):
            with contextlib.suppress(_Unfinished):
                measured = zip(points(inner), rates(_unfinished, own), strict=True)
                results += [(point | detail, rate) for detail, rate in measured]
        if hosts.is_writer():
            _write(Path(out), grid, results)
    if results:
        point, rate = min(results, key=lambda result: result[1])
        best = ", ".join(f"{name}={value}" for name, value in point.items())
        logger.info(
            "%d of %d are done. The best has %.2f%% errors: %s.", len(results), len(points(grid)), rate, best
        )
    return results


def _stamp(source: StrPath | None) -> tuple:
    """Tells a model or an encoder from an earlier one of the same name."""
    files = sorted(filter(Path.is_file, Path(source).glob("*"))) if source else []
    return str(source), [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]


def sweep_corpora(
    corpora: Sequence[StrPath],
    out: StrPath,
    grid: Grid,
    config: Config,
    data: StrPath | None,
    shard: slice,
    **given: Any,
) -> Results:
    """What `afjax sweep` does. `given` are the keywords of `train`."""
    files, options = WordFiles(*(given[name] for name in WordFiles._fields)), given["options"]
    targets, others = load_corpora(corpora, given["detector_corpora"], files, options, ())
    speech = targets[0].dev
    if data is not None:
        spoken = transcribed(match_words(read_data(data, options), targets[0].lexicon))
        if not spoken.utterances:
            raise InputError("no recording has a transcript", data, remedy="A sweep counts word errors.")
        speech = load_speech(spoken)
    inputs = (
        [
            [tuple(part.fingerprint if isinstance(part, Speech) else part for part in each) for each in group]
            for group in (targets, others)
        ],
        [_stamp(source) for source in (given["encoder"], given["init"], *given["detectors"])],
        given["mixed"],
    )
    return run_grid(out, grid, config, lambda own: train(corpora, config=own, **given), speech, inputs, shard)
