"""Mends JAX's cache of compiled programs.

JAX writes an entry in place and never again, so one that a full disk or Ctrl-C cut short would be compiled
anew, with a warning, for good.
"""

import contextlib
import functools
import re
import warnings
from pathlib import Path
from typing import Any

_FAILURE = r"Error (reading|writing) persistent compilation cache entry for '([^']*)'"


@functools.cache
def drop_damaged_entries(folder: Path) -> None:
    """From now on, where JAX warns that it can't read a function's entry, deletes that function's entries."""
    show = warnings.showwarning

    def mend_or_show(message: Warning | str, *details: Any, **options: Any) -> None:
        if not (failure := re.match(_FAILURE, str(message))):
            show(message, *details, **options)
        elif failure[1] == "reading":
            with contextlib.suppress(OSError):
                for entry in folder.glob(f"{failure[2]}-*-cache"):
                    entry.unlink()

    warnings.filterwarnings("always", _FAILURE)
    warnings.showwarning = mend_or_show
