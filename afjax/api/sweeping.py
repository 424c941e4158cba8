"""Runs a grid of settings, or one share of it, and gathers all that is finished."""

import contextlib
import functools
import inspect
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax

from afjax.acoustic.cutting import cut_by_transcript
from afjax.api.outputs import claim
from afjax.api.training import as_config, as_list, load_corpora, train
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
from afjax.networks.fitting import Diverged
from afjax.networks.user_module import checked_module
from afjax.report.plots import error_curves
from afjax.runtime import hosts
from afjax.training.corpora import LoadedCorpus
from afjax.training.detectors import training_together
from afjax.training.grids import Point, alike_in_training, error_rates, points, split_grid

TABLE, PLOT = FILES = "sweep.csv", "sweep.png"
ALL = slice(0, None, 1)
MOST_TOGETHER = 8  # networks on each device
Rates = list[tuple[float, float]]

logger = logging.getLogger(__name__)


class _Unfinished(Exception):
    """Another shard has yet to measure this point."""


def _unfinished() -> Rates:
    raise _Unfinished


def _write(folder: Path, grid: Grid, rows: list[Point]) -> None:
    """Writes the table, and a plot with a panel for each axis: the fewest errors at each of its values."""
    cells = ([*map(row.get, grid), round(row["wer"], 2), round(row["cer"], 2)] for row in rows)
    write_csv(folder / TABLE, [*grid, "wer", "cer"], cells)
    finite, panels = [row for row in rows if math.isfinite(row["wer"])], {}
    for name, values in grid.items():
        best = [min((row["wer"] for row in finite if row[name] == each), default=math.nan) for each in values]
        panels[name] = values if is_weight(name) else [*map(str, values)], best
    with safe_writes.replacing(folder / PLOT) as file:
        file.write(error_curves(panels))


def _measure_grid(
    out: StrPath,
    grid: Grid,
    config: Config,
    trained: Callable[[Config], Model],
    speech: Speech,
    inputs: Any,
    shard: slice,
) -> list[Point]:
    """Measures a shard's points, then gathers all that are finished, so the last leaves the whole table."""
    (outer, inner), rows = split_grid(grid), []

    def measure(point: Point) -> Rates:
        try:
            model = trained(override(config, point))
        except Diverged:
            logger.warning("The network diverged at %s, which so has no error rates.", _describe(point))
            return [(math.nan, math.nan)] * len(points(inner))
        language = model.languages[0]
        pieces = cut_by_transcript(speech, model.by_state(language.phones), language.lexicon, language.phones)
        return error_rates(model, pieces, inner)

    def rates(compute: Callable[[], Rates], point: Point) -> Rates:
        return resumable("point", compute, inputs, speech.fingerprint, override(config, point), inner)

    safe_writes.require_replaceable(Path(out, name) for name in FILES)
    # Shards run side by side, so none may hold the folder.
    with claim(out, FILES) if shard == ALL else contextlib.nullcontext(), resuming(Path(out, CHECKPOINTS)):
        for group in alike_in_training(points(outer)[shard], MOST_TOGETHER * jax.device_count()):
            with training_together([override(config, point) for point in group]):
                for point in group:
                    rates(functools.partial(measure, point), point)
        for point in points(outer):
            with contextlib.suppress(_Unfinished):
                for detail, (wer, cer) in zip(points(inner), rates(_unfinished, point), strict=True):
                    rows.append(point | detail | {"wer": wer, "cer": cer})
        if hosts.is_writer():
            _write(Path(out), grid, rows)
    if finite := [row for row in rows if math.isfinite(row["wer"])]:
        best = min(finite, key=lambda row: row["wer"])
        message = "%d of %d are done. The best has %.2f%% errors: %s."
        logger.info(message, len(rows), len(points(grid)), best["wer"], _describe({k: best[k] for k in grid}))
    return rows


def _describe(point: Point) -> str:
    return ", ".join(f"{name}={value}" for name, value in point.items())


def run_grid(
    out: StrPath,
    grid: Grid,
    config: Config,
    trained: Callable[[Config], Model],
    speech: Speech,
    inputs: Any,
    shard: slice = ALL,
) -> list[tuple[Point, float]]:
    """`afjax.sweep` for a training of your own. It gives each finished point with its word errors.

    Args:
        out: The folder for the table, the plot and the checkpoints.
        grid: The values of each axis.
        config: The settings that the axes change.
        trained: Trains the model of some settings.
        speech: The transcribed speech to decode.
        inputs: All else that `trained` depends on, for the checkpoints' keys.
        shard: This run's share of the points that need training.
    """
    rows = _measure_grid(out, grid, config, trained, speech, inputs, shard)
    return [({name: row[name] for name in grid}, row["wer"]) for row in rows]


def _fingerprint(corpus: LoadedCorpus) -> tuple:
    return tuple(part.fingerprint if isinstance(part, Speech) else part for part in corpus)


def _stamp(source: StrPath | None) -> tuple:
    """Tells a model or an encoder from an earlier one of the same name."""
    files = sorted(filter(Path.is_file, Path(source).glob("*"))) if source else []
    return str(source), [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]


def sweep(
    corpus: StrPath | Sequence[StrPath],
    out: StrPath,
    grid: Grid,
    *,
    config: Config | Mapping[str, Any] | StrPath | None = None,
    data: StrPath | None = None,
    shard: slice = ALL,
    **keywords: Any,
) -> list[Point]:
    """Counts errors over a grid, as `afjax sweep` does: a dict for each point, with its "wer" and "cer".

    Points that differ only in the seed, the learning rate, dropout or the loss's weights train together.

    Args:
        corpus: As in `train`, which also takes `config` and the other `keywords`.
        out: The folder for the table, the plot and the checkpoints.
        grid: The values of each axis, by its name.
        data: Transcribed speech to decode; by default the first corpus's `dev`.
        shard: This run's share of the points that need training.
    """
    call = inspect.signature(train).bind(corpus, **keywords)
    call.apply_defaults()
    given, options = call.arguments, call.arguments["options"]
    files = WordFiles(given["lexicon"], given["lm"], given["table"], as_list(given["text"]))
    targets, others = load_corpora(as_list(corpus), given["detector_corpora"], files, options, ())
    speech = targets[0].dev
    if data is not None:
        spoken = transcribed(match_words(read_data(data, options), targets[0].lexicon))
        if not spoken.utterances:
            raise InputError("no recording has a transcript", data, remedy="A sweep counts word errors.")
        speech = load_speech(spoken)
    inputs = (
        [list(map(_fingerprint, group)) for group in (targets, others)],
        [_stamp(source) for source in (given["encoder"], given["init"], *given["detectors"])],
        (given["mixed"], given["streams"], given["network"] and checked_module(given["network"])),
    )

    def trained(own: Config) -> Model:
        return train(corpus, config=own, **keywords)

    return _measure_grid(out, grid, as_config(config), trained, speech, inputs, shard)
