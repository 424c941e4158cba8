"""Transcribes recordings.

Writes `text`, `ctm`, `utterances.csv` and `result.json`, and drafts for ELAN or Praat.
"""

from absl import flags as absl_flags

from afjax.cli import using


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags)
    absl_flags.DEFINE_list("formats", [], "Drafts to correct: any of eaf and textgrid.", flags)
    absl_flags.DEFINE_string("lm", None, "An ARPA language model to use in place of the model's.", flags)
    absl_flags.DEFINE_bool("confidences", False, "Add each word's chance of being right; slower.", flags)
    absl_flags.DEFINE_bool("phones", False, "Recognise phones in IPA, with no word list.", flags)
    text = "How many speak in each unmarked recording. By default they are counted in long ones."
    absl_flags.DEFINE_integer("speakers", None, text, flag_values=flags)


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    from afjax.api.recognition import transcribe
    from afjax.cli.tables import listing, print_summary, speaker_counts
    from afjax.scoring.significance import NEW_WORDS

    keywords = using.keywords(flags, "formats", "lm", "confidences", "phones", "speakers")
    summary = transcribe(model, flags.data, **keywords).summary
    speed = "{utterances} utterances, {audio_seconds:.0f} s of audio in {seconds:.1f} s"
    rows = {
        "Decoded": speed.format(**summary),
        "Speakers found": speaker_counts(summary["speakers_found"]),
        "Skipped": listing(summary["skipped_utterances"]),
        "Partial results": summary["partial"] and listing(summary["partial"]),
        "No speech": summary["no_speech"] and listing(summary["no_speech"]),
    }
    if "wer" in summary:
        errors = "{wer:.2f}% of {words} (95%: {interval[0]:.1f} to {interval[1]:.1f})"
        rows["Word errors"] = errors.format(**summary)
        rows["Character errors"] = "{cer:.2f}% of {characters}".format(**summary)
        rows["New words"] = summary["new_words"] and NEW_WORDS.format(**summary)
    print_summary(rows)
