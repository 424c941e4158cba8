"""Measures a corpus and lists all its faults, with hardly any audio decoded."""

import functools
import operator
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from afjax.errors import InputError
from afjax.io.corpus.left_out import report_left_out
from afjax.io.corpus.reading import Corpus, read_corpus
from afjax.io.corpus.splits import transcribed
from afjax.io.corpus.utterances import DRAFT, REFUSED_PIPE, Data, LeftOut, Utterance, words_of
from afjax.io.faults import Fault, Faults, shorten
from afjax.io.formats.audio import SAMPLE_RATE, Header, read_header
from afjax.io.grouping import grouped
from afjax.io.options import StrPath
from afjax.io.words.language_models import require_graph_fits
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


class Report(NamedTuple):
    corpus: Corpus
    faults: Faults
    splits: dict[str, Split]
    rare_phones: dict[str, int]  # with their counts in training


def check_corpus(folder: StrPath, **reading: Any) -> Report:
    """Takes the arguments of `read_corpus`, reads `test` too, and goes on after each fault."""
    corpus = read_corpus(folder, faults=(faults := Faults()), names=("train", "dev", "test"), **reading)
    return _measure(corpus, folder, faults)


def read_trainable(folder: StrPath, **reading: Any) -> Corpus:
    """What `check_corpus` reads, without `test`. One InputError lists every fault that prevents training."""
    corpus = read_corpus(folder, faults=(faults := Faults(aloud=True)), **reading)
    faults.aloud = False  # faults in the audio are told when it is read
    _measure(corpus, folder, faults)
    if len(faults.fatal) == 1:
        raise faults.fatal[0].error
    if faults.fatal:
        raise InputError(f"{len(faults.fatal)} faults prevent training\n{list_faults(faults.fatal)}", folder)
    skipped = corpus.train.skipped + corpus.dev.skipped
    report_left_out(LeftOut("utterance", each.id, each.reason, each.place) for each in skipped)
    return corpus


def list_faults(faults: Sequence[Fault], most: int | None = FAULTS_SHOWN) -> str:
    """The faults grouped by kind, fatal ones first, with at most `most` of each kind."""
    ordered = sorted(faults, key=lambda fault: not fault.fatal)
    groups = grouped((("Error" if fatal else "Warning", kind), error) for kind, error, fatal in ordered)
    lines = []
    for (level, kind), errors in groups.items():
        lines += [f"{level}: {kind} ({len(errors):,})", *(f"  {error}" for error in errors[:most])]
        if most is not None and len(errors) > most:
            lines.append(f"  and {len(errors) - most:,} more, which `afjax check --all` lists")
    return "\n".join(lines)


def _check_split(data: Data, lexicon: Lexicon, faults: Faults) -> dict[Utterance, Header]:
    for skipped in (each for each in transcribed(data).skipped if each.reason != DRAFT):
        remedy = "Complete or remove it; until then training skips it."
        cause = f"'{shorten(skipped.id)}' is {skipped.reason}"
        faults.warn("Incomplete utterances", InputError(cause, *skipped.place, remedy))
    usable = {}
    for utterance in (each for each in data.utterances if each.command != REFUSED_PIPE):
        try:
            header = read_header(utterance)
        except InputError as error:
            if utterance.place.line and not error.line:  # it says where the audio is listed
                error = InputError(f"{error.path}: {error.cause}", *utterance.place, error.remedy)
            faults.warn("Unusable audio", error)
            continue
        if sum(lexicon.fewest_phones(utterance.words)) * _SHORTEST_PHONE_SECONDS > header.seconds:
            cause = f"the transcript of '{shorten(utterance.id)}' cannot fit into {header.seconds:.2f} s"
            misfit = InputError(cause, *utterance.text_place, "Check that it belongs to this audio.")
            faults.warn("Transcripts too long for their audio", misfit)
        if utterance.words:
            usable[utterance] = header
    return usable


def _summarise(usable: dict[Utterance, Header]) -> Split:
    speakers = {utterance.speaker for utterance in usable}
    seconds = sum(header.seconds for header in usable.values())
    rates = Counter(header.rate for header in usable.values())
    return Split(len(usable), len(speakers), seconds, len(words_of(usable)), rates)


def _measure(corpus: Corpus, folder: StrPath, faults: Faults) -> Report:
    spoken = (word for data in corpus.splits.values() for word in words_of(data.utterances))
    lexicon = corpus.lexicon.with_words(spoken)
    usable = {name: _check_split(data, lexicon, faults) for name, data in corpus.splits.items()}
    splits = {name: _summarise(headers) for name, headers in usable.items()}
    rates = splits["train"].rates if "train" in splits else Counter()
    if rates and min(rates) < SAMPLE_RATE <= max(rates):
        narrow = sum(count for rate, count in rates.items() if rate < SAMPLE_RATE)
        cause = f"{narrow:,} of {rates.total():,} training utterances are sampled below {SAMPLE_RATE} Hz"
        remedy = "They lack the high frequencies of the rest; a model for each kind is more accurate."
        faults.warn("Mixed bandwidths", InputError(cause, folder, remedy=remedy))
    if not rates and not faults.fatal:
        first = next(fault.error for fault in faults.found if fault.kind == "Unusable audio")
        cause = f"no training audio can be used, as in {first}"
        faults.stop("Nothing to train on", InputError(cause, folder))
    if corpus.given_lm:
        with faults.catching("Language model"):
            require_graph_fits(corpus.given_lm, corpus.lexicon)
    return Report(corpus, faults, splits, _rare_phones(list(usable.get("train", ())), lexicon))


def _rare_phones(utterances: list[Utterance], lexicon: Lexicon) -> dict[str, int]:
    counts = dict.fromkeys(lexicon.phones, 0)
    for word, times in Counter(words_of(utterances)).items():
        variants = (Counter(variant.phones) for variant in lexicon.words.get(word, ()))
        for phone, count in functools.reduce(operator.or_, variants, Counter[str]()).items():
            counts[phone] += count * times
    return {phone: n for phone, n in sorted(counts.items(), key=lambda item: item[1]) if n < RARE_PHONE_COUNT}
