"""Describes a corpus and lists its faults. Exits with status 1 if any of them is an error."""

from typing import TYPE_CHECKING

from absl import flags as absl_flags

from afjax.cli import reading
from afjax.io.faults import some

if TYPE_CHECKING:
    from afjax.io.corpus.check import Report


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("corpus", None, "The corpus folder.", required=True, flag_values=flags)
    absl_flags.DEFINE_string("lexicon", None, "A lexicon in place of the corpus's own.", flag_values=flags)
    absl_flags.DEFINE_string("lm", None, "An ARPA model in place of the corpus's own.", flag_values=flags)
    absl_flags.DEFINE_string("table", None, "A table of letters in place of letters.txt.", flag_values=flags)
    absl_flags.DEFINE_multi_string("text", [], "More text or a word list, repeatable.", flag_values=flags)
    absl_flags.DEFINE_bool("all", False, "List every fault and every missing word.", flag_values=flags)
    reading.define_flags(flags)


def _describe(report: "Report") -> str:
    from afjax.io.corpus.check import RARE_PHONE_COUNT

    lines = [f"{'split':6}{'utterances':>11}{'speakers':>10}{'hours':>8}{'words':>10}  sample rates"]
    for name, split in report.splits.items():
        rates = ", ".join(f"{rate} Hz ({count:,})" for rate, count in split.rates.most_common())
        sizes = f"{split.utterances:11,}{split.speakers:10,}{split.seconds / 3600:8.2f}{split.words:10,}"
        lines.append(f"{name:6}{sizes}  {rates}")
    lines.append("")
    if lexicon := report.lexicon:
        featureless = (phone for phone in lexicon.phones if not lexicon.ipa[phone])
        rare = (f"{phone} ({count})" for phone, count in report.rare_phones.items())
        lines += [
            f"Lexicon: {len(lexicon.words):,} words, {len(lexicon.phones)} phones",
            f"Missing words: {len(report.missing_words):,}, spoken {report.missing_words.total():,} times",
            f"Rare phones (under {RARE_PHONE_COUNT} times in training): {some(rare, 40) or 'none'}",
            f"Phones with no features: {some(featureless, 40) or 'none'}",
        ]
    if report.ngrams:
        lines.append(
            "Language model: " + ", ".join(f"{n:,} {k}-grams" for k, n in enumerate(report.ngrams, 1))
        )
    elif not report.fatal:
        lines.append("Language model: none, so training will estimate one from the transcripts")
    if "dev" not in report.splits and not report.fatal:
        lines.append("Dev set: none, so training will hold one out")
    return "\n".join(lines + report.notes).rstrip()


def run(flags: absl_flags.FlagValues) -> int:
    from afjax.io.corpus import check

    report = check.check_corpus(
        flags.corpus, flags.lexicon, flags.lm, reading.options(flags), table=flags.table, text=flags.text
    )
    print(_describe(report), end="\n\n")
    if report.faults:
        print(check.list_faults(report.faults, None if flags.all else check.FAULTS_SHOWN), end="\n\n")
    if flags.all and report.missing_words:
        rows = (f"  {word} {count}" for word, count in report.missing_words.most_common())
        print("Missing words, with their counts:", *rows, sep="\n", end="\n\n")
    errors = len(report.fatal)
    verdict = "Correct the errors before training." if errors else "The corpus is ready for training."
    print(f"Errors: {errors:,}. Warnings: {len(report.faults) - errors:,}. {verdict}")
    return 1 if errors else 0
