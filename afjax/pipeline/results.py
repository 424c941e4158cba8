"""Writes what decoding found, and scores it where there are transcripts."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from afjax.io.corpus import Data, Skipped
from afjax.io.ctm import CtmWord, write_ctm
from afjax.io.transcripts import write_transcripts
from afjax.pipeline.speech import Speech
from afjax.pipeline.transcribing import Transcript
from afjax.scoring.significance import Score, score

DECODE_FILES = ("text", "ctm", "result.json")


def references(data: Data | Speech) -> dict[str, tuple[str, ...]]:
    """Skipped utterances are among them, so that their words count as deleted."""
    return {each.id: each.words for each in (*data.skipped, *data.utterances) if each.words is not None}


def hypotheses(speech: Speech, transcripts: Sequence[Transcript]) -> dict[str, tuple[str, ...]]:
    return {
        utterance.id: transcript.text
        for utterance, transcript in zip(speech.utterances, transcripts, strict=True)
    }


def score_speech(
    speech: Speech, found: dict[str, tuple[str, ...]], against: dict[str, tuple[str, ...]] | None = None
) -> Score | None:
    known = references(speech)
    if not any(known.values()):
        return None
    speakers = {name: name for name in known} | {
        utterance.id: utterance.speaker for utterance in speech.utterances
    }
    return score(known, found, speakers, against)


def skip_record(skipped: Iterable[Skipped]) -> dict[str, Any]:
    reasons = {each.id: each.reason for each in skipped}
    return {"skipped": len(reasons), "skipped_utterances": reasons}


def write_hypotheses(
    folder: Path, speech: Speech, transcripts: Sequence[Transcript], confidences: bool = False
) -> None:
    write_transcripts(folder / "text", hypotheses(speech, transcripts))
    rows = (
        CtmWord(
            utterance.id,
            word.start,
            min(word.end, speech.duration(index)) - word.start,
            word.word,
            word.confidence if confidences else None,
        )
        for index, (utterance, transcript) in enumerate(zip(speech.utterances, transcripts, strict=True))
        for word in transcript.words
    )
    write_ctm(folder / "ctm", list(rows))
