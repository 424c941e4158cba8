"""Tells by names alone whether a file is part of a corpus, be it one that the run reads or not."""

import os
import re
from pathlib import Path

from afjax.io.corpus.layout import SPLIT_NAMES

AUDIO_SUFFIX = re.compile(
    r"\.(wave?|bwf|flac|og[gavx]|opus|spx|mp[234]|mpe?g|mpga|sph|nist|aif[fc]?|au|caf|w64|rf64|m4[abrv]|aac"
    r"|mov|qt|3g[ap2]|3gpp|amr|awb|web[am]|mk[av]|wm[av]|asf|avi|flv|mts|m2ts|ts|vob|dv|mxf|ac3|wv|ape|dss)",
    re.IGNORECASE,
)
_KALDI = re.compile(r"(wav\.scp|text|segments|utt2\w+|spk2\w+|reco2\w+)(\.gz|\.txt)?")
_TRANSCRIPT = re.compile(r"\.(lab|txt|textgrid|eaf)", re.IGNORECASE)
_SHARED = re.compile(r"text|lexiconp?\.txt|.*\.(trans\.txt|dict?|arpa|lm|tsv|jsonl)|.*manifest.*\.json")
_PARTS = {"wav.scp", "clips", "audios", *(name for names in SPLIT_NAMES.values() for name in names)}


def is_corpus_file(path: Path) -> bool:
    """Audio, a transcript beside it, a table of a Kaldi folder, or a corpus's lexicon, LM or listing."""
    folder = path.parent.parent if path.parent.name == "etc" else path.parent
    if AUDIO_SUFFIX.fullmatch(path.suffix):
        return True
    if _KALDI.fullmatch(path.name) and (folder / "wav.scp").exists():
        return True
    if _SHARED.fullmatch(path.name.lower().removesuffix(".gz")) and _holds_speech(folder):
        return True
    return bool(_TRANSCRIPT.fullmatch(path.suffix)) and any(
        path.stem in (sound.stem, sound.name) for sound in _sounds(path.parent)
    )


def _sounds(folder: Path) -> list[Path]:
    names = next(os.walk(folder), ("", [], []))[2]
    return [Path(name) for name in names if AUDIO_SUFFIX.fullmatch(os.path.splitext(name)[1])]


def _holds_speech(folder: Path) -> bool:
    _, folders, files = next(os.walk(folder), ("", [], []))
    if _PARTS.intersection(name.lower() for name in folders + files):
        return True
    return any(_sounds(folder / name) for name in (".", *folders))
