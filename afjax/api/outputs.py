"""Takes hold of an output folder for a job of any number of processes."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from afjax.io.options import StrPath
from afjax.io.storage import folders, scratch
from afjax.runtime.hosts import by_writer, is_writer


@contextlib.contextmanager
def claim(folder: StrPath, names: folders.Names) -> Iterator[Path]:
    """`folders.claim` in the first process. The others get a scratch folder, which is thrown away."""
    with contextlib.ExitStack() as stack:
        claimed = by_writer(lambda: str(stack.enter_context(folders.claim(folder, names))))
        yield Path(claimed) if is_writer() else stack.enter_context(scratch.temporary_folder())
