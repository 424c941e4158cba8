"""Searches recordings for words and sounds, and keeps their scores for the next search."""

import contextlib
import dataclasses
import logging
import os
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

import numpy as np
from jaxtyping import Float

from afjax.api.inputs import Audio, open_audio, own_words
from afjax.api.outputs import claim, is_private, job
from afjax.data.speech import Speech
from afjax.decoding.finding import Hit, find_patterns, phone_scores, tone_tracks
from afjax.decoding.queries import Pattern, patterns_of
from afjax.decoding.transcripts import warn_of_bandwidth
from afjax.detectors.encoded import FolderInput
from afjax.detectors.neural import networks_of
from afjax.errors import InputError
from afjax.io.corpus.data import read_recordings
from afjax.io.corpus.left_out import LEFT_OUT_FILE, write_left_out
from afjax.io.corpus.utterances import Data, Skipped, Utterance
from afjax.io.formats.audio import SAMPLE_RATE, file_version
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.storage.cache import Cache
from afjax.io.storage.checkpoints import code_digest
from afjax.io.storage.ledger import fingerprint
from afjax.io.storage.serialisation import digest
from afjax.io.words.speller import Speller
from afjax.model.languages import choose_language
from afjax.model.system import Language, Model
from afjax.multilingual.grammars import word_loop
from afjax.phonetics.lexicon import Lexicon
from afjax.report import hits as page
from afjax.runtime import hosts, large_arrays

FOLDER_VARIABLE = "AFJAX_SCORE_CACHE"
MOST_HITS = 100

logger = logging.getLogger(__name__)


def _patterns(queries: Sequence[str], language: Language, tones: Collection[str]) -> dict[str, list[Pattern]]:
    """Each query's patterns. One that has none is left out with a warning, unless it is the only one."""
    speller, patterns = Speller.of(language.lexicon), {}
    for query in (distinct := dict.fromkeys(queries)):
        if not isinstance(query, str):
            raise InputError(f"the query {query!r} is no string")
        try:
            patterns[query] = patterns_of(query, language.phones, language.lexicon, speller, tones)
        except InputError as error:
            cause = f"the query {query!r} can't be searched for: {error.cause}"
            fault = InputError(cause, remedy=error.remedy)
            if len(distinct) == 1:
                raise fault from None
            logger.warning("%s", fault)
    if not patterns:
        raise InputError("there is no query to search for")
    return patterns


def _for_scoring(model: Model, language: Language) -> Language:
    """Other words with the same phones score as the model's own, so a longer lexicon finds its scores."""
    for own in model.languages:
        if own.name == language.name and digest(own.phones) == digest(language.phones):
            return dataclasses.replace(own, weights=language.weights)
    if model.composes:  # it makes no first pass
        return dataclasses.replace(language, lexicon=Lexicon({}, language.lexicon.ipa), lm=word_loop([]))
    return language


def _model_key(model: Model, language: Language) -> str | None:
    """A digest of what scores the audio; None where a user's files of features, or code, take part."""
    if any(isinstance(network.input, FolderInput) for network in networks_of(model.streams)):
        return None
    try:
        return digest((code_digest(), model.all_streams, model.topology, language, model.config.search))
    except TypeError:
        return None


def _audio_key(utterance: Utterance) -> tuple | None:
    """What tells that the audio is the same without decoding it."""
    paths = utterance.path, *utterance.mixed_with
    if utterance.command or not utterance.place.path or not all(map(os.path.isfile, paths)):
        return None
    files = [(*file_version(path), fingerprint(path)) for path in paths]
    return files, utterance.start, utterance.end, utterance.channel, utterance.offset


def _scored_speech(
    model: Model, language: Language, data: Data, load: Callable[..., Speech]
) -> tuple[Speech, Float[np.ndarray, "frames columns"]]:
    """The audio and its `phone_scores`. The cache has an entry for each speaker, who adapts as one."""
    cache, groups = Cache(FOLDER_VARIABLE, "scores"), defaultdict(list)
    for utterance in data.utterances:
        groups[utterance.speaker].append(utterance)
    model_key = cache.folder and hosts.count() == 1 and _model_key(model, language)  # hosts share no disk
    paths = {
        speaker: cache.path(model_key, keys) if model_key and all(keys := [*map(_audio_key, group)]) else None
        for speaker, group in groups.items()
    }
    scored: dict[str, tuple[np.ndarray, np.ndarray]] = {}  # waveform and scores, by utterance id
    for speaker, group in groups.items():
        scored.update(zip((each.id for each in group), cache.read(paths[speaker]) or (), strict=False))
    skipped = data.skipped
    if missing := [each for each in data.utterances if each.id not in scored]:
        try:
            speech = load(data._replace(utterances=missing), model)
        except InputError:
            if not scored:
                raise
            skipped = [*skipped, *(Skipped(each.id, "audio of no use", place=each.place) for each in missing)]
        else:
            warn_of_bandwidth(model, speech)
            scores, skipped = phone_scores(model, language, speech), list(speech.skipped)
            for index, each in enumerate(speech.utterances):
                scored[each.id] = speech.waveforms[index], scores[speech.span(index)]
            for speaker in {each.speaker for each in missing}:
                if all(entry := [scored.get(each.id) for each in groups[speaker]]):
                    cache.keep(paths[speaker], entry)
    cache.shrink()
    usable = [each for each in data.utterances if each.id in scored]
    waveforms, tables = zip(*(scored[each.id] for each in usable), strict=True)
    return Speech(usable, waveforms, skipped), large_arrays.join(tables)


@job("afjax find")
def find(
    model: Model,
    audio: Audio,
    queries: str | Sequence[str],
    *,
    out: StrPath | None = None,
    most: int = MOST_HITS,
    sample_rate: int = SAMPLE_RATE,
    language: str | None = None,
    lexicon: StrPath | None = None,
    replace_lexicon: bool = False,
    table: StrPath | None = None,
    ipa: bool = False,
    streams: bool = True,
    options: ReadOptions = DEFAULTS,
) -> list[Hit]:
    """Finds where words, sounds or features are spoken, the best hit first, as `afjax find` does.

    Args:
        audio: Paths, whose whole recordings are searched; one waveform `[samples]`; or waveforms by id.
        queries: Each a word or phrase, `/IPA/`, or features such as `[NASAL][VOWEL]`.
        out: A folder for `hits.csv`, and for a page on which the hits can be heard.
        most: The hits for each query. Sure ones are given beyond this number.

    It takes `model`, `sample_rate`, `language`, `lexicon`, `replace_lexicon`, `table`, `ipa`, `streams` and
    `options` as `transcribe` does.
    """
    data, load = open_audio(audio, sample_rate, None, options, read_recordings)
    words = own_words(lexicon, table, ipa, data.options)
    chosen = choose_language(model, language, words, replace_lexicon=replace_lexicon)
    chosen = chosen if streams else dataclasses.replace(chosen, weights=None)
    patterns = _patterns([queries] if isinstance(queries, str) else queries, chosen, tone_tracks(model))
    with contextlib.nullcontext() if out is None else claim(out, [*page.FILES, LEFT_OUT_FILE]) as folder:
        speech, scores = _scored_speech(model, _for_scoring(model, chosen), data, load)
        logger.info("Searching %.1f minutes of audio.", speech.seconds / 60)
        hits = find_patterns(patterns, speech, scores, most)
        if folder:
            page.write_hits(folder, list(patterns), speech, hits, is_private(speech.utterances))
            write_left_out(folder, data.left_out, speech.skipped)
    return hits
