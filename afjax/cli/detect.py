"""Writes the probability of each articulatory feature every 10 ms. It needs no transcript.

With transcripts, `result.json` gives the detectors' accuracies against a forced alignment.
"""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from absl import flags as absl_flags

from afjax.cli import settings, using

if TYPE_CHECKING:
    from afjax.data.speech import Speech
    from afjax.io.corpus.utterances import Data
    from afjax.model.system import Language, Model

rewrite_arguments = settings.rewrite_arguments
SUFFIXES = {"csv": ".csv", "npy": ".npy", "textgrid": ".TextGrid"}

logger = logging.getLogger(__name__)


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags, effective=using.SEARCH_SETTINGS, streams=False)
    using.define_formats(flags, list(SUFFIXES), list(SUFFIXES), "Any of csv, npy and textgrid.")


def _language_of(flags: absl_flags.FlagValues, model: "Model", data: "Data") -> "Language | None":
    """The language in which to align the transcripts, if there are any and it is known."""
    if not any(utterance.words for utterance in data.utterances):
        return None
    has_own = len(model.languages) == 1 and not model.acoustic.composes
    if flags.language or flags.lexicon or flags.table or flags.ipa or has_own:
        return using.open_language_without_lm(flags, model)
    logger.info("Give --language, --lexicon, --table or --ipa to measure accuracies on the transcripts.")
    return None


def _accuracies(model: "Model", language: "Language | None", speech: "Speech") -> list[dict[str, Any]]:
    from afjax.decoding.tracks import detector_accuracies

    known = [index for index, utterance in enumerate(speech.utterances) if utterance.words]
    if language is None or not known:
        return []
    return detector_accuracies(model, language, speech if len(known) == len(speech) else speech.subset(known))


def _print_summary(features: int, speech: "Speech", kinds: Sequence[dict[str, Any]]) -> None:
    from afjax.cli.tables import print_table, skipped_row
    from afjax.decoding.tracks import RATES

    tracks = "Tracks", f"{features} features in {len(speech)} utterances"
    print_table(("", ""), [tracks, skipped_row(speech.skipped)])
    if kinds:
        header = "Detectors", "Middle frames %", "All frames %", "Balanced %", "Majority class %"
        print_table(header, ([kind["detectors"], *(kind[rate] for rate in RATES)] for kind in kinds))


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    from afjax.api import results
    from afjax.api.outputs import claim
    from afjax.decoding.tracks import feature_streams, feature_tracker, track_names
    from afjax.decoding.transcripts import warn_of_bandwidth
    from afjax.io.storage.outputs import output_path, write_json
    from afjax.io.words.spelling import match_words
    from afjax.runtime.parallel import progress

    detectors, data = feature_streams(model)[0], using.open_data(flags)
    if language := _language_of(flags, model, data):
        data = match_words(data, language.lexicon)
    suffixes = [SUFFIXES[kind] for kind in flags.formats]
    names = [output_path(flags.out, each.id, suffix).name for each in data.utterances for suffix in suffixes]
    with claim(flags.out, ["result.json", *names]) as folder:
        speech = using.read_speech(flags, data, model)
        tracker = feature_tracker(detectors, speech)
        for index, utterance in progress(enumerate(speech.utterances), "Writing tracks", len(speech)):
            tracks = tracker(index)
            for suffix in suffixes:
                results.write_tracks(
                    output_path(folder, utterance.id, suffix), tracks, speech.duration(index)
                )
        kinds = _accuracies(model, language, speech)
        if not kinds:  # or the alignment has warned
            warn_of_bandwidth(model, speech)
        best = kinds[0] if kinds else {}
        record = {"features": track_names(detectors), **best, "other_detectors": kinds[1:]}
        write_json(folder / "result.json", record | results.skip_record(speech.skipped))
    _print_summary(len(detectors.names), speech, kinds)
