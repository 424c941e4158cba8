"""Opens saved models."""

from afjax.errors import InputError
from afjax.io.models import read_model
from afjax.io.options import StrPath
from afjax.io.trees import HOMES
from afjax.pipeline.model import Model
from afjax.pipeline.streams import Stream

# Every class that a model can hold is registered by one of these. The later ones are slow to import.
MODEL_PARTS = (
    "checkpoints",
    "detectors.mixture",
    "detectors.encoded",
    "kirchhoff.training",
    "languages.training",
)
HOMES.extend(f"afjax.pipeline.{part}" for part in MODEL_PARTS)


def load_model(folder: StrPath) -> Model:
    """Opens a folder that `train` or `save_model` wrote. It runs no code from it."""
    model = read_model(folder)
    if not isinstance(model, Model):
        raise InputError("this folder holds no recogniser", folder)
    return model


def load_detectors(folder: StrPath) -> tuple[Stream, ...]:
    from afjax.pipeline.detectors.neural import portable_streams

    if streams := portable_streams(load_model(folder).streams):
        return streams
    raise InputError("the model has no detectors", folder, remedy="Train it without --nostreams.")
