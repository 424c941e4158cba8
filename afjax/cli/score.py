"""Gives the word error rate of hypotheses, its 95% interval, and a paired test against a second system.

Each file has `id word word ...` lines. An utterance with no hypothesis counts as deleted.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from afjax.cli import reading
from afjax.errors import InputError
from afjax.io.faults import some

if TYPE_CHECKING:
    from afjax.scoring.significance import Score, Transcripts

logger = logging.getLogger(__name__)


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("ref", None, "The reference transcripts.", flags, required=True)
    absl_flags.DEFINE_string("hyp", None, "The recogniser's transcripts.", flags, required=True)
    absl_flags.DEFINE_string("against", None, "A second recogniser's transcripts, to compare with.", flags)
    absl_flags.DEFINE_string("utt2spk", None, "The speakers. By default, the utt2spk beside --ref.", flags)
    absl_flags.DEFINE_string("lexicon", None, "Read all words as this lexicon spells them.", flags)
    absl_flags.DEFINE_bool("exact", False, "Count differences of case and punctuation as errors.", flags)
    absl_flags.DEFINE_bool("json", False, "Print JSON.", flags)
    reading.define_flags(flags)


def run(flags: absl_flags.FlagValues) -> None:
    from afjax.io.transcripts import read_transcripts
    from afjax.scoring.significance import score

    paths = [flags.ref, flags.hyp, *([flags.against] if flags.against else [])]
    texts: list[Transcripts] = [read_transcripts(path, reading.options(flags)) for path in paths]
    references, *systems = texts if flags.exact else _respelled(texts, flags)
    if not any(references.values()):
        raise InputError("holds no words", flags.ref, remedy="Write `id word word ...` on each line.")
    for path, hypotheses in zip(paths[1:], systems, strict=True):
        _compare_ids(references, hypotheses, path)
    speakers = _speakers(flags)
    result = score(references, systems[0], speakers, *systems[1:])
    other = score(references, systems[1], speakers) if flags.against else None
    print(_as_json(result, other) if flags.json else _as_text(result, other))


def _respelled(texts: Sequence[Transcripts], flags: absl_flags.FlagValues) -> Sequence[Transcripts]:
    from afjax.io.lexicon import read_lexicon
    from afjax.io.spelling import speller
    from afjax.scoring.conventions import common_spelling

    said, *others = ({token for tokens in text.values() for token in tokens} for text in texts)
    heard = set().union(*others)
    if flags.lexicon:
        spell = speller(read_lexicon(flags.lexicon, reading.options(flags)).words)
    else:
        spell = common_spelling(said, heard)
    # Where each spelling still stands for a word of its own, the score is that of the files as they are.
    spellings = {spell(token) for token in said | heard}
    if len(spellings) < len(said | heard) or any(len(words) != 1 for words in spellings):
        logger.info("Differences of letter case and punctuation are ignored; --exact counts them.")
    return [{key: [w for token in tokens for w in spell(token)] for key, tokens in t.items()} for t in texts]


def _compare_ids(references: Transcripts, hypotheses: Transcripts, path: str) -> None:
    missing, extra = sorted(references.keys() - hypotheses), sorted(hypotheses.keys() - references)
    if extra and len(missing) == len(references):
        cause = f"none of its ids ({some(extra, 3)}) is in the reference ({some(missing, 3)})"
        raise InputError(cause, path, remedy="Start each line with the utterance's id.")
    if missing:
        logger.warning("%s lacks %d utterances, counted as deleted: %s", path, len(missing), some(missing))
    if extra:
        logger.warning("%s has %d utterances with no reference, left out: %s", path, len(extra), some(extra))


def _speakers(flags: absl_flags.FlagValues) -> dict[str, str]:
    from afjax.io.transcripts import read_table

    path = Path(flags.utt2spk or Path(flags.ref).with_name("utt2spk"))
    if not flags.utt2spk and not path.is_file():
        return {}
    return {key: row.value for key, row in read_table(path, reading.options(flags)).items() if row.value}


def _as_json(result: Score, other: Score | None) -> str:
    fields = {name: value for name, value in result._asdict().items() if value is not None}
    return json.dumps(fields | ({"against_wer": other.wer} if other else {}))


def _as_text(result: Score, other: Score | None) -> str:
    lines = [f"WER {_summary(result)}"]
    if other is not None and result.p_value is not None:
        verdict = "significant" if result.p_value < 0.05 else "not significant"
        lines.append(f"Against {_summary(other)}")
        lines.append(f"Difference {result.wer - other.wer:+.2f} points, p = {result.p_value:.4f} ({verdict})")
    return "\n".join(lines)


def _summary(result: Score) -> str:
    return (
        f"{result.wer:.2f}% (95% interval {result.interval[0]:.2f} to {result.interval[1]:.2f}): "
        f"{result.substitutions} substituted, {result.deletions} deleted, {result.insertions} inserted, "
        f"of {result.words} words"
    )
