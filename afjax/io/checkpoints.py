"""Saves each step of a training run, so that a run that is started again redoes only what is missing."""

import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from afjax import config
from afjax.errors import InputError
from afjax.io.scratch import DRAFTS, overwriting
from afjax.io.trees import digest, flatten, saved, unflatten
from afjax.lm.ngram import Grams, Ngram
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.runtime import hosts

Result = TypeVar("Result")

saved(Lexicon, Pronunciation, Ngram, Grams)
saved(
    config.Config,
    config.AcousticConfig,
    config.DetectorConfig,
    config.NetworkConfig,
    config.WeightConfig,
    config.SearchConfig,
)
saved(config.KirchhoffConfig, config.SharingConfig)


class Checkpoints:
    """A step's file is named by a hash of its settings and of all that came before it.

    Steps nest; the inner ones are deleted when the outer one is saved. With no folder, nothing is saved.
    """

    def __init__(self, folder: Path | None = None, key: str = "") -> None:
        self.folder, self.key = folder, key
        self.used: list[Path] = []

    def depend_on(self, *inputs: Any) -> None:
        if self.folder is not None:
            self.key = digest((self.key, inputs))

    def branch(self, *inputs: Any) -> "Checkpoints":
        """A chain of its own, which depends on `inputs` alone and which later steps here do not follow."""
        branch = Checkpoints(self.folder)
        branch.used = self.used
        branch.depend_on(*inputs)
        return branch

    def step(self, name: str, compute: Callable[[], Result], *settings: Any) -> Result:
        if self.folder is None:
            return compute()
        self.depend_on(name, *settings)
        key, path, outer = self.key, self.folder / f"{name}-{self.key[:20]}.npz", len(self.used)
        found = hosts.by_writer(lambda: read_checkpoint(path))
        result = found[0] if found else compute()
        if not found and hosts.is_writer():
            write_checkpoint(path, result)
        for inner in self.used[outer:]:
            inner.unlink(missing_ok=True)
        self.used[outer:], self.key = [path], key
        return result

    def remove_unused(self) -> None:
        """Deletes what killed runs, and runs with other data or settings, left."""
        if self.folder is not None:
            for path in {*self.folder.glob(f"*-{'?' * 20}.npz"), *self.folder.glob(DRAFTS)} - set(self.used):
                path.unlink()


def read_checkpoint(path: Path) -> list[Any]:
    """The value, or nothing: a missing or damaged file only means that the step runs again."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return [unflatten(json.loads(arrays["description"].tobytes()), arrays)]
    except (InputError, OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        return []


def write_checkpoint(path: Path, value: Any) -> None:
    description, arrays = flatten(value)
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    with overwriting(path, durable=True) as file:
        np.savez(file, allow_pickle=False, **arrays)
