"""The jobs of `decode`, `align` and `detect`: audio in, results out, and with `out` their files."""

import dataclasses
import functools
import itertools
import logging
import time
from collections.abc import Collection, Mapping

from afjax.api import results
from afjax.api.annotation_files import FilePlan, aligned_line, heard_line
from afjax.api.inputs import (
    Audio,
    only_transcribed,
    open_audio,
    own_words,
    read_formats,
    read_with_gaps,
    sole_path,
)
from afjax.api.outputs import job
from afjax.api.results import Results
from afjax.api.segmenting import require_count, speakers_found, turns_to_decode, under_whole_ids
from afjax.data.speech import Speech
from afjax.decoding.forced_alignment import TOO_LONG, Aligned, align_speech
from afjax.decoding.phones import in_letters, recognise_phones
from afjax.decoding.tracks import FeatureTracks, Wanted, choose_tracks, detector_accuracies, feature_tracks
from afjax.decoding.transcripts import (
    Transcript,
    joined,
    report_no_speech,
    transcribe_quietly,
    warn_of_bandwidth,
)
from afjax.errors import InputError
from afjax.io.corpus.utterances import Data, Skipped
from afjax.io.faults import some
from afjax.io.formats.arpa import read_arpa
from afjax.io.formats.audio import SAMPLE_RATE
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.words.language_models import require_graph_fits
from afjax.io.words.spelling import match_words
from afjax.model.languages import choose_language, language_without_lm
from afjax.model.phone_recognition import phone_language
from afjax.model.system import Language, Model

ANNOTATION_FORMATS, TRACK_FORMATS = ("eaf", "textgrid"), ("csv", "npy", "textgrid")

logger = logging.getLogger(__name__)


def _without_words(data: Data) -> Data:
    utterances = [dataclasses.replace(each, words=None) for each in data.utterances]
    return data._replace(utterances=utterances, skipped=[each._replace(words=None) for each in data.skipped])


@job("afjax decode")
def transcribe(
    model: Model,
    audio: Audio,
    *,
    sample_rate: int = SAMPLE_RATE,
    language: str | None = None,
    lexicon: StrPath | None = None,
    table: StrPath | None = None,
    ipa: bool = False,
    replace_lexicon: bool = False,
    lm: StrPath | None = None,
    phones: bool = False,
    speakers: int | None = None,
    streams: bool = True,
    confidences: bool = False,
    options: ReadOptions = DEFAULTS,
    out: StrPath | None = None,
    formats: Collection[str] = (),
) -> Results[Transcript]:
    """Recognises speech, as `afjax decode` does. Gives timed words by utterance id, with a `summary`.

    Args:
        model: A trained or ready model.
        audio: A file, a folder, a list of paths, a waveform (whose id is "audio"), or waveforms by id.
        sample_rate: That of waveforms, in Hz.
        language: One of a multilingual model's languages.
        lexicon: A file of words and their phones, which join the model's.
        table: A table of letters, which spells any word.
        ipa: Whether the words of the transcripts and of `lm` are typed in IPA.
        replace_lexicon: Whether `lexicon` stands alone, without the model's words.
        lm: An ARPA file to use in place of the model's language model.
        phones: Whether to recognise phones in IPA, as a ready model does when it is given no words. With a
            `table`, they are a transcript's `phones`, and its words spell them.
        speakers: How many speak in each recording that has no marked segments. By default they are counted
            in each long one that names nobody. Each gets a tier, and is adapted to.
        streams: Whether the articulatory streams score beside the conventional recogniser.
        confidences: Whether each word gets its chance of being right, which takes longer.
        options: The flags for reading files.
        out: A folder for the command's files. Without it, nothing is written.
        formats: The drafts to write there: any of "eaf" and "textgrid".
    """
    require_count(speakers)
    began, formats = time.perf_counter(), read_formats(formats, ANNOTATION_FORMATS)
    read = functools.partial(read_with_gaps, in_folders=bool(formats))
    data, load = open_audio(audio, sample_rate, None, options, read)
    words = own_words(lexicon, table, ipa, data.options)
    if phones and lm:
        raise InputError("phones are recognised with no language model", remedy="Leave out --lm or --phones.")
    if phones := phones or model.composes and not (lexicon or lm):
        chosen, data = phone_language(model, language, words), _without_words(data)
    else:
        ngram = None if lm is None else read_arpa(lm, data.options)
        chosen = choose_language(model, language, words, ngram, replace_lexicon)
        data = match_words(data, chosen.lexicon)
    require_graph_fits(chosen.lm, chosen.lexicon)
    plan = FilePlan(data)
    plan.add_drafts(data, formats)
    with plan.claim(out, *results.DECODE_FILES, *results.SUMMARY_FILES) as folder:
        speech, has_confidences = load(data, model), confidences or bool(folder and plan.names)
        warn_of_bandwidth(model, speech)
        report_no_speech(speech)
        turns = turns_to_decode(speech, speakers)
        hear = recognise_phones if phones else transcribe_quietly
        by_turn = hear(model, chosen, turns, streams, has_confidences)
        if phones and words and words.letters and words.letters.table:
            by_turn = [in_letters(each, words.letters) for each in by_turn]
        heard, labelled = list(joined(speech, turns, by_turn)), under_whole_ids(speech, turns)
        summary = results.decoding_summary(speech, heard, chosen, time.perf_counter() - began)
        found = Results(data, speech, heard, summary | {"speakers_found": speakers_found(speech, turns)})
        if folder:
            results.write_utterances(folder, labelled, by_turn, has_confidences)
            results.write_hypotheses(folder, speech, heard, confidences)
            in_turns = data._replace(utterances=list(turns.utterances), skipped=list(speech.skipped))
            (drafts := FilePlan(in_turns)).add_drafts(in_turns, formats)
            drafts.write(folder, turns.utterances, lambda index: heard_line(turns, index, by_turn[index]))
            plan.discard_stale(folder, speech.utterances, formats)
            found.write_summary(folder)
    return found


