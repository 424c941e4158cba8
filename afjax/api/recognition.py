"""Transcribes, aligns and detects from Python, on paths or arrays."""

from collections.abc import Mapping

from afjax.api.inputs import Audio, as_speech
from afjax.decoding import forced_alignment
from afjax.decoding.tracks import FeatureTracks, feature_streams, feature_tracker
from afjax.decoding.transcripts import Transcript, transcribe_speech
from afjax.io.formats.arpa import read_arpa
from afjax.io.formats.audio import SAMPLE_RATE
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.words.graph_size import require_graph_fits
from afjax.io.words.vocabulary import read_own_words
from afjax.model.languages import choose_language, language_without_lm
from afjax.model.phone_recognition import phone_language
from afjax.model.system import Model


def transcribe(
    model: Model,
    audio: Audio,
    *,
    sample_rate: int = SAMPLE_RATE,
    language: str | None = None,
    lexicon: StrPath | None = None,
    table: StrPath | None = None,
    lm: StrPath | None = None,
    phones: bool = False,
    streams: bool = True,
    confidences: bool = False,
    options: ReadOptions = DEFAULTS,
) -> dict[str, Transcript]:
    """Words with times, by utterance id. `audio` is a path, one waveform (id "audio"), or waveforms by id.

    With `phones`, or with a ready model that is given no words, they are phones in IPA.
    """
    words = read_own_words(lexicon, table, False, options)
    if phones or model.acoustic.composes and not (lexicon or lm):
        chosen = phone_language(model, language, words)
    else:
        chosen = choose_language(model, language, words, None if lm is None else read_arpa(lm, options))
    require_graph_fits(chosen.lm, chosen.lexicon)
    speech = as_speech(audio, sample_rate, options=options)
    found = transcribe_speech(model, chosen, speech, streams, confidences)
    return {utterance.id: transcript for utterance, transcript in zip(speech.utterances, found, strict=True)}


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
    streams: bool = True,
    options: ReadOptions = DEFAULTS,
) -> dict[str, forced_alignment.Aligned | None]:
    """Times of words and phones; None where a transcript is too long. A data folder brings its own `text`."""
    chosen = language_without_lm(model, language, read_own_words(lexicon, table, ipa, options))
    speech = as_speech(audio, sample_rate, chosen, text, options)
    found = forced_alignment.align_speech(model, chosen, speech, streams)
    return {utterance.id: aligned for utterance, aligned in zip(speech.utterances, found, strict=True)}


def detect(
    model: Model, audio: Audio, *, sample_rate: int = SAMPLE_RATE, options: ReadOptions = DEFAULTS
) -> dict[str, FeatureTracks]:
    """The probability of each feature every 10 ms, by the model's most accurate detectors."""
    speech = as_speech(audio, sample_rate, options=options)
    tracker = feature_tracker(feature_streams(model)[0], speech)
    return {utterance.id: tracker(index) for index, utterance in enumerate(speech.utterances)}
