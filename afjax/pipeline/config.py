"""Every setting, with its default. A size of 0 follows from the amount of speech."""

import dataclasses
import tomllib
from collections.abc import Mapping
from typing import Any

from afjax.errors import InputError
from afjax.io.options import StrPath
from afjax.io.text import read_text
from afjax.pipeline.kirchhoff.config import KirchhoffConfig
from afjax.pipeline.languages.config import SharingConfig

STAGES = ("mono", "tri", "lda", "sat")
HEADS = ("features", "phones", "states")


@dataclasses.dataclass(frozen=True)
class AcousticConfig:
    """Stream 0."""

    stage: str = dataclasses.field(default="sat", metadata={"choices": STAGES})
    vtln: bool = True
    mllt: bool = True
    dimensions: int = 40  # after LDA
    states: int = 0
    gaussians: int = 0  # of the last stage, pauses apart
    monophone_rounds: int = 0
    rounds: int = 2  # of alignment and re-estimation, in each later stage


@dataclasses.dataclass(frozen=True)
class DetectorConfig:
    """Mixture detectors, and the features that all kinds of detector look for."""

    kinds: tuple[str, ...] = dataclasses.field(
        default=("neural",), metadata={"choices": ("mixture", "neural")}
    )
    feature_set: str = dataclasses.field(default="all", metadata={"choices": ("stueker", "metze", "all")})
    features: tuple[str, ...] = ()  # a choice from the set, or definitions such as "STOPS={p t k}"
    gaussians: int = 64  # in a mixture, as far as its frames allow
    pitch: bool = True
    dimensions: int = 32
    iterations: int = 6
    max_frames: int = 10_000  # for one mixture
    transform: bool = False  # fMLLR of their own
    prior_adaptation: bool = False


@dataclasses.dataclass(frozen=True)
class NetworkConfig:
    """Neural detectors."""

    heads: tuple[str, ...] = dataclasses.field(default=HEADS, metadata={"choices": HEADS})
    width: int = 0
    layers: int = 0
    dropout: float = 0.1
    epochs: int = 0
    learning_rate: float = 5e-3
    augment: bool = True
    encoder_layers: tuple[int, ...] = ()  # of a pretrained encoder; by default a mix is learned


@dataclasses.dataclass(frozen=True)
class WeightConfig:
    """Minimum word error training."""

    rounds: int = 2  # at most, of decoding `dev` and learning from the merged lists
    hypotheses: int = 150
    eta: float = 3.0
    fixed: float = 0.0  # if set, every stream has this weight, and only the scale and penalty are learned
    by_class: bool = False
    asynchrony: bool = False
    by_speaker: bool = False


@dataclasses.dataclass(frozen=True)
class SearchConfig:
    beam: float = 13.0
    capacity: int = 8192  # arcs a frame
    lattice_beam: float = 7.0


@dataclasses.dataclass(frozen=True)
class Config:
    acoustic: AcousticConfig = AcousticConfig()
    sharing: SharingConfig = SharingConfig()
    kirchhoff: KirchhoffConfig = KirchhoffConfig()
    streams: bool = True
    detectors: DetectorConfig = DetectorConfig()
    network: NetworkConfig = NetworkConfig()
    weights: WeightConfig = WeightConfig()
    search: SearchConfig = SearchConfig()
    seed: int = 0


POSITIVE = {
    "acoustic.dimensions",
    "detectors.dimensions",
    "detectors.gaussians",
    "detectors.max_frames",
    "weights.hypotheses",
    "weights.eta",
    "search.beam",
    "search.capacity",
}
MOST = {
    "search.capacity": 65536,
    "acoustic.dimensions": 117,
    "detectors.dimensions": 117,
    "network.dropout": 0.9,
}


def _convert(name: str, default: Any, value: Any, choices: tuple[str, ...] | None) -> Any:
    if isinstance(default, tuple):
        if not isinstance(value, str | list | tuple):
            raise InputError(f"the setting {name} takes a list, not {value!r}")
        items = (
            [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value
        )
        return tuple(_convert(name, 0 if name.endswith("layers") else "", item, choices) for item in items)
    try:
        if isinstance(default, bool):
            return {"true": True, "1": True, "false": False, "0": False}[str(value).lower()]
        value = type(default)(str(value))
    except (KeyError, ValueError):
        raise InputError(f"the setting {name} takes a value like {default!r}, not {value!r}") from None
    if choices and value not in choices:
        raise InputError(f"the setting {name} cannot be {value!r}", remedy=f"Use {', '.join(choices)}.")
    if not isinstance(value, str) and not (
        0 < value <= MOST.get(name, value) or value == 0 and name not in POSITIVE
    ):
        raise InputError(f"the setting {name} is out of range at {value}")
    return value


def override(config: Any, changes: Mapping[str, Any], prefix: str = "") -> Any:
    """Applies changes that are nested (`{"search": {"beam": 9}}`) or dotted (`{"search.beam": "9"}`)."""
    known = {field.name: field.metadata.get("choices") for field in dataclasses.fields(config)}
    for key, value in changes.items():
        name, _, rest = key.partition(".")
        current = getattr(config, name, None)
        is_section = dataclasses.is_dataclass(current)
        if name not in known or is_section != bool(rest or isinstance(value, Mapping)):
            raise InputError(f"there is no setting {prefix}{key}", remedy=f"Here are {', '.join(known)}.")
        if is_section:
            value = override(current, {rest: value} if rest else value, f"{prefix}{name}.")
        else:
            value = _convert(prefix + name, current, value, known[name])
        config = dataclasses.replace(config, **{name: value})
    return config


def read_config(path: StrPath, base: Config) -> Config:
    try:
        return override(base, tomllib.loads(read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not TOML: {error}", path) from None
    except InputError as error:
        raise InputError(error.cause, path, error.line, error.remedy) from None
