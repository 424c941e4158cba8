"""Every setting, with its default. A size of 0 follows from the amount of speech."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from afjax.errors import InputError

__all__ = [
    "AcousticConfig",
    "Config",
    "DetectorConfig",
    "KirchhoffConfig",
    "NetworkConfig",
    "SearchConfig",
    "SharingConfig",
    "WeightConfig",
    "override",
]

STAGES = ("mono", "tri", "lda", "sat")
HEADS = ("features", "phones", "states")
PRECISIONS = ("fastest", "float32", "bfloat16")
STATE_RULES = ("product", "sum", "max", "min")
SYSTEMS = ("mfcc", "af", *STATE_RULES, "selected", "lda")
JOINT_DIMENSIONS = 65  # 39 of MFCCs and 26 articulatory ones
NETWORK_AXES = ("learning_rate", "dropout", "feature_weight", "frame_weight", "sequence_weight")  # traced
METHODS = ("ldp", "ipa-map", "mul-clus", "ipa-ovl")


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
    rounds: int = 2  # of alignment and re-estimation, in the last stage; earlier tied stages take half


@dataclasses.dataclass(frozen=True)
class SharingConfig:
    """Multilingual training."""

    method: str = dataclasses.field(default="ipa-map", metadata={"choices": METHODS})
    imbalance: float = 4.0  # no corpus gives more than this many times the smallest one's speech; 0 for all
    iterations: int = 3  # of Viterbi training, for monophones
    paired_states: bool = False  # each of a phone's three segments is two states with one mixture
    global_variance: bool = False  # for monophones
    clusters: int = 0  # MUL-CLUS; by default as many as IPA-MAP has phones
    threshold: float = 0.0  # MUL-CLUS; if set, merging stops at this distance instead
    kept: float = 0.4  # IPA-OVL; the share of LDP's Gaussians that is left
    adapt_minutes: float = 8.0  # with less speech, a model to start from is adapted, and no new one trained


@dataclasses.dataclass(frozen=True)
class KirchhoffConfig:
    """Kirchhoff's systems. The sizes are the paper's."""

    # With no system, stream 0 is the model of diagonal mixtures.
    system: str = dataclasses.field(default="", metadata={"choices": SYSTEMS})
    frames_per_state: float = 3.0  # a phone's mean duration over this is its number of states
    gaussians: int = 256  # in a codebook
    af_gaussians: int = 324  # in that of the articulatory system
    iterations: int = 4  # of EM on a codebook and its weights
    hidden: int = 100  # units of each perceptron
    epochs: int = 6
    loss: str = dataclasses.field(default="cross-entropy", metadata={"choices": ("cross-entropy", "squared")})
    af_weight: float = 1.0  # in a state-level rule, against 1 for the MFCC system
    dimensions: int = 39  # that selection or LDA leaves
    selection_frames: int = 4096  # on which the candidates are compared

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            most = JOINT_DIMENSIONS if name == "dimensions" else math.inf
            if not isinstance(value, str) and not (0 < value <= most and math.isfinite(value)):
                remedy = "Give a number above 0" + (f", up to {most}." if math.isfinite(most) else ".")
                raise InputError(f"the setting kirchhoff.{name} is out of range at {value}", remedy=remedy)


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
    effort: float = 0.0  # multiplies the default epochs on the filterbank
    learning_rate: float = 5e-3
    augment: bool = True
    versions: int = 0  # of the speech: itself, and copies in other voices, rooms and microphones
    realign: bool = True  # long stretches, whose transcripts may skip words
    sequence: float = 0.5  # the share of training, at its end, that is by lattice-free MMI
    feature_weight: float = 0.25  # in the loss; a phone's dozen features would outweigh the other heads
    frame_weight: float = 0.1  # of all the cross-entropies, beside MMI
    sequence_weight: float = 5.0  # of MMI
    encoder_layers: tuple[int, ...] = ()  # of a pretrained encoder; by default a mix is learned
    tuned_blocks: int = 4  # at the top of that encoder, which go on learning
    tuning_epochs: float = 3.0
    tuning_rate: float = 2e-3
    adapter_rank: int = 32  # 0 tunes those blocks whole
    letter_epochs: int = 10  # of a network that spells from the encoder, where the vocabulary is open
    encoder_precision: str = dataclasses.field(default="fastest", metadata={"choices": PRECISIONS})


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
    """The beam search."""

    beam: float = 13.0
    capacity: int = 8192  # arcs a step
    lattice_beam: float = 7.0
    stride: int = 0  # frames in a step, for a new model; by default 2 where that costs little
    choices: int = 100  # best paths over subwords, which are scored again by their letters


@dataclasses.dataclass(frozen=True)
class Config:
    """All settings, by section. `override` changes them by name."""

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
    "search.choices",
}
MOST = {
    "search.capacity": 65536,
    "search.stride": 3,
    "acoustic.dimensions": 117,
    "detectors.dimensions": 117,
    "network.dropout": 0.9,
    "network.sequence": 1.0,
}


Grid = dict[str, list[Any]]  # the values of each axis of a sweep


def is_weight(axis: str) -> bool:
    """Such an axis is no setting, but something that training learns."""
    return axis in ("lm_weight", "penalty", "share") or axis.startswith("weight:")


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
    """`config` with `changes` that are nested, `{"search": {"beam": 9}}`, or dotted, `{"search.beam": "9"}`.

    A `prefix` goes before a setting's name in an error.
    """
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
