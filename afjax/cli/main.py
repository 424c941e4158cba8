"""Picks a command, parses its flags, and turns faults into one-line messages.

A command is a module with `define_flags(flags)` and `run(flags)`. It imports JAX inside `run`, if at all,
so that help answers at once.
"""

import errno
import importlib
import io
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Sequence
from types import ModuleType

from absl import flags as absl_flags

import afjax
from afjax.cli import runtime, settings
from afjax.errors import InputError
from afjax.io.options import StrPath
from afjax.io.storage import safe_writes, scratch

COMMANDS = {
    "demo": "Train and test a recogniser on speech that ships with afjax",
    "segment": "Find who speaks when, and make files to transcribe into",
    "check": "Describe a corpus and list its faults",
    "train": "Train a recogniser with articulatory streams",
    "decode": "Transcribe recordings",
    "align": "Align recordings to their transcripts",
    "detect": "Write articulatory feature tracks",
    "measure": "Measure each phone's pitch, formants and features",
    "find": "Search recordings for words, IPA or features",
    "sweep": "Word errors over a grid of settings",
    "score": "Error rate, interval and significance",
    "info": "Describe a model",
    "report": "Write an HTML page of results",
    "rover": "Combine the CTM files of several recognisers",
    "lm": "Estimate an n-gram language model from text",
    "g2p": "Make a lexicon for a word list",
}
INTERRUPTED, CLOSED_PIPE = 130, 141  # as shells report SIGINT and SIGPIPE
HINT = "`afjax COMMAND --help` lists a command's flags, and `afjax --version` prints the version."
HELP_FLAGS = {"-h", "-help", "--help", "--helpfull", "--helpshort"}


def _overview() -> str:
    rows = "\n".join(f"  {name:8}{summary}" for name, summary in COMMANDS.items())
    return f"usage: afjax COMMAND [flags]\n\n{rows}\n\n{HINT}"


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


def announce(out: StrPath, message: str) -> None:
    """Prints a command's summary, but never into the file that the command wrote."""
    print(message, file=sys.stderr if safe_writes.is_standard_output(out) else sys.stdout)


def _in_words(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory. Use less speech at a time, or a smaller language model."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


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
        arguments = settings.rewrite_arguments(arguments) if "set" in flags else arguments
        if stray := flags([name, *arguments])[1:]:
            raise absl_flags.Error(f"unexpected argument {stray[0]!r}; flags are written --name=value")
        if any(flags[own].value for own in ("import", "network") if own in flags):
            runtime.share_process()
        with safe_writes.running(name, arguments):
            if "out" in flags and flags.out:
                safe_writes.plan(flags.out)
            return command.run(flags) or 0
    except absl_flags.Error as error:
        print(f"error: {error}\n`{name} --help` lists the flags.", file=sys.stderr)
        return 2
    except BrokenPipeError:
        return CLOSED_PIPE
    except (InputError, OSError, MemoryError) as error:
        print(f"error: {_in_words(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED


def run(arguments: Sequence[str]) -> int:
    """Runs `afjax ARGUMENTS` and returns its exit status."""
    if not arguments or arguments[0] in HELP_FLAGS | {"help"}:
        print(_overview())
        return 0
    name, *rest = arguments
    if name == "--version":
        print(f"afjax {afjax.__version__}")
        return 0
    if name not in COMMANDS:
        print(f"error: unknown command {name!r}\n\n{_overview()}", file=sys.stderr)
        return 2
    return run_command(f"afjax {name}", importlib.import_module(f"afjax.cli.{name}"), rest)


def exit_on_interrupt() -> None:
    """Makes Ctrl-C end the process at once, which is safe because every file is replaced atomically.

    A KeyboardInterrupt would wait for compiled code and for worker threads, and JAX's garbage-collection
    callback can swallow it. So a thread of its own waits for the signal.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach())
    signal.signal(signal.SIGINT, lambda *_: None)

    def watch() -> None:
        while receiver.recv(1)[0] != signal.SIGINT:
            pass
        try:
            scratch.remove_all()
            # On a terminal, a progress bar may hold the line and have hidden the cursor.
            os.write(2, b"\r\x1b[2K\x1b[?25h" * os.isatty(2) + b"Interrupted.\n")
        finally:
            os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()


def _run_and_exit(command: Callable[[], int]) -> None:
    exit_on_interrupt()
    streams = [stream for stream in (sys.stdout, sys.stderr) if isinstance(stream, io.TextIOWrapper)]
    for stream in streams:
        encoding = stream.encoding if stream.isatty() else "utf-8"  # Windows gives a file no code for IPA
        stream.reconfigure(encoding=encoding, errors="backslashreplace", line_buffering=True)
    try:
        status = command()
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows' closed pipe
            raise
        status = CLOSED_PIPE
    for stream in streams:
        try:
            stream.flush()
        except OSError:  # Python would try again as it ends, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)


def run_script() -> None:
    """Runs the main module's `define_flags(flags)` and `run(flags)` as `afjax` runs a command, and exits."""
    module = sys.modules["__main__"]
    name = f"python -m {module.__spec__.name}" if module.__spec__ else sys.argv[0]
    _run_and_exit(lambda: run_command(name, module, sys.argv[1:]))


def main() -> None:
    runtime.own_process()
    _run_and_exit(lambda: run(sys.argv[1:]))
