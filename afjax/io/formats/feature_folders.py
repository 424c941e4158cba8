"""Folders of features from a user's own encoder: `<utterance id>.npy` and one `frames.json`."""

import hashlib
import json
from pathlib import Path

import numpy as np
from jaxtyping import Float

from afjax.errors import InputError
from afjax.io.options import StrPath
from afjax.io.storage.checkpoints import READING_NUMPY
from afjax.io.storage.outputs import output_path
from afjax.io.text import read_text

DESCRIPTION = "frames.json"
EXAMPLE = f'Write {{"frame_rate": 50}} into {DESCRIPTION}, with your encoder\'s frames a second.'
LARGEST = float(np.finfo(np.float16).max)


def is_feature_folder(folder: StrPath) -> bool:
    return any(Path(folder).glob("*.npy"))


def digest(folder: StrPath) -> str:
    total = hashlib.sha256()
    for path in filter(Path.is_file, sorted(Path(folder).glob("*.npy"))):
        total.update(bytes(path.relative_to(folder)) + path.read_bytes())
    return total.hexdigest()


def _load(path: Path) -> Float[np.ndarray, "rows dims"]:
    try:
        with READING_NUMPY:
            features = np.load(path, allow_pickle=False)
    except FileNotFoundError:
        remedy = "Write features for every utterance, and name their folder with --encoder."
        raise InputError("the encoder's features are missing", path, remedy=remedy) from None
    except (ValueError, EOFError):
        raise InputError("this is not a NumPy array", path, remedy="Write it with numpy.save.") from None
    if features.ndim == 3 and len(features) == 1:  # a batch of one, as encoders return it
        features = features[0]
    if features.ndim != 2 or features.dtype.kind != "f" or not features.size:
        cause = f"the array is {features.dtype}{list(features.shape)}, not floats [frames, dimensions]"
        raise InputError(cause, path)
    if not np.abs(features).max() <= LARGEST:
        raise InputError(f"the features hold NaN, or values beyond {LARGEST:.0f}", path)
    return features


def describe(folder: StrPath) -> tuple[int, float, float]:
    """Dimensions, frames a second, and the time of the first frame's centre: by default, half a frame."""
    path = Path(folder) / DESCRIPTION
    if not is_feature_folder(folder):
        raise InputError("there are no .npy files here", folder)
    if not path.is_file():
        raise InputError("the features' frame rate is not given", folder, remedy=EXAMPLE)
    try:
        given = json.loads(read_text(path))
        rate = float(given["frame_rate"])
        centre = float(given.get("first_centre", 0.5 / rate))
    except (ValueError, TypeError, KeyError, ZeroDivisionError):
        rate = centre = np.nan
    if not (1 <= rate <= 1000 and np.isfinite(centre)):
        raise InputError("there is no usable frame rate here", path, remedy=EXAMPLE)
    return _load(min(Path(folder).glob("*.npy"))).shape[1], rate, centre


def read_features(folder: StrPath, utterance: str, rows: float, dims: int) -> Float[np.ndarray, "rows dims"]:
    """`rows` is the number that the utterance's length implies."""
    path = output_path(folder, utterance, ".npy")
    features = _load(path)
    if features.shape[1] != dims or abs(len(features) - rows) > 3 + 0.02 * rows:
        cause = f"the array is {list(features.shape)}, but about [{rows:.0f}, {dims}] is expected"
        raise InputError(cause, path, remedy=f"Check the frame rate in {DESCRIPTION}, and leave padding out.")
    return features
