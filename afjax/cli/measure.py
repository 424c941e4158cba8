"""Measures every phone: its duration, F0, intensity, formants and feature tracks.

Writes `tokens.csv`, with a row for each phone, and `tokens.html`, which plots them.
"""

from absl import flags as absl_flags

from afjax.cli import using


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags, effective=using.WEIGHTED_SETTINGS)
    using.define_features(flags, True, "The tracks to measure.")
    text = "A TextGrid or a folder of them, whose boundaries are taken in place of aligning."
    absl_flags.DEFINE_string("textgrids", None, text, flags)
    absl_flags.DEFINE_list("shares", "10,30,50,70,90", "Where to measure, in % of a phone's length.", flags)
    absl_flags.DEFINE_bool("formants", True, "Measure F1 to F3, with the extra `phonetics`.", flags)


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    from afjax.api.measuring import measure
    from afjax.cli.tables import listing, print_summary

    found = measure(model, flags.data, **using.keywords(flags, "textgrids", "features", "shares", "formants"))
    rows = {
        "Measured": f"{len(found['phone'])} phones in {found.summary['aligned']} utterances",
        "Speakers": listing(dict.fromkeys(found["speaker"].tolist())),
        "Tracks": listing(found.summary["tracks"]),
        "Skipped": listing(found.summary["skipped_utterances"]),
        "Suspect transcripts": found.summary["suspects"] and listing(found.summary["suspects"]),
    }
    print_summary(rows)
