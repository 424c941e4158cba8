"""Opens saved models."""

import dataclasses
import importlib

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


def load_detectors(folder: StrPath) -> list[Stream]:
    """A model's streams that can serve another recogniser: all but those that know its tree."""
    streams = [stream for stream in load_model(folder).streams if not isinstance(stream, NeuralStates)]
    if not streams:
        raise InputError("the model has no detectors", folder, remedy="Train it without --nostreams.")
    return list(with_inputs(streams, _unadapted))
