"""Running text with a sentence on each line, which may start with a Kaldi id."""

import logging
from pathlib import Path

from afjax.errors import InputError
from afjax.io.text import read_lines

logger = logging.getLogger(__name__)


def read_sentences(path: str, encoding: str | None, ids: bool | None) -> list[list[str]]:
    """The tokens of each line that has any, without its id."""
    lines = [line.split() for _, line in read_lines(path, encoding)]
    if ids is None and (ids := _has_ids(Path(path), lines)):
        logger.info("%s: each line's first field is read as an id; --noids keeps it as a word.", path)
    sentences = [line[1:] for line in lines if line[1:]] if ids else lines
    if not sentences:
        raise InputError("holds no words", path, remedy="Write a sentence on each line.")
    return sentences


def _has_ids(path: Path, lines: list[list[str]]) -> bool:
    """Ids never repeat, and either look unlike words or belong to a Kaldi folder."""
    firsts = {line[0] for line in lines}
    if len(firsts) < len(lines) or all(len(line) == 1 for line in lines):
        return False
    in_kaldi_folder = path.name == "text" and path.with_name("wav.scp").exists()
    return in_kaldi_folder or all(any(c.isdigit() or c in "_-/" for c in first) for first in firsts)
