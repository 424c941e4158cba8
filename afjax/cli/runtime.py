"""Settings of the whole process, which the commands make and an import of afjax never does."""

import atexit
import contextlib
import ctypes
import functools
import gc
import io
import logging
import os
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import platformdirs

from afjax.errors import InputError

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_OLDER_GENERATOR, _LAST_WITH_OLDER_GENERATOR = "--xla_cpu_use_fusion_emitters", (0, 10, 2)
_CACHE_FAILURE = r"Error (reading|writing) persistent compilation cache entry for '([^']*)'"
_is_command = False


def _keep_freed_memory() -> None:
    """Tells glibc to keep the large buffers that compiled calls free, since new ones cost page faults.

    Decoding ten minutes of speech then takes 7.7 s of CPU time and not 8.9, for a tenth more memory.
    """
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    if library is not None and hasattr(library, "mallopt"):
        for option, value in ((_M_TRIM_THRESHOLD, 2**31 - 1), (_M_MMAP_MAX, 0), (_M_ARENA_MAX, 1)):
            library.mallopt(option, value)


def own_process() -> None:
    """For the `afjax` command, whose process runs no other code."""
    global _is_command
    _is_command = True
    # Imports make objects by the hundred thousand and no garbage. Nor is it worth seeking any at the end.
    # With Python's own settings, `align` of one sentence takes 2.9 s of CPU time and not 1.8.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def share_process() -> None:
    """For a command that will run a user's module. Its traces can't be kept by name, and the older code
    generator may not suit it."""
    global _is_command
    _is_command = False


def _join_processes() -> None:
    """JAX finds the count and the number itself under Slurm, Open MPI and Kubernetes, and on TPU pods."""
    import jax

    # JAX's own default is to listen on every interface.
    listening = os.environ.get("JAX_COORDINATOR_BIND_ADDRESS") or os.environ["JAX_COORDINATOR_ADDRESS"]
    given = (os.environ.get(name) for name in ("JAX_NUM_PROCESSES", "JAX_PROCESS_ID"))
    try:
        count, number = (None if text is None else int(text) for text in given)
        jax.distributed.initialize(num_processes=count, process_id=number, coordinator_bind_address=listening)
    except ValueError as error:
        remedy = "With JAX_COORDINATOR_ADDRESS, set JAX_NUM_PROCESSES and JAX_PROCESS_ID too."
        raise InputError(f"the processes cannot be joined ({error})", remedy=remedy) from error
    if jax.process_index():
        sys.stdout = io.StringIO()
        logging.getLogger("afjax").setLevel(logging.ERROR)


def compile_quickly() -> None:
    """Chooses XLA's older code generator for CPUs: a first `align` takes 7.6 s of CPU time and not 9.7.

    It is not for a user's code, since a long chain of fused gathers can take it many minutes.
    A flag that XLA doesn't know ends the process, so later versions keep their default.
    """
    from jaxlib.version import __version_info__ as version

    if version <= _LAST_WITH_OLDER_GENERATOR and _OLDER_GENERATOR not in os.environ.get("XLA_FLAGS", ""):
        os.environ["XLA_FLAGS"] = f"{_OLDER_GENERATOR}=false {os.environ.get('XLA_FLAGS', '')}"


@functools.cache
def _drop_damaged_entries(folder: Path) -> None:
    """From now on, where JAX warns that it can't read a function's entry, deletes that function's entries.

    JAX writes an entry in place and never again, so one that a full disk or Ctrl-C cut short would be
    compiled anew, with a warning, for good.
    """
    show = warnings.showwarning

    def mend_or_show(message: Warning | str, *details: Any, **options: Any) -> None:
        if not (failure := re.match(_CACHE_FAILURE, str(message))):
            show(message, *details, **options)
        elif failure[1] == "reading":
            with contextlib.suppress(OSError):
                for entry in folder.glob(f"{failure[2]}-*-cache"):
                    entry.unlink()

    warnings.filterwarnings("always", _CACHE_FAILURE)
    warnings.showwarning = mend_or_show


def _use_caches() -> None:
    """The folder holds speech, and programs that will be run, so none is used that others could open."""
    import jax

    from afjax.runtime import programs

    given = os.environ.get("XDG_CACHE_HOME")  # on Windows too
    cache = Path(given, "afjax") if given else platformdirs.user_cache_path("afjax", appauthor=False)
    try:
        cache.mkdir(0o700, parents=True, exist_ok=True)
        cache.chmod(0o700)
    except OSError as error:
        message = "Nothing can be kept in %s (%s), so commands are slow. XDG_CACHE_HOME names another folder."
        logging.getLogger("afjax").warning(message, cache, error.strerror)
        return
    for kind, name in (("GRAPH", "graphs"), ("ENCODER", "encodings"), ("SCORE", "scores")):
        os.environ.setdefault(f"AFJAX_{kind}_CACHE", str(cache / name))
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(cache / "compiled"))
    _drop_damaged_entries(Path(jax.config.values["jax_compilation_cache_dir"]))
    if _is_command and jax.config.values["jax_enable_compilation_cache"]:
        programs.folder = cache / "traced"


def prepare() -> None:
    """Sets the process up as the commands do: its memory, its caches, and the other processes of its job.

    Call it before the first use of JAX or NumPy.
    """
    _keep_freed_memory()
    # afjax has a thread for each core, and idle BLAS threads would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if _is_command:
        compile_quickly()
    import jax

    _use_caches()
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    if os.environ.get("JAX_COORDINATOR_ADDRESS") and not jax.distributed.is_initialized():
        _join_processes()
