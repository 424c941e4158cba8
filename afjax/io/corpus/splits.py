"""Reads a corpus's splits, and holds a development set out where there is none."""

import hashlib
import os
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.annotations import is_elan
from afjax.io.corpus.audio_folder import users_files
from afjax.io.corpus.corpus_files import entries, find_listing, find_split, is_kaldi, is_sound, split_folders
from afjax.io.corpus.data import read_part
from afjax.io.corpus.folder_options import options_for
from afjax.io.corpus.left_out import report_reading
from afjax.io.corpus.utterances import DRAFT, Data, LeftOut, Skipped, Utterance, as_id
from afjax.io.faults import Faults, Place
from afjax.io.formats.common_voice import splits_in_table
from afjax.io.grouping import grouped
from afjax.io.options import ReadOptions

_DEV_SHARE = 0.1
_LARGEST_DEV_SHARE = 0.25
_ENOUGH_DEV_UTTERANCES = 500


def read_splits(
    corpus: Path, names: Sequence[str], options: ReadOptions, faults: Faults, apart: Collection[Path] = ()
) -> dict[str, Data]:
    """Those of the named splits that exist. Without a `train`, all that is in no other split is `train`."""
    root = Path(os.path.abspath(corpus))
    folders = {path: name for name in ("dev", "test") for path in split_folders(root, name)}
    apart, splits, places = {*folders, *(Path(os.path.abspath(path)) for path in apart)}, {}, {}
    for name in names:
        with faults.catching("Unreadable files"):
            path, rows = _find(corpus, name, options_for(corpus, options))
            if path:
                splits[name] = read_part(path, options, faults, apart=apart, split=rows)
                places[name] = Path(os.path.abspath(path))
    if "train" not in splits:
        return splits
    if places["train"] == root:
        for path, name in folders.items():
            faults.note(f"The folder {path.name} is taken for a {name} set, and is no speaker to train on.")
    else:
        unused = _unused(places["train"], places.values(), splits.values())
        splits["train"] = splits["train"]._replace(left_out=(*splits["train"].left_out, *unused))
    trained = {(each.path, each.start, each.end): each for each in splits["train"].utterances if each.origin}
    for each in (each for name in splits.keys() - {"train"} for each in splits[name].utterances):
        if copy := trained.get((each.path, each.start, each.end)):
            cause = f"its speech at {each.start:g} s is also trained on, in {copy.text_place.path}"
            faults.stop("Copies", InputError(cause, *each.text_place, "Remove one of the two."))
    report_reading(list(splits.values()), corpus, faults)
    return {name: data if data.options.drafts else _without_drafts(data) for name, data in splits.items()}


def _unused(train: Path, places: Collection[Path], splits: Collection[Data]) -> Iterator[LeftOut]:
    """What lies beside the training set, and holds speech that is in no set."""
    used = {*places, *split_folders(train.parent, "test"), *(u.path for d in splits for u in d.utterances)}
    used |= {above for folder in {path.parent for path in used} for above in (folder, *folder.parents)}
    is_listed = train.is_file() or is_kaldi(train)  # then mere audio may be the test set's

    def is_speech(path: Path) -> bool:
        has_text = any(path.with_suffix(suffix).is_file() for suffix in (".txt", ".lab", ".TextGrid"))
        return path.name == "wav.scp" or is_elan(path) or (is_sound(path) and (has_text or not is_listed))

    for child in sorted(set().union(*entries(train.parent)) - used):
        if any(map(is_speech, users_files(child) if child.is_dir() else [child])):
            remedy = f"To train on it, add it to {train.name}."
            yield LeftOut("file", child.name, "speech that is in no set", Place(child), remedy)


def _find(corpus: Path, name: str, options: ReadOptions) -> tuple[Path | None, str | None]:
    """Where a split is, with its name if that is a table of all splits."""
    if (path := find_split(corpus, name)) or find_split(corpus, "train"):
        return path, None
    table = find_listing(corpus) or corpus
    if ".tsv" in table.suffixes and table.is_file() and "train" in (named := splits_in_table(table, options)):
        return table if name in named else None, name
    if name == "train" and table != corpus and table.name == "validated.tsv" and find_split(corpus, "test"):
        cause = "there is no train.tsv, and validated.tsv includes the test clips"
        raise InputError(cause, corpus, remedy="Add train.tsv, or pass validated.tsv itself as the corpus.")
    return corpus if name == "train" else None, None


