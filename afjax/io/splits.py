"""Reads a corpus's splits, and holds a development set out where there is none."""

import hashlib
import logging
import os
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from afjax.errors import InputError
from afjax.io import layout
from afjax.io.data import read_data
from afjax.io.faults import Faults
from afjax.io.options import ReadOptions
from afjax.io.utterances import EMPTY_TEXT, NO_TEXT, Data, Skipped

logger = logging.getLogger(__name__)

_DEV_SHARE = 0.1
_LARGEST_DEV_SHARE = 0.25
_ENOUGH_DEV_UTTERANCES = 500


def read_splits(
    corpus: Path, names: Sequence[str], options: ReadOptions, faults: Faults, leave_out: Collection[Path] = ()
) -> dict[str, Data]:
    """Those of the named splits that exist. Without a `train`, all that is in no other split is `train`."""
    others = [path for split in ("dev", "test") for path in layout.split_folders(corpus, split)]
    left_out = {Path(os.path.abspath(path)) for path in (*others, *leave_out)}
    splits = {}
    for name in names:
        with faults.catching("Unreadable files"):
            if path := layout.find_split(corpus, name) or (_unsplit(corpus) if name == "train" else None):
                splits[name] = read_data(path, options, faults, left_out)
    return splits


def _unsplit(corpus: Path) -> Path:
    if (corpus / "validated.tsv").is_file() and (corpus / "test.tsv").is_file():
        cause = "there is no train.tsv, and validated.tsv includes the test clips"
        raise InputError(cause, corpus, remedy="Add train.tsv, or pass validated.tsv itself as the corpus.")
    return corpus


def transcribed(data: Data) -> Data:
    """Moves the utterances without words to the skipped ones."""
    wordless = [
        Skipped(u.id, NO_TEXT, None, u.place)
        if u.words is None
        else Skipped(u.id, EMPTY_TEXT, (), u.text_place)
        for u in data.utterances
        if not u.words
    ]
    return Data([utterance for utterance in data.utterances if utterance.words], data.skipped + wordless)


def hold_out(data: Data) -> tuple[Data, Data]:
    """Train and dev. Dev is about a tenth: whole speakers where they are small enough, else utterances."""
    total = len(data.utterances)
    if total == 1:
        logger.warning("There is only one utterance, so it serves for both training and tuning.")
        return data, Data(data.utterances, [])
    wanted = min(max(round(_DEV_SHARE * total), 1), _ENOUGH_DEV_UTTERANCES)
    sizes, speakers, size = Counter(u.speaker for u in data.utterances), set(), 0
    for speaker in sorted(sizes, key=_draw):
        if size < wanted and size + sizes[speaker] <= _LARGEST_DEV_SHARE * total:
            speakers.add(speaker)
            size += sizes[speaker]
    if 2 * size >= wanted:
        held = {u.id for u in data.utterances if u.speaker in speakers}
        how = f"those of {len(speakers)} of {len(sizes)} speakers"
    else:
        held = set(sorted((u.id for u in data.utterances), key=_draw)[:wanted])
        how = "from speakers who are in training too"
    logger.info(
        "There is no dev set, so %d of %d utterances are held out for tuning: %s.", len(held), total, how
    )
    train = [utterance for utterance in data.utterances if utterance.id not in held]
    return Data(train, data.skipped), Data([u for u in data.utterances if u.id in held], [])


def _draw(name: str) -> bytes:
    """A place in a random order that is the same in every run, and that other names don't move."""
    return hashlib.sha256(name.encode()).digest()
