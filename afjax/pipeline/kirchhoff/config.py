"""Settings of Kirchhoff's systems."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class KirchhoffConfig:
    system: str = ""  # by default stream 0 is the model of diagonal mixtures