def _without_drafts(data: Data) -> Data:
    """A model that learned from its own guesses would only grow surer of its errors."""
    drafts = [Skipped(each.id, DRAFT, None, each.text_place) for each in data.utterances if each.is_draft]
    written = [each for each in data.utterances if not each.is_draft]
    return data._replace(utterances=written, skipped=data.skipped + drafts)


def transcribed(data: Data) -> Data:
    """Moves the utterances without words to the skipped ones. Segments that await them are no fault."""
    skipped = list(data.skipped)
    for each in data.utterances:
        if each.words == ():
            skipped.append(Skipped(each.id, "an empty transcript", (), each.text_place))
        elif each.words is None and each.origin is None:
            skipped.append(Skipped(each.id, "audio without a transcript", None, each.place))
    return data._replace(utterances=[each for each in data.utterances if each.words], skipped=skipped)


def landmark(utterance: Utterance) -> str:
    """What finds an utterance again. For an annotation it is its place, since one more renumbers them."""
    if (origin := utterance.origin) is None:
        return utterance.id
    return f"{utterance.recording} {as_id(origin.speaker)} {origin.span[0]:.2f} {origin.span[1]:.2f}"


def _found_again(utterances: Sequence[Utterance], landmarks: Collection[str]) -> set[str]:
    """Boundaries may have moved, and a new file of an old name makes `take` into `ann-take`."""
    names = {name for each in utterances for name in (each.id, each.recording)}
    by_name = grouped((name, place) for name, *place in map(str.split, landmarks))
    lost = [name for name in by_name if name not in names]

    def is_there(utterance: Utterance, place: list[str]) -> bool:
        if not place or utterance.origin is None:
            return not place
        (start, end), first, last = utterance.origin.span, float(place[1]), float(place[2])
        is_same = abs(start - first) + abs(end - last) < 0.02
        return is_same or (first <= (start + end) / 2 <= last and place[0] == as_id(utterance.origin.speaker))

    return {
        each.id
        for each in utterances
        for own in {each.id, each.recording}
        for name in (own, *(name for name in lost if own.endswith(f"-{name}")))
        if any(is_there(each, place) for place in by_name.get(name, ()))
    }


def _whole_groups(utterances: Sequence[Utterance], kind: str, wanted: int) -> tuple[set[str], str] | None:
    """About so many ids, from whole speakers or recordings, with words that say so."""
    sizes, chosen, size = Counter(getattr(each, kind) for each in utterances), set(), 0
    for name in sorted(sizes, key=_draw):
        if size < wanted and size + sizes[name] <= _LARGEST_DEV_SHARE * len(utterances):
            chosen.add(name)
            size += sizes[name]
    if 2 * size < wanted or kind == "recording" and len(sizes) == len(utterances):
        return None
    held = {each.id for each in utterances if getattr(each, kind) in chosen}
    return held, f"those of {len(chosen)} of {len(sizes)} {kind}s"


def hold_out(data: Data, last: Collection[str], faults: Faults) -> tuple[Data, Data]:
    """Train and dev. Dev is about a tenth: whole speakers or else recordings, if small enough.

    It keeps to the `last` model's landmarks while most are there, so that the two can be compared.
    """
    total = len(data.utterances)
    if total == 1:
        cause, remedy = "there is only one utterance, so it serves for both training and tuning", "Add more."
        faults.warn("Too little speech", InputError(cause, remedy=remedy))
        return data, Data(data.utterances, [])
    wanted = min(max(round(_DEV_SHARE * total), 1), _ENOUGH_DEV_UTTERANCES)
    is_speakerless = len({u.speaker for u in data.utterances}) == total
    kinds = ("recording", "speaker") if is_speakerless else ("speaker", "recording")
    groups = next(filter(None, (_whole_groups(data.utterances, kind, wanted) for kind in kinds)), None)
    held = _found_again(data.utterances, last)
    if len(last) < 2 * len(held) <= total:
        how = "the same as for the last model" if len(held) == len(last) else "most of the last model's"
    elif groups:
        held, how = groups
    else:
        held = {u.id for u in sorted(data.utterances, key=lambda u: _draw(landmark(u)))[:wanted]}
        how = "from speakers who are in training too"
    faults.note(f"There is no dev set, so {len(held)} of {total} utterances are held out for tuning: {how}.")
    train = [utterance for utterance in data.utterances if utterance.id not in held]
    return data._replace(utterances=train), Data([u for u in data.utterances if u.id in held], [])


def _draw(name: str) -> bytes:
    """A place in a random order that is the same in every run, and that other names don't move."""
    return hashlib.sha256(name.encode()).digest()
