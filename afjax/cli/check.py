"""Describes a corpus and lists its faults. Exits with status 1 if any of them is an error."""

from absl import flags as absl_flags

from afjax.cli import reading


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("corpus", None, "The corpus folder.", required=True, flag_values=flags)
    absl_flags.DEFINE_string("lexicon", None, "A lexicon in place of the corpus's own.", flag_values=flags)
    absl_flags.DEFINE_string("lm", None, "An ARPA model in place of the corpus's own.", flag_values=flags)
    absl_flags.DEFINE_bool("all", False, "List every fault and every missing word.", flag_values=flags)
    reading.define_flags(flags)


def run(flags: absl_flags.FlagValues) -> int:
    from afjax.pipeline import check

    report = check.check_corpus(flags.corpus, flags.lexicon, flags.lm, reading.options(flags))
    print(check.describe(report), end="\n\n")
    if report.faults:
        print(check.list_faults(report.faults, None if flags.all else check.FAULTS_SHOWN), end="\n\n")
    if flags.all and report.missing_words:
        rows = (f"  {word} {count}" for word, count in report.missing_words.most_common())
        print("Missing words, with their counts:", *rows, sep="\n", end="\n\n")
    errors = len(report.fatal)
    verdict = "Correct the errors before training." if errors else "The corpus is ready for training."
    print(f"Errors: {errors:,}. Warnings: {len(report.faults) - errors:,}. {verdict}")
    return 1 if errors else 0
