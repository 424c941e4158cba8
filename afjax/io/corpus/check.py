"""Measures a corpus and lists all its faults, with hardly any audio decoded."""

import dataclasses
import functools
import operator
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io.corpus import layout
from afjax.io.corpus.reading import require_usable
from afjax.io.corpus.splits import read_splits, transcribed
from afjax.io.corpus.utterances import DRAFT, REFUSED_PIPE, Data, Utterance, words_of
from afjax.io.faults import Fault, Faults, shorten
from afjax.io.formats.arpa import read_arpa
from afjax.io.formats.audio import SAMPLE_RATE, Header, read_header
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.words.graph_size import require_graph_fits
from afjax.io.words.spelling import match_lm, report_missing
from afjax.io.words.vocabulary import WordFiles, read_spelling, read_texts, spell_corpus
from afjax.phonetics.lexicon import Lexicon

RARE_PHONE_COUNT = 10
FAULTS_SHOWN = 10  # of each kind
_SHORTEST_PHONE_SECONDS = 0.03  # three states of one frame each


class Split(NamedTuple):
    """The utterances of a split that can be used."""

    utterances: int
    speakers: int
    seconds: float
    words: int
    rates: Counter[int]


@dataclasses.dataclass
class Report:
    faults: list[Fault]
    notes: list[str]
    splits: dict[str, Split] = dataclasses.field(default_factory=dict)
    lexicon: Lexicon | None = None
    ngrams: tuple[int, ...] = ()  # of each order; empty without a language model
    missing_words: Counter[str] = dataclasses.field(default_factory=Counter)
    rare_phones: dict[str, int] = dataclasses.field(default_factory=dict)  # with their counts in training

    @property
    def fatal(self) -> list[Fault]:
        return [fault for fault in self.faults if fault.fatal]


def check_corpus(
    folder: StrPath,
    lexicon: StrPath | None = None,
    lm: StrPath | None = None,
    options: ReadOptions = DEFAULTS,
    splits: Sequence[str] = ("train", "dev", "test"),
    table: StrPath | None = None,
    text: Sequence[StrPath] = (),
) -> Report:
    """Goes on after each fault. Raises InputError only if there is no such corpus."""
    corpus, home, faults = Path(folder), layout.home(folder), Faults()
    report = Report(faults.found, faults.notes)
    files, spelling = WordFiles(lexicon, lm, table, text), None
    with faults.catching("Lexicon"):
        files = files.or_those_of(home)
        spelling = read_spelling(files, options, faults)
    data = read_splits(corpus, splits, options, faults, files.paths)
    if spelling:
        with faults.catching("Lexicon"):
            data, spelling = spell_corpus(data, spelling, faults)
            report.lexicon = spelling.with_words(
                words_of(data["train"].utterances) if "train" in data else ()
            )
    if report.lexicon:
        with faults.catching("Text"):
            report.lexicon = report.lexicon.with_words(
                read_texts(text, report.lexicon, options, faults).words
            )
        report.missing_words = report_missing(data, report.lexicon, faults)
    with faults.catching("Language model"):
        if files.lm:
            ngram = read_arpa(files.lm, options)
            report.ngrams = tuple(len(grams.words) for grams in ngram.orders)
            if report.lexicon:
                require_graph_fits(match_lm(ngram, report.lexicon, faults, files.lm), report.lexicon)
    for name, split in data.items():
        usable = _check_split(split, report.lexicon, faults)
        report.splits[name] = _summarise(usable)
        if name == "train":
            _check_training(split, list(usable), corpus, report, faults)
    return report


def require_trainable(
    folder: StrPath,
    lexicon: StrPath | None = None,
    lm: StrPath | None = None,
    options: ReadOptions = DEFAULTS,
    table: StrPath | None = None,
    text: Sequence[StrPath] = (),
) -> Report:
    """Checks `train` and `dev` in silence, and raises one InputError that lists every fatal fault."""
    report = check_corpus(folder, lexicon, lm, options, ("train", "dev"), table, text)
    if len(report.fatal) == 1:
        raise report.fatal[0].error
    if report.fatal:
        raise InputError(f"{len(report.fatal)} faults prevent training\n{list_faults(report.fatal)}", folder)
    return report


