"""Transcribes recordings. Writes `text`, `ctm` and `result.json`."""

import time

from absl import flags as absl_flags

from afjax.cli import settings, using

rewrite_arguments = settings.rewrite_arguments


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags)
    absl_flags.DEFINE_string(
        "lm", None, "An ARPA language model to use in place of the model's.", flag_values=flags
    )
    absl_flags.DEFINE_bool(
        "confidences", False, "Add each word's posterior to the CTM; it takes longer.", flag_values=flags
    )


def run(flags: absl_flags.FlagValues) -> None:
    began = time.perf_counter()
    model = using.open_model(flags)
    from afjax.cli.tables import print_table, skipped_row
    from afjax.io import folders
    from afjax.io.faults import some
    from afjax.io.outputs import write_json
    from afjax.io.spelling import match_words
    from afjax.pipeline import results
    from afjax.pipeline.speech import load_speech
    from afjax.pipeline.transcribing import transcribe_speech

    language = using.open_language(flags, model, flags.lm)
    data = match_words(using.open_data(flags), language.lexicon)
    with folders.claim(flags.out, results.DECODE_FILES) as folder:
        speech = load_speech(data)
        transcripts = transcribe_speech(model, language, speech, flags.streams, flags.confidences)
        results.write_hypotheses(folder, speech, transcripts, flags.confidences)
        score = results.score_speech(speech, results.hypotheses(speech, transcripts))
        partial = [
            each.id for each, found in zip(speech.utterances, transcripts, strict=True) if not found.complete
        ]
        heard, seconds = sum(len(found.words) for found in transcripts), time.perf_counter() - began
        errors = (
            {}
            if score is None
            else {name: value for name, value in score._asdict().items() if value is not None}
        )
        times = {"audio_seconds": speech.seconds, "seconds": seconds}
        record = {"words": heard, **errors, "hypothesis_words": heard, **times, "partial": partial}
        write_json(folder / "result.json", record | results.skip_record(speech.skipped))
    rows = [
        ("Decoded", f"{len(speech)} utterances, {speech.seconds:.0f} s of audio in {seconds:.1f} s"),
        skipped_row(speech.skipped),
    ]
    if partial:
        rows.append(("Partial results", f"{len(partial)}: {some(partial)}"))
    if score is not None:
        rows.append(
            (
                "Word errors",
                f"{score.wer:.2f}% of {score.words} (95%: {score.interval[0]:.1f} to {score.interval[1]:.1f})",
            )
        )
    print_table(("", ""), rows)
