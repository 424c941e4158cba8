"""Starts a recogniser's own network from a composed one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from afjax.detectors.composed import ComposedNetwork
from afjax.detectors.examples import Examples
from afjax.hmm.phones import PAUSES
from afjax.phonetics.composition import THIRDS
from afjax.phonetics.segments import acoustic_identity
from afjax.streams.heads import Heads

HEAD_SCALE = 0.7  # the logits are less sure in a new language


def _thirds(start: ComposedNetwork, ipa: Sequence[str]) -> np.ndarray:
    """[phones, 3, bottleneck + 1] for phones that begin with the pauses. One that is not IPA has zeros."""
    known = np.flatnonzero(np.array(ipa, bool))
    layer = start.layer([acoustic_identity(ipa[number]) for number in known.tolist()])
    thirds = np.zeros((len(ipa), THIRDS, layer.shape[1]), np.float32)
    thirds[known], thirds[0] = layer[1:].reshape(-1, *thirds.shape[1:]), layer[0]
    return HEAD_SCALE * thirds


def warm_parameters(
    start: ComposedNetwork,
    pool: Sequence[Examples],
    features: Sequence[str],
    phones: Sequence[str],
    priors: Heads,
    optional: int,
) -> dict[str, Any]:
    """Initial parameters: its hidden layers, zero weights for the `optional` inputs, and composed outputs."""
    trained = start.network
    kind, heard = (np.vstack(trained.layer(head)).T for head in ("kind", "features"))
    heard[:, -1] -= special.logit(trained.priors.features)
    by_name = dict(zip(trained.features.names, heard, strict=True))
    by_feature = np.array([by_name.get(name, 0 * kind[0]) for name in features]).reshape(-1, kind.shape[1])
    by_phone = _thirds(start, [""] * PAUSES + [*phones]).mean(axis=1)[: np.size(priors.phones)]
    by_state = np.zeros((np.size(priors.states), kind.shape[1]), np.float32)
    for examples in (each for each in pool if each.state is not None and len(by_state)):
        states, frames = np.unique(examples.state, return_index=True)  # type: ignore[call-overload]
        frames = frames[states >= 0]
        by_state[states[states >= 0]] = _thirds(start, examples.ipa)[
            examples.phone[frames], examples.part[frames]
        ]
    by_feature[:, -1] += special.logit(priors.features)
    by_phone[:, -1] += np.log(priors.phones)
    by_state[:, -1] += np.log(priors.states)
    output = np.vstack([kind, by_feature, by_phone, by_state])
    layers, entry = trained.parameters["params"], trained.parameters["params"]["entry"]
    kernel = entry["kernel"].reshape(trained.shape["stride"], -1, trained.shape["width"])
    kernel = np.pad(kernel, [(0, 0), (0, optional), (0, 0)]).reshape(-1, kernel.shape[-1])
    changed = {
        "entry": entry | {"kernel": kernel},
        "output": {"kernel": output[:, :-1].T, "bias": output[:, -1]},
    }
    return {"params": layers | changed}
