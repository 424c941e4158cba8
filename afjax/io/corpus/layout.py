"""Finds the parts of a corpus by their names, without opening any."""

import os
import re
from pathlib import Path

from afjax.errors import InputError
from afjax.io.faults import some
from afjax.io.options import StrPath

SPLIT_NAMES = {
    "train": ("train", "training"),
    "dev": ("dev", "valid", "validation", "val"),
    "test": ("test", "testing", "eval"),
}
CLIP_FOLDERS = ("clips", "audios")  # Common Voice's, for read and for spontaneous speech
_LEXICONS = ("lexicon.txt", "lexicon.txt.gz", "etc/*.dic", "lexiconp.txt", "*.dict", "*.dic")
_TABLES = ("letters.txt", "letters.csv", "letters.tsv")
_LANGUAGE_MODELS = ("lm.arpa", "lm.arpa.gz", "etc/*.lm", "etc/*.lm.gz", "*.arpa", "*.arpa.gz")


def home(corpus: StrPath) -> Path:
    """The folder that holds a corpus, which may be given as its listing."""
    path = Path(corpus)
    if not path.exists():
        raise InputError("there is no such file or folder", path, remedy="Check the path.")
    return path if path.is_dir() else path.parent


def listing_suffix(path: Path) -> str | None:
    """`.tsv`, `.json` or `.jsonl` for a file that lists utterances, gzipped or not."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return suffix if suffix in (".tsv", ".json", ".jsonl") else None


def split_folders(folder: Path, split: str) -> list[Path]:
    """`Val` and `Dev` are people's names, unless they stand beside a training or test set."""
    children = [folder / name for name in entries(folder)[0]]
    if not any(path.name.lower() in SPLIT_NAMES["train"] + SPLIT_NAMES["test"] for path in children):
        children = [
            path for path in children if path.name not in ("Val", "Dev") or (path / "wav.scp").exists()
        ]
    return [path for name in SPLIT_NAMES[split] for path in children if path.name.lower() == name]


def find_split(folder: Path, split: str) -> Path | None:
    """The split's listing, such as `train.tsv` or `cuts_train.jsonl.gz`, or else its folder."""
    folders = split_folders(folder, split)
    if folders and (folders[0] / "wav.scp").is_file():
        return folders[0]
    return _only([path for path in _listings(folder) if split in _splits_named(path)]) or next(
        iter(folders), None
    )


def find_listing(folder: Path) -> Path | None:
    """The table or manifest that describes a whole folder."""
    if (folder / "validated.tsv").is_file():
        return folder / "validated.tsv"
    named = re.compile(r"manifest|cuts|supervisions|recordings|\.jsonl")
    is_common_voice = any((folder / name).is_dir() for name in CLIP_FOLDERS)
    listings = [path for path in _listings(folder) if not _splits_named(path) and "reported" not in path.name]
    return _only(
        [p for p in listings if (is_common_voice if listing_suffix(p) == ".tsv" else named.search(p.name))]
    )


def find_lexicon(folder: Path) -> Path | None:
    return _first_match(folder, _LEXICONS, "--lexicon")


def find_table(folder: Path) -> Path | None:
    return _first_match(folder, _TABLES, "--table")


def find_lm(folder: Path) -> Path | None:
    return _first_match(folder, _LANGUAGE_MODELS, "--lm")


def _first_match(folder: Path, patterns: tuple[str, ...], flag: str) -> Path | None:
    for pattern in patterns:
        paths = sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))
        if len(paths) > 1:
            cause = f"there are several files to choose from: {some(path.name for path in paths)}"
            raise InputError(cause, folder, remedy=f"Name one with {flag}=FILE.")
        if paths:
            return paths[0]
    return None


def entries(folder: Path) -> tuple[list[str], list[str]]:
    """The names of its folders, and of its files."""
    _, folders, files = next(os.walk(folder), ("", [], []))
    return sorted(folders), sorted(files)


def _listings(folder: Path) -> list[Path]:
    return [folder / name for name in entries(folder)[1] if listing_suffix(Path(name)) and name[0] != "."]


def _splits_named(path: Path) -> list[str]:
    parts = set(re.split(r"[^a-z]+", path.name.lower()))
    return [split for split, names in SPLIT_NAMES.items() if parts.intersection(names)]


def _only(listings: list[Path]) -> Path | None:
    # Lhotse describes the same speech in up to three files, and each leads to the next.
    for kind in ("cuts", "supervisions"):
        listings = [path for path in listings if kind in path.name] or listings
    if len(listings) > 1:
        cause = f"there are several listings to choose from: {some(path.name for path in listings)}"
        raise InputError(cause, listings[0].parent, remedy="Pass one of them in place of the folder.")
    return next(iter(listings), None)