def list_faults(faults: Sequence[Fault], most: int | None = FAULTS_SHOWN) -> str:
    """The faults grouped by kind, fatal ones first, with at most `most` of each kind."""
    groups = defaultdict(list)
    for fault in sorted(faults, key=lambda fault: not fault.fatal):
        groups["Error" if fault.fatal else "Warning", fault.kind].append(fault.error)
    lines = []
    for (level, kind), errors in groups.items():
        lines += [f"{level}: {kind} ({len(errors):,})", *(f"  {error}" for error in errors[:most])]
        if most is not None and len(errors) > most:
            lines.append(f"  and {len(errors) - most:,} more, which `afjax check --all` lists")
    return "\n".join(lines)


def _check_split(data: Data, lexicon: Lexicon | None, faults: Faults) -> dict[Utterance, Header]:
    for skipped in transcribed(data).skipped:
        if skipped.reason == DRAFT:  # the list of tiers counts them
            continue
        remedy = "Complete or remove it; until then training skips it."
        cause = f"'{shorten(skipped.id)}' is {skipped.reason}"
        faults.warn("Incomplete utterances", InputError(cause, *skipped.place, remedy))
    usable = {}
    for utterance in data.utterances:
        if utterance.command == REFUSED_PIPE:
            continue
        try:
            header = read_header(utterance)
        except InputError as error:
            faults.warn("Unusable audio", _where_listed(error, utterance))
            continue
        if lexicon and sum(lexicon.fewest_phones(utterance.words)) * _SHORTEST_PHONE_SECONDS > header.seconds:
            cause = f"the transcript of '{shorten(utterance.id)}' cannot fit into {header.seconds:.2f} s"
            remedy = "Check that it belongs to this audio."
            faults.warn(
                "Transcripts too long for their audio", InputError(cause, *utterance.text_place, remedy)
            )
        if utterance.words:
            usable[utterance] = header
    return usable


def _where_listed(error: InputError, utterance: Utterance) -> InputError:
    if utterance.place.line is None or error.line is not None:
        return error
    return InputError(f"{error.path}: {error.cause}", *utterance.place, error.remedy)


def _summarise(usable: dict[Utterance, Header]) -> Split:
    return Split(
        utterances=len(usable),
        speakers=len({utterance.speaker for utterance in usable}),
        seconds=sum(header.seconds for header in usable.values()),
        words=sum(len(utterance.words or ()) for utterance in usable),
        rates=Counter(header.rate for header in usable.values()),
    )


def _check_training(
    train: Data, usable: list[Utterance], corpus: Path, report: Report, faults: Faults
) -> None:
    rates = report.splits["train"].rates
    if rates and min(rates) < SAMPLE_RATE <= max(rates):
        narrow = sum(count for rate, count in rates.items() if rate < SAMPLE_RATE)
        cause = f"{narrow:,} of {rates.total():,} training utterances are sampled below {SAMPLE_RATE} Hz"
        remedy = "They lack the high frequencies of the rest; a model for each kind is more accurate."
        faults.warn("Mixed bandwidths", InputError(cause, corpus, remedy=remedy))
    if report.lexicon is None:
        return
    report.rare_phones = _rare_phones(usable, report.lexicon)
    if not report.fatal:  # or the cause is already listed
        with faults.catching("Nothing to train on"):
            require_usable(train, report.lexicon, corpus)
            if not usable:
                first = next(fault.error for fault in faults.found if fault.kind == "Unusable audio")
                raise InputError(f"no training audio can be used, as in {first}", corpus)


def _rare_phones(utterances: list[Utterance], lexicon: Lexicon) -> dict[str, int]:
    counts = dict.fromkeys(lexicon.phones, 0)
    for word, times in Counter(words_of(utterances)).items():
        variants = (Counter(variant.phones) for variant in lexicon.words.get(word, ()))
        for phone, count in functools.reduce(operator.or_, variants, Counter[str]()).items():
            counts[phone] += count * times
    return {phone: n for phone, n in sorted(counts.items(), key=lambda item: item[1]) if n < RARE_PHONE_COUNT}
