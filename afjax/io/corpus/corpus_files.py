"""Tells by names alone whether a file is part of a corpus, be it one that the run reads or not."""

import re
import unicodedata
from pathlib import Path

from afjax.io.corpus.layout import SPLIT_NAMES, entries

AUDIO_SUFFIX = re.compile(
    r"\.(wave?|bwf|flac|og[gavx]|opus|spx|mp[234]|mpe?g|mpga|sph|nist|aif[fc]?|au|caf|w64|rf64|m4[abrv]|aac"
    r"|mov|qt|3g[ap2]|3gpp|amr|awb|web[am]|mk[av]|wm[av]|asf|avi|flv|mts|m2ts|ts|vob|dv|mxf|ac3|wv|ape|dss)",
    re.IGNORECASE,
)
_KALDI = re.compile(r"(wav\.scp|text|segments|utt2\w+|spk2\w+|reco2\w+)(\.gz|\.txt)?")
TRANSCRIPT_SUFFIXES = (".eaf", ".lab", ".txt", ".textgrid", ".srt", ".vtt")  # in order of preference
_SHARED = re.compile(r"text|lexiconp?\.txt|.*\.(trans\.txt|dict?|arpa|lm|tsv|jsonl)|.*manifest.*\.json")
_PARTS = {"wav.scp", "clips", "audios", *(name for names in SPLIT_NAMES.values() for name in names)}

Sounds = dict[str, list[Path]]  # by their stems, without case


def is_corpus_file(path: Path) -> bool:
    """Audio, a transcript beside it, a table of a Kaldi folder, or a corpus's lexicon, LM or listing."""
    folder = path.parent.parent if path.parent.name == "etc" else path.parent
    if is_sound(path):
        return True
    if _KALDI.fullmatch(path.name) and (folder / "wav.scp").exists():
        return True
    if _SHARED.fullmatch(path.name.lower().removesuffix(".gz")) and _holds_speech(folder):
        return True
    return is_transcript(path) and stem_of(path).casefold() in sounds_in(path.parent)


def is_sound(path: Path) -> bool:
    return bool(AUDIO_SUFFIX.fullmatch(path.suffix))


def is_transcript(path: Path) -> bool:
    return path.suffix.lower() in TRANSCRIPT_SUFFIXES


def stem_of(path: Path) -> str:
    """What a recording and its transcript share: `a`, even for SayMore's `a.wav.annotations.eaf`."""
    inner = Path(path.stem.removesuffix(".annotations"))
    return unicodedata.normalize("NFC", inner.stem if is_sound(inner) and is_transcript(path) else path.stem)


def sounds_in(folder: Path) -> Sounds:
    sounds: Sounds = {}
    for path in filter(is_sound, map(folder.joinpath, entries(folder)[1])):
        sounds.setdefault(stem_of(path).casefold(), []).append(path)
    return sounds


def _holds_speech(folder: Path) -> bool:
    folders, files = entries(folder)
    if _PARTS.intersection(name.lower() for name in folders + files):
        return True
    return any(sounds_in(folder / name) for name in (".", *folders))
