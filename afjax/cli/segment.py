"""Finds who speaks when, with no model of the language.

Writes `<recording>.rttm`, and an ELAN file or TextGrid with a tier of segments to fill for each speaker.
"""

from absl import flags as absl_flags

from afjax.cli import reading, runtime


def define_flags(flags: absl_flags.FlagValues) -> None:
    text = "A recording, a folder of them, a data folder or a manifest."
    absl_flags.DEFINE_string("data", None, text, flags, required=True)
    absl_flags.DEFINE_string("out", None, "The folder for the results.", flags, required=True)
    text = "How many speak in each recording. By default they are counted."
    absl_flags.DEFINE_integer("speakers", None, text, flag_values=flags)
    absl_flags.DEFINE_list("formats", "eaf", "The files to type into: any of eaf and textgrid.", flags)
    reading.define_flags(flags, ["encoding", "allow_pipes"])


def run(flags: absl_flags.FlagValues) -> None:
    runtime.prepare()
    from afjax.api.segmenting import segment
    from afjax.cli.tables import listing, print_summary, speaker_counts

    options, speakers = reading.options(flags), flags.speakers
    found = segment(flags.data, speakers=speakers, options=options, out=flags.out, formats=flags.formats)
    summary = found.summary
    speed = "{speech_seconds:.0f} s of speech in {audio_seconds:.0f} s of audio, in {seconds:.1f} s"
    silent = [name for name, count in summary["speakers"].items() if not count]
    rows = {
        "Found": speed.format(**summary),
        "Speakers": speaker_counts(summary["speakers"]),
        "No speech": silent and listing(silent),
        "Skipped": listing(summary["skipped_utterances"]),
    }
    print_summary(rows)
