"""The flags of the commands that use a model on some recordings."""

import dataclasses
import importlib
import os
import sys
import traceback
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

from absl import flags as absl_flags

from afjax.cli import reading, runtime, settings
from afjax.errors import InputError

if TYPE_CHECKING:
    from afjax.model.system import Model

SEARCH_SETTINGS = ("search.beam", "search.capacity")
WEIGHTED_SETTINGS = (*SEARCH_SETTINGS, "weights.fixed")  # which weighs the streams for a new language
LIST_SETTINGS = ("search.lattice_beam", "search.choices", "weights.by_speaker", "weights.hypotheses")
DECODING_SETTINGS = (*WEIGHTED_SETTINGS, *LIST_SETTINGS)
_TRUTHS = dict.fromkeys(("true", "t", "1"), True) | dict.fromkeys(("false", "f", "0"), False)


def define_import(flags: absl_flags.FlagValues) -> None:
    text = "A Python module of yours that defines a part of the model, such as a network; repeatable."
    absl_flags.DEFINE_multi_string("import", [], text, flags)


def import_module(name: str) -> ModuleType:
    """Imports a user's module. As with `python -m`, the working directory is searched first."""
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        return importlib.import_module(name)
    except Exception as error:
        cause = f"the module {name} cannot be imported ({type(error).__name__}: {error})"
        frames = [each for each in traceback.extract_tb(error.__traceback__) if each.name == "<module>"]
        if frames:
            raise InputError(cause, frames[-1].filename, frames[-1].lineno) from error
        raise InputError(cause, remedy="For mine.py in the working directory, the name is mine.") from error


def import_modules(flags: absl_flags.FlagValues) -> None:
    """Imports those that `--import` names. Call it after `runtime.prepare`, since they may use JAX."""
    for name in flags["import"].value or ():
        import_module(name)


def define_flags(
    flags: absl_flags.FlagValues,
    out: str = "The folder for the results.",
    effective: Sequence[str] = DECODING_SETTINGS,
    idle: Sequence[str] = (),
) -> None:
    """`effective` names the settings that the command uses, and `idle` the flags that it has no use for."""
    text = "A model folder; or for any language universal, universal-whisper or universal-w2v-bert."
    absl_flags.DEFINE_string("model", None, text, flags, required=True)
    text = "A data folder, a folder of audio, a manifest, or one audio or ELAN file."
    absl_flags.DEFINE_string("data", None, text, flags, required=True)
    absl_flags.DEFINE_string("out", None, out, flags, required=True)
    absl_flags.DEFINE_string("language", None, "One of a multilingual model's languages.", flags)
    absl_flags.DEFINE_string("lexicon", None, "Words and their phones, which join the model's.", flags)
    text = "A table of letters, which spells any word that a lexicon lacks."
    absl_flags.DEFINE_string("table", None, text, flags)
    absl_flags.DEFINE_string("encoder", None, "A folder of .npy features in place of the model's.", flags)
    absl_flags.DEFINE_bool("ipa", False, "The transcripts are typed in IPA.", flags)
    text = "Use only the words of --lexicon, not the model's too."
    absl_flags.DEFINE_bool("replace_lexicon", False, text, flags)
    if "streams" not in idle:
        text = "Use the articulatory streams beside the conventional recogniser."
        absl_flags.DEFINE_bool("streams", True, text, flags)
    reading.define_flags(flags, [name for name in reading.NAMES if name not in ("drafts", *idle)])
    define_import(flags)
    settings.define_settings(flags, effective)


class _Features(absl_flags.ArgumentParser):
    def parse(self, argument: Any) -> bool | str:
        return _TRUTHS.get(str(argument).lower(), argument)


def define_features(flags: absl_flags.FlagValues, default: bool, text: str) -> None:
    """A switch that may also be given names."""
    text += " By itself it takes the tracks that the model supports; or give =NASAL,VOICED or =all."
    serializer = absl_flags.ArgumentSerializer[Any]()
    absl_flags.DEFINE(_Features(), "features", default, text, flags, serializer, boolean=True)


def open_model(flags: absl_flags.FlagValues) -> "Model":
    runtime.prepare()
    import_modules(flags)
    from afjax.model.storage import load_model

    model = load_model(flags.model, flags.encoder)
    return dataclasses.replace(model, config=settings.read_settings(flags, model.config))


def keywords(flags: absl_flags.FlagValues, *own: str) -> dict[str, Any]:
    """The shared flags and a command's `own`, as the keyword arguments of its Python function."""
    names = ("out", "language", "lexicon", "table", "ipa", "replace_lexicon", "streams", *own)
    return {name: flags[name].value for name in names if name in flags} | {"options": reading.options(flags)}
