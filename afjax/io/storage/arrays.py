"""A model's arrays, as an orbax checkpoint.

Orbax and TensorStore take `[`, `?` and more in a path for patterns, so neither is given a user's path.
"""

import contextlib
import logging
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from afjax.errors import InputError
from afjax.io.storage import scratch

_PLAIN_PATH = re.compile(r"(?!.*\.__lock)[\w ./~+-]{0,120}")  # orbax adds as many, and Windows allows 260


def write_arrays(folder: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Makes `folder`, which appears whole or not at all."""
    import jax
    import orbax.checkpoint as ocp  # slow to import, and few commands need it

    process = jax.process_index()  # it waits for no other, since the arrays are NumPy's
    alone = ocp.options.MultiprocessingOptions(process, {process}, barrier_sync_key_prefix=uuid.uuid4().hex)
    handler = ocp.PyTreeCheckpointHandler(use_ocdbt=True, use_zarr3=False, multiprocessing_options=alone)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with scratch.uninterrupted, scratch.temporary_folder(folder.parent) as draft:
        with (
            scratch.temporary_folder(_plain_folder(folder.parent)) as staging,
            contextlib.ExitStack() as later,
        ):
            later.callback(logging.disable, logging.root.manager.disable)
            logging.disable(logging.ERROR)  # orbax logs the traceback of an error that it also raises
            _require_room(staging, arrays)
            ocp.Checkpointer(handler, multiprocessing_options=alone).save(staging / "arrays", dict(arrays))
            shutil.move(staging / "arrays", draft)
        for path in filter(Path.is_file, draft.rglob("*")):
            # Orbax's note of success names the folder that it was written in.
            with open(path, "wb" if path.name == "commit_success.txt" else "r+b") as file:
                scratch.finish(file, durable=True)
        os.rename(draft / "arrays", folder)


def read_arrays(folder: Path) -> dict[str, np.ndarray]:
    """Raises OSError or ValueError if they are damaged. TensorStore alone loads in a fraction of the time."""
    import tensorstore

    context = tensorstore.Context()
    files = tensorstore.KvStore.open("memory://", context=context).result()
    for path in filter(Path.is_file, folder.rglob("*")):
        files[path.relative_to(folder).as_posix()] = path.read_bytes()
    database = {"driver": "ocdbt", "base": "memory://"}
    keys = tensorstore.KvStore.open(database, context=context).result().list().result()
    names = [key.decode().removesuffix("/.zarray") for key in keys if key.endswith(b"/.zarray")]
    zarr = {"driver": "zarr", "kvstore": database}
    stores = {name: tensorstore.open({**zarr, "path": name}, context=context) for name in names}
    return {name: store.result().read().result() for name, store in stores.items()}


def _require_room(folder: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """If the disk fills under orbax, its threads print tracebacks that nothing can catch."""
    with tempfile.TemporaryFile(dir=folder) as trial:
        trial.writelines(np.asarray(array).tobytes() + bytes(2048) for array in arrays.values())
        trial.write(bytes(2**17))  # for its small files


def _plain_folder(preferred: Path) -> str:
    for folder in map(os.path.realpath, (str(preferred), tempfile.gettempdir(), "/tmp")):
        if _PLAIN_PATH.fullmatch(os.path.splitdrive(folder)[1].replace(os.sep, "/")):
            return folder
    remedy = "Set TMPDIR to a folder with a short path of only letters and digits."
    raise InputError("the model cannot be written by way of this folder", tempfile.gettempdir(), None, remedy)
