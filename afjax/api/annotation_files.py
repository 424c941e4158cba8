"""Names, writes and clears the files that a job has for each utterance and recording."""

import contextlib
import functools
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path

from afjax.api.outputs import claim
from afjax.data.pieces import WINDOW
from afjax.data.speech import Speech
from afjax.decoding.forced_alignment import Aligned
from afjax.decoding.tracks import FeatureTracks
from afjax.decoding.transcripts import Transcript
from afjax.io.corpus.recording_files import formats_to_fill, write_alignment, write_draft, write_own_textgrid
from afjax.io.corpus.recording_tiers import PHONES, WORDS, Line
from afjax.io.corpus.tier_names import MISMATCHES
from afjax.io.corpus.utterances import Data, Utterance
from afjax.io.grouping import grouped
from afjax.io.options import StrPath
from afjax.io.storage.outputs import file_stems
from afjax.io.storage.safe_writes import discard

SUFFIXES = {"textgrid": ".TextGrid", "eaf": ".eaf", "csv": ".csv", "npy": ".npy", "rttm": ".rttm"}
_ANNOTATION_NUMBER = re.compile(r"-0\d{3}$")
Writer = Callable[[Path, Sequence[Line]], None]


class FilePlan:
    """Files that are named after the data's utterances and recordings."""

    def __init__(self, data: Data) -> None:
        self._audio: dict[str, Path | None] = {each.id: None for each in data.skipped}
        for each in data.utterances:
            self._audio |= dict.fromkeys((each.id, each.recording), None if each.command else each.path)
        self._stems = file_stems(self._audio)
        self._files: list[Sequence[tuple[str, Sequence[Utterance], Writer]]] = []  # by recording
        self.names: dict[str, Path | None] = {}  # with each file's audio, as `claim` takes them

    def name(self, after: str, kind: str) -> str:
        """The file for an id and a format, which joins `names`."""
        self.names[name := self._stems[after] + SUFFIXES[kind]] = self._audio[after]
        return name

    def add_alignments(self, utterances: Sequence[Utterance], formats: Collection[str]) -> None:
        """A TextGrid for each utterance and for each recording, with any other `formats` of the latter."""
        for recording, own in grouped((each.recording, each) for each in utterances).items():
            parts = (each for each in own if each.id != recording)
            files = [(self.name(each.id, "textgrid"), [each], write_own_textgrid) for each in parts]
            kinds = sorted({"textgrid", *formats})
            self._files.append(files + [(self.name(recording, kind), own, write_alignment) for kind in kinds])

    def add_drafts(self, data: Data, formats: Collection[str]) -> None:
        """A draft of each recording in the `formats`, and in any format that has segments to fill."""
        write = functools.partial(write_draft, options=data.options)
        for recording, own in grouped((each.recording, each) for each in data.utterances).items():
            kinds = sorted({*formats, *formats_to_fill(own)})
            self._files.append([(self.name(recording, kind), own, write) for kind in kinds])

    def claim(self, out: StrPath | None, *others: str) -> contextlib.AbstractContextManager[Path | None]:
        """Takes hold of any output folder, for these files and the `others`."""
        return contextlib.nullcontext() if out is None else claim(out, dict.fromkeys(others) | self.names)

    def write(self, folder: Path, done: Sequence[Utterance], line_of: Callable[[int], Line | None]) -> None:
        """Writes the added files, a recording at a time. `line_of` takes an index of `done`."""
        index = {each.id: number for number, each in enumerate(done)}
        for files in self._files:
            known = functools.cache(line_of)
            for name, utterances, write in files:
                lines = (known(index[each.id]) for each in utterances if each.id in index)
                if found := list(filter(None, lines)):
                    write(folder / name, found)

    def discard_stale(self, folder: Path, done: Iterable[Utterance], kinds: Collection[str]) -> None:
        """Removes an earlier run's files for what is now skipped, which would pass for this run's."""
        fresh = {self._stems[name] for each in done for name in (each.id, each.recording)}
        audio = {stem: self._audio[name] for name, stem in self._stems.items()}
        for path in (path for kind in kinds for path in sorted(folder.glob(f"*{SUFFIXES[kind]}"))):
            stem = path.stem if path.stem in audio else _ANNOTATION_NUMBER.sub("", path.stem)
            if stem in audio and path.stem not in fresh:
                discard(path, audio[stem])


def aligned_line(
    speech: Speech, aligned: Sequence[Aligned | None], tracks: Sequence[FeatureTracks], index: int
) -> Line | None:
    """An aligned utterance's tiers. Only a long one has mismatches, so that clips all have the same tiers."""
    if (result := aligned[index]) is None:
        return None
    utterance, is_long = speech.utterances[index], speech.lengths[index] > WINDOW
    marks = [(each.start, each.end, each.label) for each in result.mismatches if is_long]
    features = tracks[index].tiers(speech.duration(index)) if tracks else {}
    contents: dict[str, Sequence] = {WORDS: result.words, PHONES: result.phones, **features}
    return Line.of(utterance, speech.duration(index), contents | {MISMATCHES: marks}, utterance.is_draft)


def heard_line(speech: Speech, index: int, transcript: Transcript) -> Line:
    words = [(word.start, word.end, word.word) for word in transcript.words]
    line = Line.of(speech.utterances[index], speech.duration(index), {WORDS: words}, draft=True)
    return line._replace(confidences=[word.confidence for word in transcript.words])
