"""Takes hold of an output folder for a job of any number of processes, and says who may read its files."""

import contextlib
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from afjax.io.corpus.utterances import Utterance
from afjax.io.options import StrPath
from afjax.io.storage import folders, scratch
from afjax.runtime.hosts import by_writer, is_writer


@contextlib.contextmanager
def claim(folder: StrPath, names: folders.Names) -> Iterator[Path]:
    """`folders.claim` in the first process. The others get a scratch folder, which is thrown away."""
    with contextlib.ExitStack() as stack:
        claimed = by_writer(lambda: str(stack.enter_context(folders.claim(folder, names))))
        yield Path(claimed) if is_writer() else stack.enter_context(scratch.temporary_folder())


def is_private(utterances: Iterable[Utterance]) -> bool:
    """Whether any of this audio is closed to some users, so that a copy of it must be closed too."""
    sources = {
        None if each.command else path for each in utterances for path in (each.path, *each.mixed_with)
    }
    return not all(
        path
        and path.is_file()
        and path.stat().st_mode & stat.S_IROTH
        and all(folder.stat().st_mode & stat.S_IXOTH for folder in path.resolve().parents)
        for path in sources
    )
