"""Settings of multilingual training."""

import dataclasses

METHODS = ("ldp", "ipa-map", "mul-clus", "ipa-ovl")


@dataclasses.dataclass(frozen=True)
class SharingConfig:
    method: str = dataclasses.field(default="ipa-map", metadata={"choices": METHODS})
