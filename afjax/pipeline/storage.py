"""Opens saved models."""

import dataclasses
import importlib
from collections.abc import Sequence

from afjax.errors import InputError
from afjax.io.models import read_model
from afjax.io.options import StrPath
from afjax.pipeline.detectors.inputs import FilterbankInput, NetworkInput
from afjax.pipeline.detectors.neural import NeuralStates, with_inputs
from afjax.pipeline.model import Model
from afjax.pipeline.streams import Stream

# Importing these registers every class that a model can hold.
MODEL_PARTS = (
    "checkpoints",
    "detectors.encoded",
    "detectors.mixture",
    "kirchhoff.training",
    "languages.training",
)


def load_model(folder: StrPath) -> Model:
    for part in MODEL_PARTS:
        importlib.import_module(f"afjax.pipeline.{part}")
    model = read_model(folder)
    if not isinstance(model, Model):
        raise InputError("this folder holds no recogniser", folder)
    return model


def _unadapted(source: NetworkInput) -> NetworkInput:
    return dataclasses.replace(source, acoustic=None) if isinstance(source, FilterbankInput) else source


def portable_streams(streams: Sequence[Stream]) -> tuple[Stream, ...]:
    """What can serve another recogniser: nothing that knows this one's tree or adapts by its mixtures."""
    return with_inputs([stream for stream in streams if not isinstance(stream, NeuralStates)], _unadapted)


def load_detectors(folder: StrPath) -> tuple[Stream, ...]:
    if streams := portable_streams(load_model(folder).streams):
        return streams
    raise InputError("the model has no detectors", folder, remedy="Train it without --nostreams.")
