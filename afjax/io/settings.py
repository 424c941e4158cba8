"""Reads a file of settings."""

import tomllib

from afjax.config import Config, override
from afjax.errors import InputError
from afjax.io.options import StrPath
from afjax.io.text import read_text


def read_config(path: StrPath, base: Config) -> Config:
    try:
        return override(base, tomllib.loads(read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not TOML: {error}", path) from None
    except InputError as error:
        raise InputError(error.cause, path, error.line, error.remedy) from None
