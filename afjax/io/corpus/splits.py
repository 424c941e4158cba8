"""Reads a corpus's splits, and holds a development set out where there is none."""

import hashlib
import logging
import os
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus import layout
from afjax.io.corpus.data import read_part
from afjax.io.corpus.tier_survey import TierSurvey
from afjax.io.corpus.utterances import DRAFT, EMPTY_TEXT, NO_TEXT, Data, Skipped
from afjax.io.faults import Faults
from afjax.io.formats.common_voice import splits_in_table
from afjax.io.options import ReadOptions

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
    with TierSurvey(options, faults) as survey:
        for name in names:
            with faults.catching("Unreadable files"):
                path, rows = _find(corpus, name, options)
                if path:
                    data = read_part(path, options, faults, survey, left_out, rows)
                    splits[name] = data if options.drafts else _without_drafts(data)
    return splits


def _find(corpus: Path, name: str, options: ReadOptions) -> tuple[Path | None, str | None]:
    """Where a split is, with its name if that is a table of all splits."""
    if path := layout.find_split(corpus, name):
        return path, None
    is_split = layout.find_split(corpus, "train") or (corpus / "wav.scp").is_file()
    table = None if is_split else layout.find_listing(corpus) if corpus.is_dir() else corpus
    if (
        table
        and layout.listing_suffix(table) == ".tsv"
        and "train" in (named := splits_in_table(table, options))
    ):
        return table if name in named else None, name
    return _unsplit(corpus) if name == "train" else None, None


def _without_drafts(data: Data) -> Data:
    """A model that learned from its own guesses would only grow surer of its errors."""
    drafts = [Skipped(each.id, DRAFT, None, each.text_place) for each in data.utterances if each.is_draft]
    return Data([each for each in data.utterances if not each.is_draft], data.skipped + drafts)


def _unsplit(corpus: Path) -> Path:
    if (corpus / "validated.tsv").is_file() and (corpus / "test.tsv").is_file():
        cause = "there is no train.tsv, and validated.tsv includes the test clips"
        raise InputError(cause, corpus, remedy="Add train.tsv, or pass validated.tsv itself as the corpus.")
    return corpus


def transcribed(data: Data) -> Data:
    """Moves the utterances without words to the skipped ones. Segments that await them are no fault."""
    wordless = [
        Skipped(u.id, NO_TEXT, None, u.place)
        if u.words is None
        else Skipped(u.id, EMPTY_TEXT, (), u.text_place)
        for u in data.utterances
        if not u.words and (u.origin is None or u.words is not None)
    ]
    return data._replace(utterances=[u for u in data.utterances if u.words], skipped=data.skipped + wordless)


def _found_again(ids: set[str], last: Collection[str]) -> set[str]:
    """A new file of an old name puts the folders before all ids, so `take` may now be `ann-take`."""
    lost = tuple(f"-{each}" for each in last if each not in ids)
    return ids.intersection(last) | {each for each in ids if each.endswith(lost)}


def hold_out(data: Data, last: Collection[str] = ()) -> tuple[Data, Data]:
    """Train and dev. Dev is about a tenth: whole speakers where they are small enough, else utterances.

    It is the `last` model's while most of that is there, so that the two can be compared.
    """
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
    held = _found_again({u.id for u in data.utterances}, last)
    if len(last) < 2 * len(held) <= total:
        how = "the same as for the last model"
    elif 2 * size >= wanted:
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
