"""Combines the CTM files of two or more recognisers word by word, and writes `text` and `ctm`.

Words are lined up by their times, so that a compound stands against its parts as one choice.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from absl import flags as absl_flags

from afjax.cli import reading
from afjax.errors import InputError
from afjax.io.faults import some
from afjax.io.formats.arpa import read_arpa
from afjax.io.formats.ctm import CtmWord, read_ctm, write_ctm
from afjax.io.formats.transcripts import write_transcripts
from afjax.io.storage.safe_writes import require_replaceable
from afjax.io.words.speller import Speller
from afjax.lm.ngram import Ngram
from afjax.scoring.conventions import are_phonetic, common_spelling
from afjax.scoring.voting import Rescoring, Voting, rover
from afjax.scoring.word_network import TimedWord

logger = logging.getLogger(__name__)

_LETTERED_CHANNELS = {"A": "1", "B": "2"}


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_multi_string("ctm", None, "A CTM file, the best system's first", flags, required=True)
    absl_flags.DEFINE_string("out", None, "The folder to write to.", flags, required=True)
    absl_flags.DEFINE_float("confidence_weight", 0, "The share of confidences in a vote.", 0, 1, flags)
    absl_flags.DEFINE_bool("max_confidence", False, "Use a word's highest confidence, not the sum.", flags)
    absl_flags.DEFINE_float("empty_confidence", 0.5, "The confidence of saying no word.", 0, 1, flags)
    absl_flags.DEFINE_string("lm", None, "Rescore the choices with this ARPA file.", flags)
    absl_flags.DEFINE_float("vote_weight", 10, "With --lm: the weight of the log vote.", 0, None, flags)
    absl_flags.DEFINE_float("word_penalty", 0, "With --lm: the cost of a word.", flag_values=flags)
    text = "With --lm: read column 6 as acoustic scores, of this weight."
    absl_flags.DEFINE_float("acoustic_scale", 0, text, 0, None, flags)
    absl_flags.DEFINE_bool("exact", None, "Keep case and punctuation apart. The default for phones.", flags)
    reading.define_flags(flags, ["encoding"])


def run(flags: absl_flags.FlagValues) -> None:
    files = _read_files(flags)
    tokens = ([word.word for word in words] for words in files)
    is_exact = are_phonetic(*tokens) if flags.exact is None else flags.exact
    files = files if is_exact else _in_one_spelling(files)
    require_replaceable(Path(flags.out, name) for name in ("text", "ctm"))
    heard = (Counter(name for name, _ in {(w.utterance, w.channel) for w in words}) for words in files)
    stereo = {name for channels in heard for name, count in channels.items() if count > 1}
    voting = Voting(flags.confidence_weight, flags.max_confidence, flags.empty_confidence)
    rescoring = Rescoring(flags.vote_weight, flags.acoustic_scale, flags.word_penalty)
    model = _read_model(flags, files, is_exact) if flags.lm else None
    combined = rover([_tracks(words, stereo) for words in files], voting, model, rescoring)
    channels = {_track(word, stereo): word.channel for words in reversed(files) for word in words}
    result = [
        CtmWord(track.split()[0], w.start, w.end - w.start, w.word, w.confidence, channels[track])
        for track, words in combined.items()
        for w in words
    ]
    text: dict[str, list[str]] = {track.split()[0]: [] for track in combined}
    for word in sorted(result, key=lambda word: word.start):
        text[word.utterance].append(word.word)
    write_ctm(Path(flags.out, "ctm"), result)
    write_transcripts(Path(flags.out, "text"), text)
    print(f"Wrote {flags.out}: {len(result):,} words in {len(text):,} utterances.")


def _read_files(flags: absl_flags.FlagValues) -> list[list[CtmWord]]:
    if len(flags.ctm) < 2:
        raise absl_flags.Error("give --ctm once for each of two or more recognisers")
    if flags.acoustic_scale and (flags.confidence_weight or not flags.lm):
        raise absl_flags.Error("--acoustic_scale needs --lm, and cannot go with --confidence_weight")
    files = [read_ctm(path, reading.options(flags)) for path in flags.ctm]
    utterances = {word.utterance for words in files for word in words}
    if not utterances:
        raise InputError("none of the CTM files holds a word", remedy="Check the recognisers' output.")
    for path, words in zip(flags.ctm, files, strict=True):
        _check_scores(words, path, flags)
        if missing := sorted(utterances - {word.utterance for word in words}):
            logger.warning("%s votes for no words in %d utterances: %s", path, len(missing), some(missing))
    named = [{word.utterance for word in words} for words in files if words]
    if len(named) > 1 and sum(map(len, named)) == len(utterances):
        raise InputError("the CTM files share no utterance", remedy="Use the same ids in their first column.")
    return files


def _check_scores(words: Sequence[CtmWord], path: str, flags: absl_flags.FlagValues) -> None:
    for word in words:
        where = f"'{word.word}' at {word.start:g} s of {word.utterance}"
        if word.confidence is None and (flags.confidence_weight or flags.acoustic_scale):
            raise InputError(f"{where} has no score in column 6", path, remedy="Add it, or vote plainly.")
        if flags.confidence_weight and not 0 <= round(word.confidence or 0, 2) <= 1:
            raise InputError(f"{where} has confidence {word.confidence}", path, remedy="Scale it to 0 to 1.")


def _in_one_spelling(files: Sequence[Sequence[CtmWord]]) -> list[list[CtmWord]]:
    """Words that differ only in case or punctuation are spelled as they first occur."""
    first, *others = ({word.word for word in words} for words in files)
    spell = common_spelling(set().union(*others), first)
    spellings = {spell(word.word): word.word for words in reversed(files) for word in reversed(words)}
    if len(spellings) < len(first.union(*others)):
        logger.info("Differences of letter case and punctuation are ignored.")
    return [[w._replace(word=spellings[spell(w.word)]) for w in words if spell(w.word)] for words in files]


def _track(word: CtmWord, stereo: set[str]) -> str:
    """Recognisers name a recording's only channel 0, 1 or A, so the name matters only where there are two."""
    channel = _LETTERED_CHANNELS.get(word.channel.upper(), word.channel)
    return f"{word.utterance} {channel}" if word.utterance in stereo else word.utterance


def _tracks(words: Sequence[CtmWord], stereo: set[str]) -> dict[str, list[TimedWord]]:
    tracks = defaultdict(list)
    for w in words:
        # Column 6 serves as either score; the flags give at most one of the two any weight.
        score = w.confidence or 0.0
        tracks[_track(w, stereo)].append(TimedWord(w.word, w.start, w.start + w.duration, score, score))
    return tracks


def _read_model(flags: absl_flags.FlagValues, files: Sequence[Sequence[CtmWord]], is_exact: bool) -> Ngram:
    model = read_arpa(flags.lm, reading.options(flags))
    words, spell = {word.word for words in files for word in words}, Speller(model.vocabulary)
    # The model takes the recognisers' spelling, so that the output keeps it.
    renamed = {spell(w)[0]: w for w in sorted(words) if len(spell(w)) == 1 and spell(w)[0] not in words}
    vocabulary = tuple(word if is_exact else renamed.get(word, word) for word in model.vocabulary)
    if unknown := sorted(words.difference(vocabulary)):
        logger.warning("%s lacks %d of the words: %s", flags.lm, len(unknown), some(unknown))
    return model._replace(vocabulary=vocabulary)
