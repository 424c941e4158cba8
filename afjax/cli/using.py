"""What `decode`, `align` and `detect` share: a model, one of its languages, and some recordings."""

import importlib
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from afjax.cli import reading, runtime, settings
from afjax.errors import InputError
from afjax.io.faults import some

if TYPE_CHECKING:
    from afjax.data.speech import Speech
    from afjax.io.corpus.utterances import Data
    from afjax.model.system import Language, Model
    from afjax.phonetics.lexicon import Lexicon

SEARCH_SETTINGS = ("search.beam", "search.capacity")
WEIGHTED_SETTINGS = (*SEARCH_SETTINGS, "weights.fixed")  # which weighs the streams for a new language
DECODING_SETTINGS = (*WEIGHTED_SETTINGS, "search.lattice_beam", "weights.by_speaker", "weights.hypotheses")

logger = logging.getLogger(__name__)


def define_import(flags: absl_flags.FlagValues) -> None:
    text = "A Python module of yours that defines a part of the model, such as a network; repeatable."
    absl_flags.DEFINE_multi_string("import", [], text, flag_values=flags)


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
    for name in flags["import"].value:
        import_module(name)


def define_flags(
    flags: absl_flags.FlagValues,
    out: str = "The folder for the results.",
    effective: Sequence[str] = DECODING_SETTINGS,
    streams: bool = True,
) -> None:
    """`effective` names the settings that the command uses, and `streams` says if it takes --nostreams."""
    for name, text in (
        ("model", "A model folder, or universal or universal-whisper, which are ready for any language."),
        ("data", "A data folder, a folder of audio, a manifest, or one audio or ELAN file."),
        ("out", out),
    ):
        absl_flags.DEFINE_string(name, None, text, flag_values=flags, required=True)
    absl_flags.DEFINE_string("language", None, "One of a multilingual model's languages.", flag_values=flags)
    absl_flags.DEFINE_string(
        "lexicon", None, "Words and their phones; new ones can then be recognised.", flag_values=flags
    )
    absl_flags.DEFINE_string(
        "table", None, "A table of letters, which spells any word that a lexicon lacks.", flag_values=flags
    )
    absl_flags.DEFINE_bool("ipa", False, "The transcripts are typed in IPA.", flag_values=flags)
    if streams:
        text = "Use the articulatory streams beside the conventional recogniser."
        absl_flags.DEFINE_bool("streams", True, text, flag_values=flags)
    absl_flags.DEFINE_string(
        "encoder", None, "A folder of .npy features in place of the model's.", flag_values=flags
    )
    reading.define_flags(flags)
    define_import(flags)
    settings.define_settings(flags, effective)


def define_formats(
    flags: absl_flags.FlagValues, known: Sequence[str], default: Sequence[str], text: str
) -> None:
    class Parser(absl_flags.ListParser):
        def parse(self, argument: str | list[str]) -> list[str]:
            kinds = [kind.lower() for kind in super().parse(argument)]
            if not set(kinds) <= set(known):
                raise ValueError(f"it takes {', '.join(known)}")
            return kinds

    absl_flags.DEFINE(Parser(), "formats", list(default), text, flags, absl_flags.CsvListSerializer(","))


def open_model(flags: absl_flags.FlagValues) -> "Model":
    runtime.prepare()
    import_modules(flags)
    import dataclasses

    from afjax.model.storage import load_model

    model = load_model(flags.model)
    if flags.encoder:
        from afjax.model.storage import with_feature_folder

        model = with_feature_folder(model, flags.encoder)
    return dataclasses.replace(model, config=settings.read_settings(flags, model.config))


def own_words(flags: absl_flags.FlagValues) -> "Lexicon | None":
    from afjax.io.words.vocabulary import read_own_words

    return read_own_words(flags.lexicon, flags.table, flags.ipa, reading.options(flags))


def open_language(flags: absl_flags.FlagValues, model: "Model", lm: str | None = None) -> "Language":
    from afjax.io.formats.arpa import read_arpa
    from afjax.model.languages import choose_language

    lexicon = own_words(flags)
    return choose_language(
        model, flags.language, lexicon, read_arpa(lm, reading.options(flags)) if lm else None
    )


def open_language_without_lm(flags: absl_flags.FlagValues, model: "Model") -> "Language":
    from afjax.model.languages import language_without_lm

    return language_without_lm(model, flags.language, own_words(flags))


def open_data(flags: absl_flags.FlagValues) -> "Data":
    from afjax.io.corpus.data import read_data

    return read_data(flags.data, reading.options(flags))


def read_speech(flags: absl_flags.FlagValues, data: "Data", model: "Model") -> "Speech":
    from afjax.data.speech import load_speech
    from afjax.decoding.transcripts import NARROW_BAND
    from afjax.io.formats.audio import read_header

    try:
        speech = load_speech(data)
    except InputError as error:
        remedy = "The warnings above give each one's fault."
        raise InputError(error.cause, flags.data, remedy=remedy) from error
    # Where most of the audio is narrow-band, decoding warns. Only here do a few such files show.
    if min(speech.source_rate, model.source_rate) > NARROW_BAND:
        files = (each for each in speech.utterances if each.command is None)
        if narrow := [each.id for each in files if read_header(each).rate <= NARROW_BAND]:
            message = "The model was trained on %d Hz, so expect many more errors in those of %d Hz: %s."
            logger.warning(message, model.source_rate, NARROW_BAND, some(narrow))
    return speech
