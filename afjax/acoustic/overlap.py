"""IPA-OVL's acoustic model, whose Gaussians are tied across languages."""

import dataclasses

import numpy as np
from jaxtyping import Int

from afjax.acoustic.model import MixtureModel
from afjax.gmm.mixtures import Mixtures, count_gaussians
from afjax.io.storage.serialisation import saved
from afjax.runtime.pytrees import pytree


@saved("OverlapModel")
@pytree()
@dataclasses.dataclass(frozen=True)
class OverlapModel(MixtureModel):
    """The states of one pool have copies of the same Gaussians."""

    pools: Int[np.ndarray, " states"] = dataclasses.field(kw_only=True)  # pauses apart

    def describe(self) -> str:
        shared = f"{distinct_gaussians(self)} distinct Gaussians in the phones"
        return f"{super().describe()}; tied across languages to {shared}"


def pool_mixtures(mixtures: Mixtures, pools: Int[np.ndarray, " states"]) -> Mixtures:
    first = np.unique(pools, return_index=True)[1]
    return Mixtures(*(part[first] for part in mixtures))


def distinct_gaussians(model: MixtureModel) -> int:
    """Counts the Gaussians of the `model`'s phones, with those that languages share counted once."""
    phones = model.mixtures.phones
    return count_gaussians(pool_mixtures(phones, model.pools) if isinstance(model, OverlapModel) else phones)
