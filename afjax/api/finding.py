"""Searches recordings for words and sounds, and keeps their scores for the next search."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from afjax.api.inputs import Audio, as_speech, read_paths
from afjax.data.speech import Speech, load_speech
from afjax.decoding.finding import Hit, find_patterns, phone_scores
from afjax.decoding.queries import Pattern, patterns_of
from afjax.decoding.transcripts import warn_of_bandwidth
from afjax.detectors.encoded import FolderInput
from afjax.detectors.neural import networks_of
from afjax.errors import InputError
from afjax.io.corpus.utterances import Data, Utterance
from afjax.io.formats.audio import SAMPLE_RATE
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.storage.cache import Cache
from afjax.io.storage.serialisation import digest
from afjax.io.words.speller import Speller
from afjax.io.words.vocabulary import read_own_words
from afjax.model.languages import choose_language
from afjax.model.system import Language, Model
from afjax.runtime import hosts, large_arrays

FOLDER_VARIABLE = "AFJAX_SCORE_CACHE"
VERSION = 1  # raise it when the same model and audio give other scores
MOST_HITS = 100

logger = logging.getLogger(__name__)


def read_queries(queries: Sequence[str], language: Language) -> dict[str, list[Pattern]]:
    """One that can't be searched for is an error if it is alone, and else is left out with a warning."""
    speller, patterns = Speller.of(language.lexicon), {}
    for query in (distinct := dict.fromkeys(queries)):
        if not isinstance(query, str):
            raise InputError(f"the query {query!r} is no string")
        try:
            patterns[query] = patterns_of(query, language.phones, language.lexicon, speller)
        except InputError as error:
            fault = InputError(
                f"the query {query!r} can't be searched for: {error.cause}", remedy=error.remedy
            )
            if len(distinct) == 1:
                raise fault from None
            logger.warning("%s", fault)
    if not patterns:
        raise InputError("there is no query to search for")
    return patterns


def _model_key(model: Model, language: Language) -> str | None:
    """None where the scores depend on more than the model: on a user's files of features, or code."""
    if any(isinstance(network.input, FolderInput) for network in networks_of(model.streams)):
        return None
    try:
        return digest((VERSION, model.all_streams, model.topology, language, model.config.search))
    except TypeError:
        return None


def _audio_key(utterance: Utterance) -> tuple | None:
    """What tells that the audio is the same without decoding it."""
    paths = utterance.path, *utterance.mixed_with
    if utterance.command or not all(map(os.path.isfile, paths)):
        return None
    files = [(os.path.realpath(path), (stat := os.stat(path)).st_size, stat.st_mtime_ns) for path in paths]
    return files, utterance.start, utterance.end, utterance.channel, utterance.offset


def scored_speech(
    model: Model, language: Language, data: Data
) -> tuple[Speech, Float[np.ndarray, "frames columns"]]:
    """The audio and its `phone_scores`. The cache has an entry for each speaker, who adapts as one."""
    cache, groups, model_key = (
        Cache(FOLDER_VARIABLE, "scores"),
        defaultdict(list),
        _model_key(model, language),
    )
    for utterance in data.utterances:
        groups[utterance.speaker].append(utterance)
    keys = {speaker: list(map(_audio_key, group)) for speaker, group in groups.items()}
    may_keep = model_key and hosts.count() == 1  # other processes have other disks
    paths = {
        name: cache.path(model_key, key) if may_keep and all(key) else None for name, key in keys.items()
    }
    entries: dict[str, Any] = {speaker: cache.read(path) for speaker, path in paths.items()}
    skipped = data.skipped
    if missing := [each for speaker, entry in entries.items() if entry is None for each in groups[speaker]]:
        try:
            speech = load_speech(Data(missing, skipped))
        except InputError:
            if not any(entries.values()):
                raise
        else:
            warn_of_bandwidth(model, speech)
            scores, skipped = phone_scores(model, language, speech), list(speech.skipped)
            rows = {
                each.id: (speech.waveforms[index], scores[speech.span(index)])
                for index, each in enumerate(speech.utterances)
            }
            for speaker in dict.fromkeys(each.speaker for each in speech.utterances):
                entries[speaker] = [rows.get(each.id) for each in groups[speaker]]
                cache.keep(paths[speaker] if all(entries[speaker]) else None, entries[speaker])
    cache.shrink()
    usable = [
        pair for name, entry in entries.items() for pair in zip(groups[name], entry or (), strict=False)
    ]
    utterances, waveforms, tables = zip(*((each, *rows) for each, rows in usable if rows), strict=True)
    return Speech(utterances, waveforms, skipped), large_arrays.join(tables)


def find(
    model: Model,
    audio: Audio,
    queries: str | Sequence[str],
    *,
    sample_rate: int = SAMPLE_RATE,
    language: str | None = None,
    lexicon: StrPath | None = None,
    table: StrPath | None = None,
    most: int = MOST_HITS,
    options: ReadOptions = DEFAULTS,
) -> list[Hit]:
    """Where words, /IPA/ or [FEATURES] are spoken, the best first: `most` hits a query, or all sure ones."""
    chosen = choose_language(model, language, read_own_words(lexicon, table, False, options))
    patterns = read_queries([queries] if isinstance(queries, str) else queries, chosen)
    audio = list(audio) if isinstance(audio, Iterator) else audio
    if data := read_paths(audio, options):
        return find_patterns(patterns, *scored_speech(model, chosen, data), most)
    speech = as_speech(audio, sample_rate)
    return find_patterns(patterns, speech, phone_scores(model, chosen, speech), most)
