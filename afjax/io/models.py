"""Model folders: `model.json` describes the model, and names the orbax checkpoint that holds its arrays.

Saving writes a new checkpoint beside the old one, and then replaces `model.json` in one step. Whenever it
is stopped, the folder holds one whole model.
"""

import json
import shutil
import uuid
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from afjax.errors import InputError
from afjax.io.options import StrPath
from afjax.io.text import write_text
from afjax.io.trees import flatten, unflatten

FORMAT_VERSION = 1
DESCRIPTION, ARRAYS, CHECKPOINTS = "model.json", "arrays", "checkpoints"
ENTRIES = (DESCRIPTION,)  # to claim; in the two folders, only names of our own making are touched


def _checkpointer() -> Any:
    """One that waits for no other process, since the arrays are NumPy's."""
    import jax
    import orbax.checkpoint as ocp  # slow to import, and few commands need it

    own = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(own, {own}, barrier_sync_key_prefix=uuid.uuid4().hex)
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _checksum(description: Any, arrays: dict[str, np.ndarray]) -> int:
    total = zlib.crc32(json.dumps(description).encode())
    for name in sorted(arrays):
        total = zlib.crc32(np.asarray(arrays[name]).tobytes(), total)
    return total


def write_model(folder: StrPath, model: Any) -> None:
    description, arrays = flatten(model)
    fresh = Path(folder).resolve() / ARRAYS / uuid.uuid4().hex[:12]
    try:
        _checkpointer().save(fresh, arrays)
    except (OSError, ValueError) as error:  # the storage layer reports a full disk as a ValueError
        shutil.rmtree(fresh, ignore_errors=True)
        raise InputError(
            f"the model cannot be written ({str(error)[:200]})", folder, remedy="Is the disk full?"
        ) from error
    header = {
        "format_version": FORMAT_VERSION,
        "arrays": fresh.name,
        "checksum": _checksum(description, arrays),
    }
    text = json.dumps({**header, "model": description}, separators=(",", ":"))
    write_text(Path(folder) / DESCRIPTION, text, durable=True)
    for other in fresh.parent.iterdir():
        if other != fresh:
            shutil.rmtree(other, ignore_errors=True)


def read_model(folder: StrPath) -> Any:
    path = Path(folder) / DESCRIPTION
    if not path.is_file():
        if (path.parent / CHECKPOINTS).is_dir():
            raise InputError(
                "the model's training has not finished", folder, remedy="Run the same `afjax train` again."
            )
        raise InputError(
            f"this is no model folder: it has no {DESCRIPTION}", folder, remedy="`afjax train` makes one."
        )
    try:
        saved = json.loads(path.read_bytes())
        if saved["format_version"] > FORMAT_VERSION:
            cause = (
                f"the model has format {saved['format_version']}, and this afjax reads up to {FORMAT_VERSION}"
            )
            raise InputError(cause, path, remedy="Upgrade afjax.")
        arrays = _checkpointer().restore(path.parent.resolve() / ARRAYS / Path(saved["arrays"]).name)
        if _checksum(saved["model"], arrays) != saved["checksum"]:
            raise ValueError("its checksum is wrong")
        return unflatten(saved["model"], arrays, path)
    except InputError:
        raise
    except Exception as error:  # orbax raises many kinds, a bare Exception among them
        cause = f"the model is damaged or incomplete ({str(error).partition(chr(10))[0][:120]})"
        raise InputError(cause, folder, remedy="Copy the whole folder again.") from error
