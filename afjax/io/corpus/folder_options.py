"""`afjax.toml`, in which a corpus or a data folder keeps its reading flags."""

import dataclasses
import os
import typing
from pathlib import Path
from typing import Any

from afjax.errors import InputError
from afjax.io.faults import shorten
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_toml

OPTIONS_FILE = "afjax.toml"
_LEVELS = 3  # as from corpus/train/ann up to the corpus


def options_files(path: StrPath) -> list[Path]:
    """Those at the path or just above it, the nearest first."""
    start = Path(os.path.abspath(path))
    folders = [*[start] * os.path.isdir(start), *start.parents][:_LEVELS]
    return [folder / OPTIONS_FILE for folder in folders if os.path.isfile(folder / OPTIONS_FILE)]


def options_for(path: StrPath, options: ReadOptions = DEFAULTS) -> ReadOptions:
    """The options, with those that are not set taken from the path's `afjax.toml`."""
    for saved in map(_read, options_files(path)):
        unset = {name: saved[name] for name in saved if getattr(options, name) == getattr(DEFAULTS, name)}
        options = dataclasses.replace(options, **unset)
    return options


def _read(file: Path) -> dict[str, Any]:
    saved = read_toml(file, 'Write lines like tier = "Ann".')
    if saved.pop("allow_pipes", False):  # the folder may come from a stranger
        raise InputError("a file cannot allow commands to run", file, remedy="Remove `allow_pipes` from it.")
    types = {each.name: each.type for each in dataclasses.fields(ReadOptions) if each.name != "allow_pipes"}
    for name, value in saved.items():
        if name not in types:
            cause = f"`{shorten(name)}` is no reading flag"
            raise InputError(cause, file, remedy=f"The flags are {', '.join(types)}.")
        wanted = bool if bool in typing.get_args(types[name]) else str
        values = value if isinstance(value, list) and getattr(DEFAULTS, name) == () else [value]
        if not all(isinstance(each, wanted) for each in values):
            remedy = "Write true or false." if wanted is bool else "Write text in quotes."
            raise InputError(f"`{name}` cannot be {shorten(repr(value))}", file, remedy=remedy)
    if Path(saved.get("phone_map", "")).anchor:
        raise InputError("`phone_map` is not relative", file, remedy="Give the path from this file's folder.")
    return saved | ({"phone_map": file.parent / saved["phone_map"]} if "phone_map" in saved else {})
