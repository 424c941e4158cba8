"""Writes the probability of each articulatory feature every 10 ms. It needs no transcript.

With transcripts, `result.json` judges each detector against a forced alignment, among the phones in which
its feature contrasts.
"""

from absl import flags as absl_flags

from afjax.cli import using


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags, effective=using.SEARCH_SETTINGS, idle=["streams"])
    absl_flags.DEFINE_list("formats", "csv,npy,textgrid", "Any of csv, npy and textgrid.", flags)
    using.define_features(flags, True, "The tracks to write.")


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    from afjax.api.recognition import detect
    from afjax.cli.tables import listing, print_summary, print_table
    from afjax.decoding.tracks import RATES

    summary = (found := detect(model, flags.data, **using.keywords(flags, "formats", "features"))).summary
    tracks = f"{len(summary['features'])} features in {len(found)} utterances"
    print_summary({"Tracks": tracks, "Skipped": listing(summary["skipped_utterances"])})
    if "detectors" in summary:
        header = "Detectors", "Middle frames %", "All frames %", "Balanced %", "Majority class %", "AUC"
        kinds = summary, *summary["other_detectors"]
        print_table(header, ([kind[column] for column in ("detectors", *RATES)] for kind in kinds))
