"""Counts word and character errors over a grid of settings. It takes the flags of `train`, and resumes.

Writes `sweep.csv` and `sweep.png`. The axes `lm_weight`, `penalty`, `share` (of all streams together) and
`weight:STREAM` rescore one set of lattices. `search.beam` searches again with the same scores. Networks that
differ in `seed`, learning rate, dropout or the loss's weights train as one program. Any other setting trains
again from the first stage that it changes.
"""

import contextlib
import re
from typing import Any

from absl import flags as absl_flags

from afjax.cli import runtime, train
from afjax.cli.settings import dotted
from afjax.config import Config, Grid, is_weight, override
from afjax.errors import InputError
from afjax.io.text import read_toml


def define_grid(flags: absl_flags.FlagValues) -> None:
    """Adds --grid, --grid_file and --shard to `flags`."""
    absl_flags.DEFINE_multi_string("grid", [], "An axis, as NAME=A,B,C; repeatable.", flags)
    absl_flags.DEFINE_string("grid_file", None, 'A TOML file of axes, as "NAME" = [A, B].', flags)
    absl_flags.DEFINE_string("shard", "0/1", "I/N runs the I-th of N shares, from 0.", flags)


def define_flags(flags: absl_flags.FlagValues) -> None:
    train.define_flags(flags)
    for name in train.TAPE_FLAGS:
        delattr(flags, name)
    flags["out"].help = "The folder for the table, the plot and the checkpoints."
    text = "Transcribed speech to decode; by default the first corpus's dev."
    absl_flags.DEFINE_string("data", None, text, flags)
    define_grid(flags)


def _value(name: str, given: Any) -> Any:
    if not is_weight(name):
        override(Config(), {name: given})  # a fault shows now, not after training
        return given
    low, high = {"lm_weight": (1e-3, 1e3), "penalty": (-1e3, 1e3)}.get(name, (0, 1))
    with contextlib.suppress(TypeError, ValueError):
        if low <= float(given) <= high:
            return float(given)
    raise InputError(f"the axis {name} takes numbers from {low:g} to {high:g}, not {given!r}")


def _shard(text: str) -> slice:
    numbers = re.fullmatch(r"(\d+)/(\d+)", text)
    if not numbers or int(numbers[1]) >= int(numbers[2]):
        raise InputError(f"--shard cannot be {text!r}", remedy="Give I/N, with I from 0 to N - 1.")
    return slice(int(numbers[1]), None, int(numbers[2]))


def read_grid(flags: absl_flags.FlagValues) -> tuple[Grid, slice]:
    """The axes that `flags` give, and this run's share of the points that need training."""
    axes = dotted(read_toml(flags.grid_file) if flags.grid_file else {})
    grid = {name: values if isinstance(values, list) else [values] for name, values in axes}
    grid |= {name: values.split(",") for name, _, values in (axis.partition("=") for axis in flags.grid)}
    if not grid or not all(grid.values()):
        raise InputError("the grid is empty", remedy="Give --grid=NAME=A,B,C or --grid_file.")
    checked = {name: [_value(name, each) for each in choices] for name, choices in grid.items()}
    return checked, _shard(flags.shard)


def run(flags: absl_flags.FlagValues) -> None:
    config, (grid, shard) = train.read_config(flags), read_grid(flags)
    runtime.prepare()
    from afjax.api.sweeping import sweep

    sweep(flags.corpus, flags.out, grid, config=config, data=flags.data, shard=shard, **train.keywords(flags))
