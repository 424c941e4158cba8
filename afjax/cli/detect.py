"""Writes the probability of each articulatory feature every 10 ms. It needs no transcript.

With transcripts, `result.json` gives the detectors' accuracies against a forced alignment.
"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

from absl import flags as absl_flags

from afjax.cli import settings, using

if TYPE_CHECKING:
    from afjax.pipeline.detecting import FeatureTracks
    from afjax.pipeline.model import Language, Model
    from afjax.pipeline.speech import Speech

rewrite_arguments = settings.rewrite_arguments
SUFFIXES = {"csv": ".csv", "npy": ".npy", "textgrid": ".TextGrid"}
RATES = ("accuracy", "accuracy_all_frames", "balanced_accuracy", "majority_rate")

logger = logging.getLogger(__name__)


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags)
    absl_flags.DEFINE_list("formats", list(SUFFIXES), "Any of csv, npy and textgrid.", flag_values=flags)
    absl_flags.register_validator(
        "formats", lambda kinds: set(kinds) <= set(SUFFIXES), "takes csv, npy and textgrid", flags
    )


def _write(path: Path, tracks: "FeatureTracks", duration: float) -> None:
    import numpy as np

    from afjax.io.outputs import write_csv
    from afjax.io.textgrid import write_textgrid
    from afjax.pipeline.speech import FRAME_SECONDS

    if path.suffix == ".npy":
        np.save(path, tracks.present)
    elif path.suffix == ".csv":
        centres = (np.arange(len(tracks.speech)) + 0.5) * FRAME_SECONDS
        write_csv(
            path,
            ("time", "speech", *tracks.names),
            np.column_stack([centres, tracks.speech, tracks.present]).round(3).tolist(),
        )
    else:
        write_textgrid(path, duration, tracks.tiers(duration))


def _accuracies(model: "Model", language: "Language", speech: "Speech") -> list[dict[str, Any]]:
    """For each kind of detector, the mean rates and each feature's. A feature that the speech lacks has none."""
    import numpy as np

    from afjax.pipeline.detecting import feature_streams, track_names
    from afjax.pipeline.detectors.accuracy import measure_accuracy
    from afjax.pipeline.detectors.labelled import label_frames
    from afjax.pipeline.labelling import force_align

    alignment, _ = force_align(model, language, speech, streams=False)
    labelled, records = label_frames(language.name, speech, model.acoustic.tree, alignment), []
    for stream in feature_streams(model):
        rates = np.stack(measure_accuracy(stream, labelled), axis=1)
        known = np.isfinite(rates).all(axis=1)
        if known.any():
            named = [
                dict(zip(RATES, row, strict=True))
                for row in (rates[known].mean(axis=0).tolist(), *rates.tolist())
            ]
            by_feature = {
                name: row if has else "n/a"
                for name, row, has in zip(track_names(stream), named[1:], known, strict=True)
            }
            kind = ", ".join(dict.fromkeys(name.rpartition(":")[0] for name in stream.names))
            records.append({"detectors": kind, **named[0], "by_feature": by_feature})
    return records


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    from afjax.cli.tables import print_table, skipped_row
    from afjax.io import folders
    from afjax.io.outputs import output_path, write_json
    from afjax.io.spelling import match_words
    from afjax.pipeline import detecting, results
    from afjax.pipeline.running import progress
    from afjax.pipeline.speech import load_speech

    detectors, data, language = detecting.feature_streams(model)[0], using.open_data(flags), None
    if any(utterance.words for utterance in data.utterances):
        if flags.language or flags.lexicon or len(model.languages) == 1:
            language = using.open_language(flags, model)
            data = match_words(data, language.lexicon)
        else:
            logger.info("Give --language or --lexicon to measure accuracies on the transcripts.")
    paths = {
        each.id: [output_path(flags.out, each.id, SUFFIXES[kind]) for kind in flags.formats]
        for each in data.utterances
    }
    with folders.claim(
        flags.out, ["result.json", *(path.name for own in paths.values() for path in own)]
    ) as folder:
        speech = load_speech(data)
        tracker = detecting.feature_tracker(detectors, speech)
        for index in progress(range(len(speech)), "Writing tracks", len(speech)):
            tracks = tracker(index)
            for path in paths[speech.utterances[index].id]:
                _write(path, tracks, speech.duration(index))
        known = [index for index, utterance in enumerate(speech.utterances) if utterance.words]
        kinds = (
            _accuracies(model, language, speech if len(known) == len(speech) else speech.subset(known))
            if language and known
            else []
        )
        record = {
            "features": detecting.track_names(detectors),
            **(kinds[0] if kinds else {}),
            "other_detectors": kinds[1:],
        }
        write_json(folder / "result.json", record | results.skip_record(speech.skipped))
    print_table(
        ("", ""),
        [
            ("Tracks", f"{len(detectors.names)} features in {len(speech)} utterances"),
            skipped_row(speech.skipped),
        ],
    )
    if kinds:
        header = "Detectors", "Middle frames %", "All frames %", "Balanced %", "Majority class %"
        print_table(header, ([kind["detectors"], *(kind[rate] for rate in RATES)] for kind in kinds))