def align_or_skip(
    model: Model, language: Language, speech: Speech, streams: bool, audio: Audio, needs_one: bool
) -> tuple[list[Aligned | None], list[Skipped]]:
    aligned = align_speech(model, language, speech, streams)
    if needs_one and not any(aligned):
        remedy = "Check that the transcripts belong to the recordings."
        raise InputError(TOO_LONG, sole_path(audio), remedy=remedy)
    pairs = zip(speech.utterances, aligned, strict=True)
    if failed := [Skipped(u.id, TOO_LONG, u.words, u.text_place) for u, result in pairs if not result]:
        logger.warning("Skipped, as %s: %s.", TOO_LONG, some(each.id for each in failed))
    return aligned, failed


@job("afjax align")
def align(
    model: Model,
    audio: Audio,
    text: str | Mapping[str, str] | None = None,
    *,
    sample_rate: int = SAMPLE_RATE,
    language: str | None = None,
    lexicon: StrPath | None = None,
    table: StrPath | None = None,
    ipa: bool = False,
    replace_lexicon: bool = False,
    streams: bool = True,
    options: ReadOptions = DEFAULTS,
    out: StrPath | None = None,
    formats: Collection[str] = (),
    features: Wanted = False,
) -> Results[Aligned | None]:
    """Aligns speech to its transcripts, as `afjax align` does.

    It takes `model`, `audio`, `sample_rate`, `language`, `lexicon`, `table`, `ipa`, `replace_lexicon`,
    `streams`, `options` and `out` as `transcribe` does.

    Args:
        text: The words, or words by id. Files may bring their own transcripts.
        formats: "eaf" adds an ELAN file to each recording's TextGrid in `out`.
        features: The tracks that get a tier in the TextGrids, as for `detect`.

    Returns:
        Timed words and phones by utterance id, or None where a transcript is too long; with a `summary`.
    """
    formats, figures = read_formats(formats, ANNOTATION_FORMATS), choose_tracks(model, features)
    data, load = open_audio(audio, sample_rate, text, options)
    words = own_words(lexicon, table, ipa, data.options)
    chosen = language_without_lm(model, language, words, replace_lexicon)
    plan, data = FilePlan(data), only_transcribed(data, chosen, sole_path(audio))
    plan.add_alignments(data.utterances, formats)
    with plan.claim(out, *results.ALIGN_FILES, *results.SUMMARY_FILES) as folder:
        speech = load(data, model)
        aligned, failed = align_or_skip(model, chosen, speech, streams, audio, needs_one=bool(folder))
        summary = results.alignment_summary(speech, aligned) | results.track_summary(figures)
        found = Results(data, speech, aligned, summary, failed)
        if folder:
            tracks = feature_tracks(model, speech, figures)
            plan.write(folder, speech.utterances, functools.partial(aligned_line, speech, aligned, tracks))
            plan.discard_stale(folder, itertools.compress(speech.utterances, aligned), ANNOTATION_FORMATS)
            results.write_alignments(folder, speech, aligned)
            found.write_summary(folder)
    return found


@job("afjax detect")
def detect(
    model: Model,
    audio: Audio,
    *,
    sample_rate: int = SAMPLE_RATE,
    language: str | None = None,
    lexicon: StrPath | None = None,
    table: StrPath | None = None,
    ipa: bool = False,
    replace_lexicon: bool = False,
    options: ReadOptions = DEFAULTS,
    out: StrPath | None = None,
    formats: Collection[str] = TRACK_FORMATS,
    features: Wanted = True,
) -> Results[FeatureTracks]:
    """Each feature's probability every 10 ms, as `afjax detect` gives it.

    It takes `model`, `audio`, `sample_rate`, `replace_lexicon` and `options` as `transcribe` does. Given
    `out`, `language`, `lexicon`, `table` or `ipa`, the `summary` has accuracies on any transcribed speech.

    Args:
        formats: The files for each utterance in `out`: any of "csv", "npy" and "textgrid".
        features: The names of the tracks, or "all". True gives those that the model's own figures support.
    """
    formats, figures = read_formats(formats, TRACK_FORMATS), choose_tracks(model, features or True)
    (data, load), chosen = open_audio(audio, sample_rate, None, options, read_with_gaps), None
    is_named = bool(language or lexicon or table or ipa)
    if (is_named or out is not None) and any(each.words for each in data.utterances):
        if is_named or len(model.languages) == 1 and not model.composes:
            words = own_words(lexicon, table, ipa, data.options)
            chosen = language_without_lm(model, language, words, replace_lexicon)
            data = match_words(data, chosen.lexicon)
        else:
            logger.info("For accuracies on the transcripts, give --language, --lexicon, --table or --ipa.")
    plan = FilePlan(data)
    names = {each.id: [plan.name(each.id, kind) for kind in sorted(formats)] for each in data.utterances}
    with plan.claim(out, *results.SUMMARY_FILES) as folder:
        speech = load(data, model)
        tracks = feature_tracks(model, speech, figures)
        kinds = detector_accuracies(model, chosen, speech) if chosen else []
        if not kinds:  # or the alignment has warned
            warn_of_bandwidth(model, speech)
        summary = {"features": tracks[0].names, **next(iter(kinds), {}), "other_detectors": kinds[1:]}
        found = Results(data, speech, tracks, summary | results.track_summary(figures))
        if folder:
            results.write_tracks(folder, names, speech, tracks)
            plan.discard_stale(folder, speech.utterances, formats)
            found.write_summary(folder)
    return found
