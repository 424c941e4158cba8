"""Opens saved models."""

import dataclasses
import os

from afjax.detectors.inputs import NetworkInput
from afjax.detectors.protocol import Stream
from afjax.errors import InputError
from afjax.io.options import StrPath
from afjax.io.storage.models import read_model
from afjax.io.storage.serialisation import HOMES
from afjax.model.migrations import MIGRATIONS
from afjax.model.system import Model

# Every class that a model can hold is registered by one of these. The later ones are slow to import.
MODEL_PARTS = (
    "io.storage.checkpoints",
    "acoustic.overlap",
    "detectors.mixture",
    "detectors.encoded",
    "detectors.neural",
    "detectors.composed",
    "encoders.loading",
    "detectors.kirchhoff.models",
    "detectors.network_stream",
    "networks.user_module",
)
HOMES.extend(f"afjax.{part}" for part in MODEL_PARTS)
READY_MODELS = ("universal", "universal-whisper", "universal-w2v-bert")


def load_model(folder: StrPath, encoder: StrPath | None = None) -> Model:
    """Opens a model of this or any earlier release. It runs no code from the folder.

    Args:
        folder: One that `train` or `save_model` wrote; or "universal", "universal-whisper" or
            "universal-w2v-bert" for a ready model, unless there is a folder of that name.
        encoder: For a model that was trained on a folder of features, the folder to read now.
    """
    if (name := os.fspath(folder)) in READY_MODELS and not os.path.isdir(name):
        from afjax.model.ready import read_ready

        model = read_ready(name)
    elif not isinstance(model := read_model(folder, MIGRATIONS), Model):
        raise InputError("this folder holds no recogniser", folder)
    return model if encoder is None else with_feature_folder(model, encoder)


def load_detectors(folder: StrPath) -> tuple[Stream, ...]:
    from afjax.detectors.neural import portable_streams

    if streams := portable_streams(load_model(folder).streams):
        return streams
    raise InputError("the model has no detectors", folder, remedy="Train it without --nostreams.")


def with_feature_folder(model: Model, folder: str | os.PathLike[str]) -> Model:
    """The model with its networks reading another folder of the same encoder's features."""
    from afjax.detectors.encoded import FolderInput, open_folder
    from afjax.detectors.neural import with_inputs

    source, moved = open_folder(folder), []

    def move(old: NetworkInput) -> NetworkInput:
        if not isinstance(old, FolderInput):
            return old
        if old.dims != source.dims:
            raise InputError(f"the features have {source.dims} dimensions, not {old.dims}", folder)
        moved.append(old)
        return source

    streams = with_inputs(model.streams, move)
    if not moved:
        raise InputError("the model reads no folder of features", remedy="Leave --encoder out.")
    return dataclasses.replace(model, streams=streams)
