"""Picks a command, parses its flags, and turns faults into one-line messages.

A command is a module with `define_flags(flags)` and `run(flags)`. It imports JAX inside `run`, if at all,
so that help answers at once.
"""

import importlib
import logging
import sys
from collections.abc import Sequence
from types import ModuleType

from absl import flags as absl_flags

from afjax.errors import InputError

COMMANDS = {
    "demo": "Train and test a recogniser on speech that ships with afjax",
    "check": "Describe a corpus and list its faults",
    "train": "Train a recogniser with articulatory streams",
    "decode": "Transcribe recordings",
    "align": "Align recordings to their transcripts",
    "detect": "Write articulatory feature tracks",
    "score": "Error rate, interval and significance",
    "info": "Describe a model",
    "rover": "Combine the CTM files of several recognisers",
    "lm": "Estimate an n-gram language model from text",
    "g2p": "Make a lexicon for a word list",
}
HELP_FLAGS = {"-h", "-help", "--help", "--helpfull", "--helpshort"}


def _overview() -> str:
    rows = "\n".join(f"  {name:8}{summary}" for name, summary in COMMANDS.items())
    return f"usage: afjax COMMAND [flags]\n\n{rows}\n\n`afjax COMMAND --help` lists a command's flags."


def _describe(flags: absl_flags.FlagValues) -> str:
    lines = []
    for name in sorted(flags):
        flag = flags[name]
        default = "" if flag.default in (None, []) else f" (default: {flag.default})"
        lines.append(f"  --{'[no]' if flag.boolean else ''}{name}")
        lines.append(absl_flags.text_wrap(f"{flag.help}{default}", 100, " " * 6))
    return "\n".join(lines)


def _show_notices() -> None:
    logger = logging.getLogger("afjax")
    if not logger.handlers:
        logger.addHandler(_NoticeHandler())
        logger.setLevel(logging.INFO)
        logger.propagate = False


class _NoticeHandler(logging.Handler):
    """Looks `sys.stderr` up for each line, because progress bars replace it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def run_command(name: str, command: ModuleType, arguments: Sequence[str]) -> int:
    """Runs one command module and returns its exit status."""
    flags = absl_flags.FlagValues()
    flags.set_gnu_getopt(True)
    command.define_flags(flags)
    if HELP_FLAGS.intersection(arguments):
        print(f"usage: {name} [flags]\n\n{command.__doc__}\n\n{_describe(flags)}")
        return 0
    _show_notices()
    try:
        arguments = getattr(command, "rewrite_arguments", list)(arguments)
        if stray := flags([name, *arguments])[1:]:
            raise absl_flags.Error(f"unexpected argument {stray[0]!r}; flags are written --name=value")
        return command.run(flags) or 0
    except absl_flags.Error as error:
        print(f"error: {error}\n`{name} --help` lists the flags.", file=sys.stderr)
        return 2
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130


def run(arguments: Sequence[str]) -> int:
    """Runs `afjax ARGUMENTS` and returns its exit status."""
    if not arguments or arguments[0] in HELP_FLAGS | {"help"}:
        print(_overview())
        return 0
    name, *rest = arguments
    if name not in COMMANDS:
        print(f"error: unknown command {name!r}\n\n{_overview()}", file=sys.stderr)
        return 2
    return run_command(f"afjax {name}", importlib.import_module(f"afjax.cli.{name}"), rest)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(run(sys.argv[1:]))
