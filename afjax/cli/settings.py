"""The flags --config=FILE and --config.a.b=VALUE, for commands and experiments."""

from collections.abc import Sequence

from absl import flags as absl_flags

from afjax.config import Config, override
from afjax.io.formats.settings import read_config

PREFIX = "--config."


def define_settings(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string(
        "config",
        None,
        "A TOML file of settings that differ from the defaults, or a set-up's name, such as metze2002.",
        flag_values=flags,
    )
    help_text = (
        "One setting, as NAME=VALUE; --config.NAME=VALUE is the same. For example, --config.search.beam=15."
    )
    absl_flags.DEFINE_multi_string("set", [], help_text, flag_values=flags)


def rewrite_arguments(arguments: Sequence[str]) -> list[str]:
    """absl can't take flags whose names it doesn't know, so --config.NAME=VALUE becomes --set=NAME=VALUE."""
    return [
        f"--set={argument.removeprefix(PREFIX)}" if argument.startswith(PREFIX) else argument
        for argument in arguments
    ]


def read_settings(flags: absl_flags.FlagValues, base: Config) -> Config:
    """`base`, changed by the file and then by the single settings."""
    changes = {
        name: value if equals else "true"
        for name, equals, value in (item.partition("=") for item in flags.set)
    }
    return override(read_config(flags.config, base) if flags.config else base, changes)
