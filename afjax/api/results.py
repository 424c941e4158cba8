"""Writes what decoding, alignment and detection found, and scores words where there are transcripts."""

import bisect
import itertools
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from afjax.api.annotation_files import aligned_line, heard_line
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.decoding.forced_alignment import Aligned
from afjax.decoding.tracks import FeatureTracks
from afjax.decoding.transcripts import Transcript
from afjax.io.corpus.recording_tiers import PHONES, WORDS, Line, draft_lines
from afjax.io.corpus.utterances import Data, Skipped, Utterance
from afjax.io.formats.ctm import CtmWord, write_ctm
from afjax.io.formats.textgrid import write_textgrid
from afjax.io.formats.tiers import Tier
from afjax.io.formats.transcripts import write_transcripts
from afjax.io.storage.outputs import write_array, write_csv, write_number_csv
from afjax.io.storage.safe_writes import discard
from afjax.scoring.significance import Score, score

DECODE_FILES = ("text", "ctm", "recordings.ctm", "utterances.csv", "result.json")
ALIGN_FILES = (
    "ctm",
    "recordings.ctm",
    "phones.ctm",
    "phones.csv",
    "fit.csv",
    "mismatches.csv",
    "result.json",
)


def references(data: Data | Speech) -> dict[str, tuple[str, ...]]:
    """Skipped utterances are among them, so that their words count as deleted. Untouched drafts are not."""
    drafts = {each.id for each in data.utterances if each.is_draft}
    listed: list[Skipped | Utterance] = [*data.skipped, *data.utterances]
    return {each.id: each.words for each in listed if each.words is not None and each.id not in drafts}


def hypotheses(speech: Speech, transcripts: Sequence[Transcript]) -> dict[str, tuple[str, ...]]:
    return {
        utterance.id: transcript.text
        for utterance, transcript in zip(speech.utterances, transcripts, strict=True)
    }


def score_speech(
    speech: Speech,
    found: dict[str, tuple[str, ...]],
    against: dict[str, tuple[str, ...]] | None = None,
    vocabulary: Container[str] | None = None,
) -> Score | None:
    known = references(speech)
    if not any(known.values()):
        return None
    speakers = {name: name for name in known} | {
        utterance.id: utterance.speaker for utterance in speech.utterances
    }
    return score(known, found, speakers, against, vocabulary)


def skip_record(skipped: Iterable[Skipped]) -> dict[str, Any]:
    reasons = {each.id: each.reason for each in skipped}
    return {"skipped": len(reasons), "skipped_utterances": reasons}


def _write_words(folder: Path, speech: Speech, words: Sequence[CtmWord]) -> None:
    """`ctm` has the ids of `text`. For segments, `recordings.ctm` has the recordings' ids and times."""
    write_ctm(folder / "ctm", words)
    utterances, placed = {each.id: each for each in speech.utterances}, []
    if all(each.recording == each.id and each.start == 0 for each in speech.utterances):
        discard(folder / "recordings.ctm")
        return
    for word in words:
        segment = utterances[word.utterance]
        start, channel = max(segment.start, 0) + word.start, str(1 + (segment.channel or 0))
        placed.append(word._replace(utterance=segment.recording, start=start, channel=channel))
    write_ctm(folder / "recordings.ctm", placed)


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
    _write_words(folder, speech, list(rows))


def _write_placed(
    path: Path, header: Sequence[str], rows: Iterable[tuple[Line, float, float, tuple]]
) -> None:
    """Rows that begin with where they are in their recordings."""
    placed = sorted(rows, key=lambda row: (row[0].utterance.recording, row[1]))
    write_csv(
        path,
        ("recording", "utterance", "speaker", "start", "end", *header),
        (
            (
                line.utterance.recording,
                line.utterance.id,
                line.utterance.speaker,
                round(start, 3),
                round(end, 3),
                *rest,
            )
            for line, start, end, rest in placed
        ),
    )


def write_utterances(
    folder: Path, speech: Speech, transcripts: Sequence[Transcript], confidences: bool
) -> None:
    """The lines of a draft, each with the mean confidence of its words."""

    def rows(index: int) -> Iterator[tuple[Line, float, float, tuple]]:
        sure = (word.confidence for word in transcripts[index].words)
        for line in draft_lines([heard_line(speech, index, transcripts[index])]):
            of_line = list(itertools.islice(sure, len(line.contents[WORDS])))
            confidence = round(float(np.mean(of_line)), 3) if confidences and of_line else ""
            yield line, line.start, line.end, (confidence, line.interval[2])

    every = (row for index in range(len(speech)) for row in rows(index))
    _write_placed(folder / "utterances.csv", ("confidence", "text"), every)


def _write_tables(folder: Path, speech: Speech, aligned: Mapping[str, Aligned]) -> None:
    phones, mismatches = [], []
    for index, utterance in enumerate(speech.utterances):
        if result := aligned.get(utterance.id):
            line = aligned_line(speech, index, result)
            words, starts = line.contents[WORDS], [start for start, _, _ in line.contents[WORDS]]
            for (start, end, phone), sure in zip(line.contents[PHONES], result.confidences, strict=True):
                word = words[bisect.bisect(starts, start) - 1][2]
                phones.append((line, start, end, (word, phone, round(sure, 3))))
            for start, end, kind, said in result.mismatches:
                mismatches.append((line, line.start + start, line.start + end, (kind, " ".join(said))))
    _write_placed(folder / "phones.csv", ("word", "phone", "confidence"), phones)
    _write_placed(folder / "mismatches.csv", ("kind", "words"), mismatches)


def write_alignments(folder: Path, speech: Speech, aligned: Mapping[str, Aligned]) -> None:
    """The CTM files and tables of the aligned utterances, by id, and their fits, worst first."""

    def rows(tier: str) -> list[CtmWord]:
        return [
            CtmWord(name, start, end - start, text)
            for name, result in aligned.items()
            for start, end, text in getattr(result, tier)
        ]

    _write_words(folder, speech, rows("words"))
    write_ctm(folder / "phones.ctm", rows("phones"))
    _write_tables(folder, speech, aligned)
    ranked = sorted((result.fit, name, result.suspect) for name, result in aligned.items())
    fits = [(name, round(fit, 3), int(suspect)) for fit, name, suspect in ranked]
    write_csv(folder / "fit.csv", ("utterance", "fit", "suspect"), fits)


def write_tracks(path: Path, tracks: FeatureTracks, duration: float) -> None:
    """As NumPy, CSV or TextGrid, by the suffix."""
    if path.suffix == ".npy":
        write_array(path, tracks.present)
    elif path.suffix == ".csv":
        centres = (np.arange(len(tracks.speech)) + 0.5) * FRAME_SECONDS
        table = np.column_stack([centres, tracks.speech, tracks.present])
        write_number_csv(path, ("time", "speech", *tracks.names), table)
    else:
        write_textgrid(path, duration, [Tier(*named) for named in tracks.tiers(duration).items()])
