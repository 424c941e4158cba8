"""Settings of Kirchhoff's systems. The sizes are the paper's."""

import dataclasses
import math

from afjax.errors import InputError

STATE_RULES = ("product", "sum", "max", "min")
SYSTEMS = ("mfcc", "af", *STATE_RULES, "selected", "lda")
JOINT_DIMENSIONS = 65  # 39 of MFCCs and 26 articulatory ones


@dataclasses.dataclass(frozen=True)
class KirchhoffConfig:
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
