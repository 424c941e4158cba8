"""Reads a file of settings, or one of the set-ups that come with afjax."""

import os
from pathlib import Path

from afjax.config import Config, override
from afjax.errors import InputError
from afjax.io.options import StrPath
from afjax.io.text import read_toml


def set_ups() -> dict[str, Path]:
    """The set-ups' files by name. A build copies `configs/` into the package; in a clone it lies beside."""
    package = Path(__file__).parents[2]
    files = sorted(package.glob("configs/*.toml")) or sorted(package.parent.glob("configs/*.toml"))
    return {file.stem: file for file in files}


def read_config(path: StrPath, base: Config) -> Config:
    """The settings `base`, changed by a TOML file. A bare `path` that no file has is a set-up's name."""
    if (name := os.fspath(path)) == Path(path).stem and not os.path.isfile(path):
        if name not in (known := set_ups()):
            remedy = f"The set-ups are {', '.join(known)}."
            raise InputError(f"there is no file or set-up {name}", remedy=remedy)
        path = known[name]
    try:
        return override(base, read_toml(path))
    except InputError as error:
        raise InputError(error.cause, path, error.line, error.remedy) from None
