"""Aligns recordings to their transcripts.

Writes a TextGrid for each utterance, `ctm` and `phones.ctm`, and each utterance's fit in `fit.csv`.
"""

from absl import flags as absl_flags

from afjax.cli import settings, using
from afjax.errors import InputError

rewrite_arguments = settings.rewrite_arguments
FILES = ("ctm", "phones.ctm", "fit.csv", "result.json")
TOO_LONG = "the transcript is too long for the audio"


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags)
    absl_flags.DEFINE_bool(
        "features", False, "Add a tier for each feature, as the detectors heard it.", flag_values=flags
    )


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    from afjax.cli.tables import print_table, skipped_row
    from afjax.io import folders
    from afjax.io.corpus import Skipped
    from afjax.io.ctm import CtmWord, write_ctm
    from afjax.io.faults import some
    from afjax.io.outputs import output_path, write_csv, write_json
    from afjax.io.spelling import match_words
    from afjax.io.splits import transcribed
    from afjax.io.textgrid import write_textgrid
    from afjax.pipeline import detecting, labelling, results
    from afjax.pipeline.speech import load_speech

    language = using.open_language(flags, model)
    detectors = detecting.feature_streams(model)[0] if flags.features else None
    data = transcribed(match_words(using.open_data(flags), language.lexicon))
    if not data.utterances:
        raise InputError(
            "no recording has a transcript",
            flags.data,
            remedy="Put a .lab or .txt beside each, or add a `text` file.",
        )
    grids = {utterance.id: output_path(flags.out, utterance.id, ".TextGrid") for utterance in data.utterances}
    with folders.claim(flags.out, [*FILES, *(path.name for path in grids.values())]) as folder:
        speech = load_speech(data)
        alignment, fit = labelling.force_align(model, language, speech, flags.streams)
        found = labelling.read_alignment(speech, alignment, fit)
        names = [utterance.id for utterance in speech.utterances]
        aligned = {index: result for index, result in enumerate(found) if result is not None}
        if not aligned:
            raise InputError(
                TOO_LONG, flags.data, remedy="Check that the transcripts belong to the recordings."
            )
        tracks = detectors and detecting.feature_tracker(detectors, speech)
        for index, result in aligned.items():
            features = tracks(index).tiers(speech.duration(index)) if tracks else {}
            write_textgrid(
                grids[names[index]],
                speech.duration(index),
                {"words": result.words, "phones": result.phones, **features},
            )
        for tier, name in enumerate(FILES[:2]):
            spans = ((names[index], *span) for index, result in aligned.items() for span in result[tier])  # type: ignore[attr-defined]
            write_ctm(
                folder / name,
                [CtmWord(utterance, start, end - start, text) for utterance, start, end, text in spans],
            )
        suspects = [names[index] for index in labelling.suspects(fit)]
        ranked = sorted((result.fit, names[index]) for index, result in aligned.items())
        write_csv(
            folder / "fit.csv",
            ("utterance", "fit", "suspect"),
            [(name, round(value, 3), int(name in suspects)) for value, name in ranked],
        )
        skipped = [
            *speech.skipped,
            *(Skipped(name, TOO_LONG, None) for index, name in enumerate(names) if index not in aligned),
        ]
        write_json(
            folder / "result.json",
            {"aligned": len(aligned), "suspects": suspects, **results.skip_record(skipped)},
        )
    rows = [("Aligned", f"{len(aligned)} utterances"), skipped_row(skipped)]
    print_table(("", ""), rows + [("Check the transcripts of", some(suspects))] * bool(suspects))
