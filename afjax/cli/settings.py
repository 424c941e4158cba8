"""The flags --config=FILE and --config.a.b=VALUE, for commands and experiments."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from absl import flags as absl_flags

from afjax.config import Config, override
from afjax.errors import InputError
from afjax.io.formats.settings import read_config

PREFIX = "--config."


def define_settings(flags: absl_flags.FlagValues, effective: Sequence[str] = ()) -> None:
    """Defines the flags `--config` and `--set`, which `read_settings` reads.

    Args:
        flags: The command's flags.
        effective: The dotted names of the only settings that do something in the command; by default all do.
    """
    set_ups = "" if effective else ", or a set-up's name, such as metze2002"
    absl_flags.DEFINE_string("config", None, f"A TOML file of settings{set_ups}.", flags)
    known = f"The names are {', '.join(effective)}." if effective else f"For example, {PREFIX}search.beam=15."
    text = f"One setting, as NAME=VALUE; {PREFIX}NAME=VALUE is the same. {known}"
    absl_flags.DEFINE_multi_string("set", [], text, flags)
    flags["set"].effective = effective  # type: ignore[attr-defined]


def rewrite_arguments(arguments: Sequence[str]) -> list[str]:
    """Turns --config.NAME=VALUE into --set=NAME=VALUE, since absl must know every flag's name."""
    return [f"--set={each.removeprefix(PREFIX)}" if each.startswith(PREFIX) else each for each in arguments]


def dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values of nested tables, each after a name such as `search.beam`."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def read_settings(flags: absl_flags.FlagValues, base: Config) -> Config:
    """`base`, changed as the `flags` say: by the file of `--config`, then by the single settings.

    A setting that does nothing in the command is an error, unless a file only repeats its value in `base`.
    """
    changes = {name: value if sign else "true" for name, sign, value in (s.partition("=") for s in flags.set)}
    config = override(read_config(flags.config, base) if flags.config else base, changes)
    before, after = (dict(dotted(dataclasses.asdict(each))) for each in (base, config))
    given = [name for name in after if name in changes or after[name] != before[name]]
    effective = getattr(flags["set"], "effective", ())
    if idle := [name for name in given if effective and name not in effective]:
        cause = f"this command has no use for the setting {', '.join(idle)}"
        raise InputError(cause, remedy=f"Give that to `afjax train`. Here only {', '.join(effective)} count.")
    return config
