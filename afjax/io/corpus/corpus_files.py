"""Knows the parts of a corpus by their names, without opening any: sets, listings, sounds, transcripts."""

import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from afjax.errors import InputError
from afjax.io.faults import some
from afjax.io.grouping import grouped

SPLIT_NAMES = {
    "train": ("train", "training"),
    "dev": ("dev", "valid", "validation", "val"),
    "test": ("test", "testing", "eval"),
}
CLIP_FOLDERS = ("clips", "audios")  # Common Voice's, for read and for spontaneous speech
TRANSCRIPT_SUFFIXES = (".eaf", ".lab", ".txt", ".textgrid", ".srt", ".vtt", ".sbv")  # in order of preference
_AUDIO_SUFFIX = re.compile(
    r"\.(wave?|bwf|flac|og[gavx]|opus|spx|mp[234]|mpe?g|mpga|sph|nist|aif[fc]?|au|caf|w64|rf64|m4[abrv]|aac"
    r"|mov|qt|3g[ap2]|3gpp|amr|awb|web[am]|mk[av]|wm[av]|asf|avi|flv|mts|m2ts|ts|vob|dv|mxf|ac3|wv|ape|dss)",
    re.IGNORECASE,
)
_WORD_FILES = {
    "lexicon": ("lexicon.txt", "lexicon.txt.gz", "etc/*.dic", "lexiconp.txt", "*.dict", "*.dic"),
    "table": ("letters.txt", "letters.csv", "letters.tsv"),
    "lm": ("lm.arpa", "lm.arpa.gz", "etc/*.lm", "etc/*.lm.gz", "*.arpa", "*.arpa.gz"),
}
_MANIFEST = re.compile(r"manifest|cuts|supervisions|recordings|\.jsonl")
_KALDI = re.compile(r"(wav\.scp|text|segments|utt2\w+|spk2\w+|reco2\w+)(\.gz|\.txt)?")
_SHARED = re.compile(r"text|lexiconp?\.txt|.*\.(trans\.txt|dict?|arpa|lm|tsv|jsonl)|.*manifest.*\.json")
_PARTS = {"wav.scp", *CLIP_FOLDERS, *(name for names in SPLIT_NAMES.values() for name in names)}

Sounds = dict[str, list[Path]]  # by their stems, without case


def entries(folder: Path) -> tuple[list[Path], list[Path]]:
    """Its folders and its files, without hidden ones."""
    _, folders, files = next(os.walk(folder), ("", [], []))
    found = ([folder / name for name in sorted(names) if name[0] != "."] for names in (folders, files))
    return next(found), next(found)


def is_sound(path: Path) -> bool:
    return bool(_AUDIO_SUFFIX.fullmatch(path.suffix))


def is_transcript(path: Path) -> bool:
    return path.suffix.lower() in TRANSCRIPT_SUFFIXES


def is_kaldi(folder: Path) -> bool:
    return (folder / "wav.scp").is_file()


def listing_suffix(path: Path) -> str | None:
    """`.tsv`, `.json` or `.jsonl` for a file that lists utterances, gzipped or not."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return suffix if suffix in (".tsv", ".json", ".jsonl") else None


def stem_of(path: Path) -> str:
    """What a recording and its transcript share: `a`, even for SayMore's `a.wav.annotations.eaf`."""
    inner = Path(path.stem.removesuffix(".annotations"))
    return unicodedata.normalize("NFC", inner.stem if is_sound(inner) and is_transcript(path) else path.stem)


def sounds_in(folder: Path) -> Sounds:
    return grouped((stem_of(path).casefold(), path) for path in filter(is_sound, entries(folder)[1]))


def is_corpus_file(path: Path) -> bool:
    """Audio, a transcript beside it, a table of a Kaldi folder, or a corpus's lexicon, LM or listing."""
    folder = path.parent.parent if path.parent.name == "etc" else path.parent
    if is_sound(path) or (_KALDI.fullmatch(path.name) and is_kaldi(folder)):
        return True
    if _SHARED.fullmatch(path.name.lower().removesuffix(".gz")):
        folders, files = entries(folder)
        has_parts = any(each.name.lower() in _PARTS for each in folders + files)
        if has_parts or any(map(sounds_in, (folder, *folders))):
            return True
    return is_transcript(path) and stem_of(path).casefold() in sounds_in(path.parent)


def split_folders(folder: Path, split: str) -> list[Path]:
    """`Val` and `Dev` are people's names, unless they stand beside a training or test set."""
    children = entries(folder)[0]
    if not any(path.name.lower() in SPLIT_NAMES["train"] + SPLIT_NAMES["test"] for path in children):
        children = [path for path in children if path.name not in ("Val", "Dev") or is_kaldi(path)]
    return [path for name in SPLIT_NAMES[split] for path in children if path.name.lower() == name]


def find_split(folder: Path, split: str) -> Path | None:
    """The split's listing, such as `train.tsv` or `cuts_train.jsonl.gz`, or else its folder."""
    own = next(iter(split_folders(folder, split)), None)
    return own if own and is_kaldi(own) else _one_listing(_listings(folder, split)) or own


def find_listing(folder: Path) -> Path | None:
    """The table or manifest that describes a whole folder, unless that is a Kaldi folder."""

    def is_whole(path: Path) -> bool:
        if listing_suffix(path) != ".tsv":
            return bool(_MANIFEST.search(path.name))
        return "reported" not in path.name and any((folder / name).is_dir() for name in CLIP_FOLDERS)

    if is_kaldi(folder):
        return None
    validated = folder / "validated.tsv"
    return validated if validated.is_file() else _one_listing(list(filter(is_whole, _listings(folder))))


def find_word_file(folder: Path, flag: str) -> Path | None:
    """The corpus's own `lexicon`, `table` or `lm`."""
    matches = (sorted(p for p in folder.glob(name) if p.name[0] != ".") for name in _WORD_FILES[flag])
    return _only(next(filter(None, matches), []), f"Name one with --{flag}=FILE.")


def _listings(folder: Path, split: str | None = None) -> list[Path]:
    """Those whose names have this split in them, or else no split."""

    def splits_of(path: Path) -> Iterable[str | None]:
        words = set(re.split(r"[^a-z]+", path.name.lower()))
        return [each for each, names in SPLIT_NAMES.items() if words.intersection(names)] or [None]

    return [path for path in entries(folder)[1] if listing_suffix(path) and split in splits_of(path)]


def _one_listing(listings: list[Path]) -> Path | None:
    # Lhotse describes the same speech in up to three files, and each leads to the next.
    for kind in ("cuts", "supervisions"):
        listings = [path for path in listings if kind in path.name] or listings
    return _only(listings, "Pass one of them in place of the folder.")


def _only(paths: list[Path], remedy: str) -> Path | None:
    if len(paths) > 1:
        cause = f"there are several files to choose from: {some(path.name for path in paths)}"
        raise InputError(cause, paths[0].parent, remedy=remedy)
    return next(iter(paths), None)
