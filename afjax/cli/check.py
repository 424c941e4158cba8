"""Describes a corpus and lists its faults. Exits with status 1 if any of them is an error."""

from absl import flags as absl_flags

from afjax.cli import reading
from afjax.errors import InputError
from afjax.io.corpus.check import FAULTS_SHOWN, RARE_PHONE_COUNT, Report, check_corpus, list_faults
from afjax.io.faults import shorten, some
from afjax.io.grouping import grouped


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("corpus", None, "The corpus folder.", flags, required=True)
    absl_flags.DEFINE_string("lexicon", None, "A lexicon in place of the corpus's own.", flags)
    absl_flags.DEFINE_string("lm", None, "An ARPA model in place of the corpus's own.", flags)
    absl_flags.DEFINE_string("table", None, "A table of letters in place of letters.txt.", flags)
    absl_flags.DEFINE_multi_string("text", [], "More text or a word list, repeatable.", flags)
    absl_flags.DEFINE_bool("all", False, "List every fault and every missing word.", flags)
    reading.define_flags(flags)


def _describe(report: Report) -> str:
    lines = [f"{'split':6}{'utterances':>11}{'speakers':>10}{'hours':>8}{'words':>10}  sample rates"]
    for name, split in report.splits.items():
        rates = ", ".join(f"{rate} Hz ({count:,})" for rate, count in split.rates.most_common())
        sizes = f"{split.utterances:11,}{split.speakers:10,}{split.seconds / 3600:8.2f}{split.words:10,}"
        lines.append(f"{name:6}{sizes}  {rates}")
    lines.append("")
    corpus, fatal = report.corpus, report.faults.fatal
    if (lexicon := corpus.lexicon).words:
        featureless = (phone for phone in lexicon.phones if not lexicon.ipa[phone])
        rare = (f"{phone} ({count})" for phone, count in report.rare_phones.items())
        lines += [
            f"Lexicon: {len(lexicon.words):,} words, {len(lexicon.phones)} phones",
            f"Missing words: {len(corpus.missing_words):,}, spoken {corpus.missing_words.total():,} times",
            f"Rare phones (under {RARE_PHONE_COUNT} times in training): {some(rare, 40) or 'none'}",
            f"Phones with no features: {some(featureless, 40) or 'none'}",
        ]
    if corpus.given_lm:
        grams = (f"{len(each.words):,} {k}-grams" for k, each in enumerate(corpus.given_lm.orders, 1))
        lines.append(f"Language model: {', '.join(grams)}")
    elif not fatal:
        lines.append("Language model: none, so training will estimate one from the transcripts")
    return "\n".join(lines + report.faults.notes).rstrip()


def _left_out(report: Report, all_places: bool) -> list[str]:
    """A line for each thing, though it may be left out in many places."""
    entries = (each for data in report.corpus.splits.values() for each in data.left_out)
    places = grouped((f"{shorten(e.what, 200)} ({e.kind}: {e.reason})", e.place) for e in entries)
    return [
        f"  {InputError(what, *place)}"
        + f", and {len(found) - 1:,} more times" * (len(found) > 1 and not all_places)
        for what, found in places.items()
        for place in (found if all_places else found[:1])
    ]


def run(flags: absl_flags.FlagValues) -> int:
    files = {name: flags[name].value for name in ("lexicon", "lm", "table", "text")}
    report = check_corpus(flags.corpus, options=reading.options(flags), **files)
    faults, missing = report.faults.found, report.corpus.missing_words
    print(_describe(report), end="\n\n")
    if left_out := _left_out(report, flags.all):
        print("All that is left out:", *left_out, sep="\n", end="\n\n")
    if faults:
        print(list_faults(faults, None if flags.all else FAULTS_SHOWN), end="\n\n")
    if flags.all and missing:
        rows = (f"  {word} {count}" for word, count in missing.most_common())
        print("Missing words, with their counts:", *rows, sep="\n", end="\n\n")
    errors = len(report.faults.fatal)
    verdict = "Correct the errors before training." if errors else "The corpus is ready for training."
    print(f"Errors: {errors:,}. Warnings: {len(faults) - errors:,}. {verdict}")
    return 1 if errors else 0
