"""Aligns recordings to their transcripts.

Writes a TextGrid for each utterance and each recording, `ctm`, `phones.ctm` and `phones.csv`, each
utterance's fit in `fit.csv`, and where transcript and speech disagree in `mismatches.csv`.
"""

import logging
from collections import Counter
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from afjax.cli import settings, using
from afjax.errors import InputError
from afjax.io.faults import some

if TYPE_CHECKING:
    from afjax.io.corpus.utterances import Data
    from afjax.model.system import Language

rewrite_arguments = settings.rewrite_arguments
logger = logging.getLogger(__name__)


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags, effective=using.WEIGHTED_SETTINGS)
    using.define_formats(
        flags, ("eaf", "textgrid"), [], "eaf adds an ELAN file to each recording's TextGrid."
    )
    absl_flags.DEFINE_bool(
        "features", False, "Add a tier for each feature, as the detectors heard it.", flag_values=flags
    )


def _transcribed(flags: absl_flags.FlagValues, language: "Language") -> "Data":
    from afjax.io.corpus.splits import transcribed
    from afjax.io.words.spelling import match_words

    data = transcribed(match_words(using.open_data(flags), language.lexicon))
    if not data.utterances:
        remedy = "Put a .txt, .TextGrid or .eaf beside each, or add a `text` file."
        raise InputError("no recording has a transcript", flags.data, remedy=remedy)
    return data


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    from afjax.api import annotation_files, results
    from afjax.api.outputs import claim
    from afjax.cli.tables import listing, print_table, skipped_row
    from afjax.decoding import forced_alignment
    from afjax.decoding.tracks import feature_streams, feature_tracker
    from afjax.io.corpus.utterances import Skipped
    from afjax.io.storage.outputs import write_json

    language = using.open_language_without_lm(flags, model)
    detectors = feature_streams(model)[0] if flags.features else None
    data = _transcribed(flags, language)
    with claim(
        flags.out, [*results.ALIGN_FILES, *annotation_files.alignment_names(data, flags.formats)]
    ) as folder:
        speech = using.read_speech(flags, data, model)
        names = [utterance.id for utterance in speech.utterances]
        found = zip(names, forced_alignment.align_speech(model, language, speech, flags.streams), strict=True)
        aligned = {name: result for name, result in found if result is not None}
        if not aligned:
            remedy = "Check that the transcripts belong to the recordings."
            raise InputError(forced_alignment.TOO_LONG, flags.data, remedy=remedy)
        if unaligned := [name for name in names if name not in aligned]:
            logger.warning("Skipped, as %s: %s.", forced_alignment.TOO_LONG, some(unaligned))
        tracker = feature_tracker(detectors, speech) if detectors else None
        annotation_files.write_alignments(folder, data, speech, aligned, flags.formats, tracker)
        results.write_alignments(folder, speech, aligned)
        suspects = sorted((name for name in aligned if aligned[name].suspect), key=lambda n: aligned[n].fit)
        kinds = Counter(each.kind for result in aligned.values() for each in result.mismatches)
        skipped = [*speech.skipped, *(Skipped(name, forced_alignment.TOO_LONG) for name in unaligned)]
        record = {"aligned": len(aligned), "suspects": suspects, "mismatches": kinds}
        write_json(folder / "result.json", record | results.skip_record(skipped))
    rows = [("Aligned", f"{len(aligned)} utterances"), skipped_row(skipped)]
    if kinds:
        rows.append(("In mismatches.csv", ", ".join(f"{count} {kind}" for kind, count in kinds.items())))
    print_table(("", ""), rows + [("Suspect transcripts", listing(suspects))] * bool(suspects))
