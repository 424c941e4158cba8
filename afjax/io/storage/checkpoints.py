"""Saves each step of a training run, so that a run that is started again redoes only what is missing."""

import contextlib
import functools
import io
import json
import threading
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from afjax import config
from afjax.errors import InputError
from afjax.io.storage.scratch import DRAFTS, overwriting
from afjax.io.storage.serialisation import digest, flatten, saved, unflatten
from afjax.lm.ngram import Grams, Ngram
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.runtime import hosts

KEY_LENGTH = 20
READING_NUMPY = threading.Lock()  # it parses headers with `ast`, which in Python 3.11 fails on two threads
Result = TypeVar("Result")

saved(Lexicon, Pronunciation, Letters, Ngram, Grams)
saved(*(vars(config)[name] for name in config.__all__ if "Config" in name))


class _Run(NamedTuple):
    folder: Path
    used: set[Path]
    code: str  # a digest of afjax's own, so that nothing is resumed after an upgrade
    step: str = ""  # the key of the step that is being computed


_run: ContextVar[_Run | None] = ContextVar("run", default=None)


@functools.cache
def code_digest() -> str:
    return digest([path.read_text("utf-8") for path in sorted(Path(config.__file__).parent.rglob("*.py"))])


@contextlib.contextmanager
def resuming(folder: Path | None, tidy: bool = False) -> Iterator[None]:
    """Keeps the results of the steps inside it in `folder`. Without this, they are only computed.

    With `tidy`, a run that ends well deletes what killed runs, and runs with other inputs, left.
    """
    run = None if folder is None else _Run(folder, set(), code_digest())
    token = _run.set(run)
    try:
        yield
    finally:
        _run.reset(token)
    if run and tidy:
        _delete({*run.folder.glob(f"*-{'?' * KEY_LENGTH}.npz"), *run.folder.glob(DRAFTS)} - run.used)


def resumable(name: str, compute: Callable[[], Result], *inputs: Any) -> Result:
    """The result of `compute`, or the one saved under `name` for the same code and `inputs`: all it reads."""
    if (run := _run.get()) is None:
        return compute()
    key = digest((name, run.code, inputs))[:KEY_LENGTH]
    path, token = run.folder / f"{name}-{key}.npz", _run.set(run._replace(step=key))
    try:
        result = _read_or_compute(path, compute)
    finally:
        _run.reset(token)
    run.used.add(path)
    _delete(run.folder.glob(f"*-{key}-*.npz"))
    return result


def interim(name: str, compute: Callable[[], Result], *inputs: Any) -> Result:
    """A part of the `resumable` step around it, kept until that ends. `inputs` tell its parts apart."""
    if (run := _run.get()) is None or not run.step:
        return compute()
    return _read_or_compute(run.folder / f"{name}-{run.step}-{digest(inputs)[:KEY_LENGTH]}.npz", compute)


def _read_or_compute(path: Path, compute: Callable[[], Result]) -> Result:
    if earlier := _read_for_all(path):
        return earlier[0]
    result = compute()
    if hosts.is_writer():
        write_checkpoint(path, result)
    return result


def _read_for_all(path: Path) -> list[Any]:
    """Only the first process need see the folder."""
    if hosts.count() == 1:
        return read_checkpoint(path)
    data = hosts.by_writer(lambda: np.fromfile(path, np.uint8) if path.is_file() else None)
    return [] if data is None else read_checkpoint(path, io.BytesIO(data.data))


def _delete(paths: Iterable[Path]) -> None:
    for path in list(paths) if hosts.is_writer() else ():
        path.unlink(missing_ok=True)


def read_checkpoint(path: Path, sent: io.BytesIO | None = None) -> list[Any]:
    """The value, or nothing: a missing or damaged file only means that the step runs again."""
    try:
        with READING_NUMPY, sent or open(path, "rb") as file, np.load(file, allow_pickle=False) as arrays:
            return [unflatten(json.loads(arrays["description"].tobytes()), arrays, path)]
    except (InputError, OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        return []


def write_checkpoint(path: Path, value: Any) -> None:
    description, arrays = flatten(value, home=path.parent)
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    with overwriting(path, durable=True) as file:
        np.savez(file, allow_pickle=False, **arrays)
