"""Writes alignments and drafts as TextGrids and ELAN files, a recording at a time."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from afjax.data.pieces import WINDOW
from afjax.data.speech import Speech
from afjax.decoding.forced_alignment import Aligned
from afjax.decoding.tracks import FeatureTracks
from afjax.decoding.transcripts import Transcript
from afjax.io.corpus import recording_files
from afjax.io.corpus.recording_tiers import PHONES, WORDS, Line
from afjax.io.corpus.tier_names import MISMATCHES
from afjax.io.corpus.utterances import Data, Utterance
from afjax.io.formats.tiers import Interval
from afjax.io.options import ReadOptions
from afjax.io.storage.safe_writes import discard


def alignment_names(data: Data, formats: Collection[str]) -> list[str]:
    return [name for own in _recordings(data) for name in recording_files.alignment_names(own, formats)]


def draft_names(data: Data, formats: Collection[str]) -> list[str]:
    return [name for own in _recordings(data) for name in recording_files.draft_names(own, formats)]


def aligned_line(speech: Speech, index: int, result: Aligned, /, **more: Sequence[Interval]) -> Line:
    """Only a long one has a tier of mismatches, so that a corpus's files all have the same tiers."""
    utterance, is_long = speech.utterances[index], speech.lengths[index] > WINDOW
    marks = [(each.start, each.end, each.label) for each in result.mismatches if is_long]
    contents = {WORDS: result.words, PHONES: result.phones, **more, MISMATCHES: marks}
    return Line.of(utterance, speech.duration(index), contents, utterance.is_draft)


def heard_line(speech: Speech, index: int, transcript: Transcript) -> Line:
    words = [(word.start, word.end, word.word) for word in transcript.words]
    return Line.of(speech.utterances[index], speech.duration(index), {WORDS: words}, draft=True)


def write_alignments(
    folder: Path,
    data: Data,
    speech: Speech,
    aligned: Mapping[str, Aligned],
    formats: Collection[str],
    tracker: Callable[[int], FeatureTracks] | None = None,
) -> None:
    """With a `tracker`, TextGrids get a tier for each feature."""

    def line(index: int) -> Line:
        features = tracker(index).tiers(speech.duration(index)) if tracker else {}
        return aligned_line(speech, index, aligned[speech.utterances[index].id], **features)

    written = set()
    for indices in _grouped((k, each) for k, each in enumerate(speech.utterances) if each.id in aligned):
        written.update(recording_files.write_alignment(folder, [*map(line, indices)], formats))
    _discard_others(folder, alignment_names(data, formats), written)


def write_drafts(
    folder: Path,
    data: Data,
    speech: Speech,
    transcripts: Sequence[Transcript],
    formats: Collection[str],
    options: ReadOptions,
) -> None:
    written = set()
    for indices in _grouped(enumerate(speech.utterances)):
        lines = [heard_line(speech, index, transcripts[index]) for index in indices]
        written.update(recording_files.write_draft(folder, lines, formats, options))
    _discard_others(folder, draft_names(data, formats), written)


def _grouped(numbered: Iterable[tuple[int, Utterance]]) -> Iterable[list[int]]:
    by_recording = defaultdict(list)
    for index, utterance in numbered:
        by_recording[utterance.recording].append(index)
    return by_recording.values()


def _recordings(data: Data) -> Iterator[list[Utterance]]:
    return ([data.utterances[index] for index in indices] for indices in _grouped(enumerate(data.utterances)))


def _discard_others(folder: Path, planned: Iterable[str], written: Collection[str]) -> None:
    """An earlier run's file for an utterance that is now skipped would pass for this run's."""
    for name in planned:
        if name not in written:
            discard(folder / name)
