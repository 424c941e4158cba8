"""Model folders: `model.json` describes the model, and names the orbax checkpoint that holds its arrays.

Saving writes a new checkpoint beside the old one, and then replaces `model.json` in one step. Whenever it
is stopped, the folder holds one whole model.

Orbax and TensorStore take `[`, `?` and more in a path for patterns, so neither is given a user's path.
"""

import contextlib
import json
import logging
import os
import re
import shutil
import tempfile
import uuid
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from afjax.errors import InputError
from afjax.io.faults import shorten
from afjax.io.options import StrPath
from afjax.io.storage import safe_writes, scratch
from afjax.io.storage.serialisation import Record, flatten, unflatten
from afjax.io.text import write_text

FORMAT_VERSION = 2
DESCRIPTION, ARRAYS, CHECKPOINTS = "model.json", "arrays", "checkpoints"
ENTRIES = (DESCRIPTION,)  # to claim; in the two folders, only names of our own making are touched
_OUR_ARRAYS = re.compile(r"[0-9a-f]{12}(\.orbax-checkpoint-tmp.*)?|afjax-\w{8}")  # whole, or left by a kill
_PLAIN_PATH = re.compile(r"(?!.*\.__lock)[\w ./~+-]{0,120}")  # orbax adds as many, and Windows allows 260
_DAMAGE = (OSError, ValueError, LookupError, TypeError, RecursionError)


def _checksum(description: Any, arrays: dict[str, np.ndarray]) -> int:
    total = zlib.crc32(json.dumps(description).encode())
    for name in sorted(arrays):
        total = zlib.crc32(np.asarray(arrays[name]).tobytes(), total)
    return total


def write_model(folder: StrPath, model: Any) -> None:
    description, arrays = flatten(model, home=Path(folder))
    path, fresh = Path(folder) / DESCRIPTION, Path(folder) / ARRAYS / uuid.uuid4().hex[:12]
    saved = {"format_version": FORMAT_VERSION, "arrays": fresh.name}
    saved |= {"checksum": _checksum(description, arrays), "model": description}
    with contextlib.suppress(*_DAMAGE):
        earlier = json.loads(path.read_bytes())
        if list(earlier) == list(saved) and _checked_arrays(path, earlier):
            safe_writes.adopt(path)
    try:
        _write_arrays(fresh, arrays)
        _checked_arrays(path, saved)
        write_text(path, json.dumps(saved, separators=(",", ":")), durable=True)
    except (OSError, ValueError) as error:  # the storage layer reports a full disk as a ValueError
        cause = f"the model cannot be written ({_reason(error)})"
        raise InputError(cause, folder, remedy="Check that the disk has room and may be written.") from None
    finally:
        _remove_unused_arrays(Path(folder))


def _checked_arrays(path: Path, saved: dict[str, Any]) -> dict[str, np.ndarray]:
    arrays = _read_arrays(path.parent / ARRAYS / Path(saved["arrays"]).name)
    if _checksum(saved["model"], arrays) != saved["checksum"]:
        raise ValueError("its checksum is wrong" if arrays else "its arrays are missing")
    return arrays


def _reason(error: Exception) -> str:
    """TensorStore's messages run to thousands of characters."""
    if system := re.search(r"OS error \d+: (?:E[A-Z]+ )?([\w ]+)", str(error)):
        return system[1]
    return getattr(error, "strerror", None) or shorten(str(error).partition("\n")[0], 120)


def _remove_unused_arrays(folder: Path) -> None:
    """A description that was moved aside, or that a user copied, keeps its arrays."""
    with contextlib.suppress(OSError):
        descriptions = b"".join(path.read_bytes() for path in folder.glob("*.json*") if path.is_file())
        for path in (folder / ARRAYS).iterdir():
            if _OUR_ARRAYS.fullmatch(path.name) and path.name.encode() not in descriptions:
                shutil.rmtree(path, ignore_errors=True)


def read_dev_records(folder: StrPath) -> dict[str, dict[str, Any]]:
    """By language, what a model that is about to be replaced was tuned on, and its errors there."""
    try:
        described = json.loads((Path(folder) / DESCRIPTION).read_bytes())["model"]["fields"]["languages"]
        languages = [each["fields"] for each in described]
        return {each["name"]: unflatten(each["tuning"]["dict"]["dev"], {}) for each in languages}
    except (*_DAMAGE, InputError):
        return {}


def read_model(folder: StrPath, migrations: Sequence[Callable[[Record], Record]] = ()) -> Any:
    """What `write_model` wrote. The first of the `migrations` takes records from format 1 to 2."""
    path = Path(folder) / DESCRIPTION
    if not path.is_file():
        if (path.parent / CHECKPOINTS).is_dir():
            remedy = "Run the same `afjax train` again."
            raise InputError("the model's training has not finished", folder, remedy=remedy)
        remedy = "`afjax train` makes one."
        raise InputError(f"this is no model folder: it has no {DESCRIPTION}", folder, remedy=remedy)
    safe_writes.note_input(path)
    try:
        saved = json.loads(path.read_bytes())
        if (version := saved["format_version"]) > FORMAT_VERSION:
            cause = f"the model has format {version}, and this afjax reads up to {FORMAT_VERSION}"
            raise InputError(cause, path, remedy="Upgrade afjax.")
        return unflatten(saved["model"], _checked_arrays(path, saved), path, migrations[version - 1 :])
    except _DAMAGE as error:
        cause = f"the model is damaged or incomplete ({_reason(error)})"
        raise InputError(cause, folder, remedy="Copy the whole folder again.") from None


def _write_arrays(folder: Path, arrays: Mapping[str, np.ndarray]) -> None:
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


def _read_arrays(folder: Path) -> dict[str, np.ndarray]:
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
