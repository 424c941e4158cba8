"""Aligns recordings to their transcripts.

Writes a TextGrid for each utterance and each recording, `ctm`, `phones.ctm` and `phones.csv`, each
utterance's fit in `fit.csv`, and where transcript and speech disagree in `mismatches.csv`.
"""

from absl import flags as absl_flags

from afjax.cli import using


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags, effective=using.WEIGHTED_SETTINGS)
    absl_flags.DEFINE_list("formats", [], "eaf adds an ELAN file to each recording's TextGrid.", flags)
    using.define_features(flags, False, "Add a tier for each feature, as it was heard.")


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    from afjax.api.recognition import align
    from afjax.cli.tables import listing, print_summary

    summary = align(model, flags.data, **using.keywords(flags, "formats", "features")).summary
    rows = {
        "Aligned": f"{summary['aligned']} utterances",
        "Skipped": listing(summary["skipped_utterances"]),
        "In mismatches.csv": ", ".join(f"{count} {kind}" for kind, count in summary["mismatches"].items()),
        "Suspect transcripts": summary["suspects"] and listing(summary["suspects"]),
    }
    print_summary(rows)
