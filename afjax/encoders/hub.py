"""A pretrained model's files, in a folder or at one revision on the Hugging Face hub."""

import importlib
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from afjax.errors import InputError

CONFIG = "config.json"
WEIGHTS = "model.safetensors"
SHORT_NAMES = {"w2v-bert": "facebook/w2v-bert-2.0"}
NAME_A_MODEL = (
    "Name a w2v-BERT or Whisper model, such as facebook/w2v-bert-2.0 or openai/whisper-base, "
    f"or a folder with its {CONFIG} and {WEIGHTS}."
)


class ModelFiles(NamedTuple):
    source: str  # a folder, or a name on the hub
    folder: Path  # for the hub, that of the commit in its cache
    revision: str = ""  # the hub's commit

    def has(self, name: str) -> bool:
        """Without asking the hub."""
        return (self.folder / name).is_file()

    def find(self, name: str) -> Path | None:
        if self.has(name):
            return self.folder / name
        return _download(self.source, name, self.revision) if self.revision else None


def open_files(source: str) -> ModelFiles:
    """`source` is a folder, `owner/name`, or `owner/name@revision`. All files then come from one commit."""
    folder = Path(source).expanduser()
    if folder.is_dir():
        return ModelFiles(source, folder)
    name, _, revision = source.partition("@")
    name = SHORT_NAMES.get(name, name)
    if folder.exists() or folder.is_absolute() or source.startswith(".") or name.count("/") > 1:
        raise InputError("there is no such folder", source, remedy=NAME_A_MODEL)
    config = _download(name, CONFIG, revision or None)
    if config is None:
        raise InputError(f"there is no {CONFIG}", source, remedy=NAME_A_MODEL)
    return ModelFiles(name, config.parent, config.parent.name)


def import_extra(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        remedy = 'Install the extra: run pip install ".[pretrained]" in the folder of the afjax sources.'
        raise InputError(f"reading a pretrained encoder needs {module}", remedy=remedy) from error


def _download(model: str, name: str, revision: str | None) -> Path | None:
    hub = import_extra("huggingface_hub")
    errors = import_extra("huggingface_hub.errors")
    offline = f"Check the network, or name a folder that holds the model's {CONFIG} and {WEIGHTS}."
    try:
        return Path(hub.hf_hub_download(model, name, revision=revision))
    except errors.LocalEntryNotFoundError as error:
        raise InputError(
            f"the hub cannot be reached, and {name} is not cached", model, remedy=offline
        ) from error
    except errors.EntryNotFoundError:
        return None
    except errors.RevisionNotFoundError as error:
        remedy = "After the @, give one of its branches, tags or commits."
        raise InputError(f"the model has no revision {revision!r}", model, remedy=remedy) from error
    except (errors.RepositoryNotFoundError, errors.HFValidationError) as error:
        raise InputError("no folder or public model has this name", model, remedy=NAME_A_MODEL) from error
    # The hub's transports each raise their own errors when a transfer breaks off.
    except Exception as error:
        raise InputError(f"downloading {name} failed ({error})", model, remedy=offline) from error
