"""Settings of multilingual training."""

import dataclasses

METHODS = ("ldp", "ipa-map", "mul-clus", "ipa-ovl")


@dataclasses.dataclass(frozen=True)
class SharingConfig:
    method: str = dataclasses.field(default="ipa-map", metadata={"choices": METHODS})
    imbalance: float = 4.0  # no corpus gives more than this many times the smallest one's speech; 0 for all
    iterations: int = 3  # of Viterbi training, for monophones
    paired_states: bool = False  # each of a phone's three segments is two states with one mixture
    global_variance: bool = False  # for monophones
    clusters: int = 0  # MUL-CLUS; by default as many as IPA-MAP has phones
    threshold: float = 0.0  # MUL-CLUS; if set, merging stops at this distance instead
    kept: float = 0.4  # IPA-OVL; the share of LDP's Gaussians that is left
    adapt_minutes: float = 8.0  # with less speech, a model to start from is adapted, and no new one trained
