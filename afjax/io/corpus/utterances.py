"""What every corpus format is read into."""

import dataclasses
import itertools
import os
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from afjax.io.corpus.corpus_files import stem_of
from afjax.io.faults import Faults, Place
from afjax.io.options import DEFAULTS, ReadOptions


class Origin(NamedTuple):
    """The tier from which an utterance was read."""

    tier: str
    speaker: str  # as the file spells the name; empty where it gives none
    span: tuple[float, float]  # in the file's times
    shift: float = 0.0  # from the file's times to the recording's
    draft: bool = False  # afjax wrote the words, and nobody has changed or checked them
    blank: bool = False  # the segment is marked but empty
    unannotated: bool = False  # it lies between the file's annotations, on no tier


@dataclasses.dataclass(frozen=True)
class Utterance:
    """A stretch of a recording that one person speaks, with its words if they are known.

    Times are seconds from the recording's start.
    """

    id: str
    speaker: str
    path: Path
    words: tuple[str, ...] | None = None  # None without a transcript
    start: float = 0.0
    end: float | None = None  # None for the end of the recording
    recording: str = ""  # the id of the whole recording; by default the utterance's own
    channel: int | None = None  # counted from 0; None mixes all
    command: str | None = None  # writes the audio to its output; `path` is then the file that names it
    place: Place = dataclasses.field(default=Place(), compare=False, repr=False)
    text_place: Place = dataclasses.field(default=Place(), compare=False, repr=False)
    origin: Origin | None = dataclasses.field(default=None, compare=False, repr=False)
    line_starts: tuple[int, ...] = dataclasses.field(default=(), compare=False, repr=False)  # among `words`
    offset: int | None = None  # the byte at which the audio begins in a Kaldi archive
    mixed_with: tuple[Path, ...] = ()  # the files of further channels

    def __post_init__(self) -> None:
        if not self.recording:
            object.__setattr__(self, "recording", self.id)

    @property
    def is_draft(self) -> bool:
        return self.origin is not None and self.origin.draft

    @property
    def is_uncut(self) -> bool:
        """Whether it is a whole recording, or a gap between annotations: nobody has marked its speech."""
        return self.origin.unannotated if self.origin else self.id == self.recording

    @property
    def text(self) -> str:
        """The transcript with its line breaks, which show where a speaker's turn may begin."""
        words, edges = self.words or (), itertools.pairwise((0, *self.line_starts, None))
        return "\n".join(" ".join(words[start:end]) for start, end in edges)

    def with_text(self, text: str | None, place: Place | None = None) -> "Utterance":
        """With the words of `text`, which is written at `place`."""
        lines = [line.split() for line in (text or "").split("\n")]
        words = None if text is None else tuple(itertools.chain(*lines))
        starts = tuple(itertools.accumulate(map(len, lines[:-1])))
        return dataclasses.replace(self, words=words, line_starts=starts, text_place=place or self.text_place)


class Skipped(NamedTuple):
    id: str
    reason: str
    words: tuple[str, ...] | None = None
    place: Place = Place()


class LeftOut(NamedTuple):
    """Something in a user's files that is not taken for speech."""

    kind: str  # words, tier, file or stretch
    what: str
    reason: str  # follows "Left out as"
    place: Place = Place()
    remedy: str | None = None
    routine: bool = False  # a note in brackets or a plain non-speech tier, which is worth no warning


class Data(NamedTuple):
    """The speech that some files describe, before its audio is read.

    Attributes:
        utterances: Sorted by id.
        skipped: The utterances that cannot be used, each with the reason.
        left_out: The words, tiers, files and stretches that are not taken for speech.
        options: How the files were read, with what their `afjax.toml` says.
    """

    utterances: list[Utterance]
    skipped: list[Skipped]
    left_out: tuple[LeftOut, ...] = ()
    options: ReadOptions = DEFAULTS


REFUSED_PIPE = ""  # stands for a command that may not run
NO_AUDIO = "a transcript without audio"
DRAFT = "a draft that nobody has changed or checked"


def words_of(utterances: Iterable[Utterance]) -> list[str]:
    return [word for utterance in utterances for word in utterance.words or ()]


def join_data(parts: Sequence[Data]) -> Data:
    """All that the parts hold, with the options of the first."""
    utterances, skipped = [u for d in parts for u in d.utterances], [s for d in parts for s in d.skipped]
    return Data(utterances, skipped, tuple(each for d in parts for each in d.left_out), parts[0].options)


def as_id(name: str) -> str:
    """A name that can stand in the first column of a `text` or CTM file."""
    printable = name.encode("utf-8", "backslashreplace").decode()
    return "_".join(unicodedata.normalize("NFC", printable).split()) or "_"


def _common_folder(folders: Iterable[Path]) -> Path:
    """As `os.path.commonpath`, but empty for folders on several drives."""
    levels = map(set, zip(*(folder.parts for folder in folders), strict=False))
    return Path(*(min(names) for names in itertools.takewhile(lambda names: len(names) == 1, levels)))


def ids_of_files(paths: list[Path]) -> list[str]:
    """Each file's name without its suffix, led by its folders if two files share a name."""
    distinct = set(paths)
    if len({as_id(stem_of(path)) for path in distinct}) == len(distinct):
        return [as_id(stem_of(path)) for path in paths]
    folders = [Path(os.path.abspath(path)).parent for path in paths]
    shared = len(_common_folder(folders).parts)
    return [as_id("-".join((*f.parts[shared:], stem_of(p)))) for f, p in zip(folders, paths, strict=True)]


def whole_recordings(paths: list[Path], folder: Path) -> list[Utterance]:
    """An utterance for each file below the folder. Each subfolder is a speaker."""
    root = _common_folder(path.parent for path in paths)

    def whole(name: str, path: Path) -> Utterance:
        below = path.parent.parts[len(root.parts) :]
        speaker = as_id(below[0]) if below else name if root == folder else as_id(root.name)
        return Utterance(name, speaker, path, place=Place(path))

    return list(map(whole, ids_of_files(paths), paths))


def sort_by_id(utterances: Iterable[Utterance], faults: Faults) -> list[Utterance]:
    return sorted(faults.by_id((each.id, each) for each in utterances).values(), key=lambda each: each.id)
