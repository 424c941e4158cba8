"""Takes the words and phones of utterances from TextGrids, whose boundaries a user may have corrected."""

import dataclasses
import itertools
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from afjax.errors import InputError
from afjax.io.corpus.annotations import textgrid_shift
from afjax.io.corpus.spoken_tiers import speaker_of
from afjax.io.corpus.tier_names import Kind, read_name
from afjax.io.corpus.utterances import Data, Skipped, Utterance, as_id
from afjax.io.faults import some
from afjax.io.formats.audio import whole_header
from afjax.io.formats.textgrid import read_textgrid
from afjax.io.formats.tiers import Interval, moved
from afjax.io.grouping import grouped
from afjax.io.options import ReadOptions, StrPath
from afjax.io.storage.outputs import file_stems

NO_PHONES = "no TextGrid gives its phones"
PAUSES = {"sil", "sp", "pau", "h#", "<p:>", "#", "_"}  # as other aligners label them
OVERHANG = 0.1  # seconds; programs differ a little on the length of compressed audio
Said = list[tuple[Interval, Interval]]  # each phone after its word, in the recording's time

logger = logging.getLogger(__name__)


def _tiers(path: Path, heard: Utterance, options: ReadOptions) -> Iterator[tuple[str, Said]]:
    """Each tier of phones, after its speaker if it names one. A phone outside all words has an empty one."""
    grid, header = read_textgrid(path, options), whole_header(heard)
    shift, tiers = textgrid_shift(grid, heard.path), sorted(grid.tiers, key=speaker_of)
    words, phones = (
        [tier for tier in tiers if read_name(tier.name).kind is kind and not tier.points]
        for kind in (Kind.WORDS, Kind.PHONES)
    )
    if not phones or len(words) not in (0, len(phones)):
        found = some(each.name for each in tiers)
        cause = f"each speaker needs a tier of phones, and all or none a tier of words; it has {found}"
        raise InputError(cause, path, remedy="Name them `words` and `phones`, or `Ann - words` and so on.")
    for above, tier in itertools.zip_longest(words, phones):
        hosts = moved(above.labelled if above else [], lambda time: time + shift)
        sounds = [(a + shift, b + shift, text) for a, b, text in tier.labelled if text.lower() not in PAUSES]
        if sounds and header and (end := sounds[-1][1]) > header.seconds + OVERHANG:
            cause = f"its phones go on to {end:.2f} s, but {heard.path} ends at {header.seconds:.2f} s"
            raise InputError(cause, path, remedy="Check that it belongs to this recording.")
        edges = np.searchsorted(np.ravel([each[:2] for each in hosts]), [(a + b) / 2 for a, b, _ in sounds])
        owners = (hosts[edge // 2] if edge % 2 else (0, 0, "") for edge in edges.tolist())
        speaker = speaker_of(above or tier)
        yield speaker and as_id(speaker), list(zip(owners, sounds, strict=True))


def _owners(speaker: str, said: Said, known: Sequence[Utterance]) -> list[Utterance]:
    """For each phone, the speaker's utterance nearest to its word. One whom the data lacks gets new ones."""
    own = [each for each in known if speaker in ("", each.speaker)]
    own = own or [dataclasses.replace(each, id=f"{each.id}-{speaker}", speaker=speaker) for each in known]
    own.sort(key=lambda each: each.start)
    cuts = sorted(((a.end or b.start) + b.start) / 2 for a, b in itertools.pairwise(own))
    middles = [sum((word if word[2] else phone)[:2]) / 2 for word, phone in said]
    return [own[place] for place in np.searchsorted(cuts, middles)]


def _stretched(utterance: Utterance, phone: Interval) -> Utterance:
    start, end = max(min(utterance.start, phone[0]), 0), utterance.end and max(utterance.end, phone[1])
    return dataclasses.replace(utterance, start=start, end=end)


def read_corrected(data: Data, place: StrPath) -> tuple[Data, dict[str, Said]]:
    """The utterances that have phones in the TextGrids at `place`, made to hold them; and those, by id."""
    if not (root := Path(place)).exists():
        raise InputError("there is no such TextGrid or folder", place)
    unread = {p for p in (root, *root.rglob("*")) if p.suffix.lower() == ".textgrid" and not p.is_dir()}
    # By the names that recordings get as their ids.
    files = grouped((as_id(name), p) for p in unread for name in (p.stem, f"{p.parent.name}-{p.stem}"))
    recordings = grouped((each.recording, each) for each in data.utterances)
    found, kept = defaultdict[str, Said](list), dict[str, Utterance]()
    for recording, stem in file_stems(recordings).items():
        if len(paths := sorted({*files[stem], *files[recording]})) > 1:
            cause = f"it and {paths[1]} are both named after {recording}"
            raise InputError(cause, paths[0], remedy="Give a folder that holds only the corrected one.")
        unread.difference_update(paths)
        for speaker, said in _tiers(paths[0], recordings[recording][0], data.options) if paths else ():
            for owner, pair in zip(_owners(speaker, said, recordings[recording]), said, strict=True):
                kept[owner.id] = _stretched(kept.get(owner.id, owner), pair[1])
                found[owner.id].append(pair)
    if not found:
        remedy = f"Name each as `align` does, such as {next(iter(recordings))}.TextGrid."
        raise InputError("no TextGrid here gives the phones of a recording", place, remedy=remedy)
    if names := some(path.name for path in sorted(unread)):
        logger.warning("Not read, as no whole recording has its name: %s.", names)
    heard = {each.recording for each in kept.values()}
    if missed := [Skipped(each.id, NO_PHONES) for each in data.utterances if each.recording not in heard]:
        logger.warning("Skipped, as %s: %s.", NO_PHONES, some(each.id for each in missed))
    return data._replace(utterances=[kept[k] for k in sorted(kept)], skipped=data.skipped + missed), found
