"""MUL-CLUS: distances between phone models, and their clustering by furthest neighbour (Köhler 2.2)."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from afjax.gmm.mixtures import HIGHEST, Mixtures, mixture_log_likelihoods


@jax.jit
def cross_likelihoods(
    models: Mixtures, features: Float[Array, "segments frames dims"], owners: Int[Array, "segments frames"]
) -> Float[Array, "phones phones"]:
    """log p(X_i | λ_j) for all pairs. `models` are [segments, phones]; a frame of owner -1 is padding.

    A frame keeps the segment that its own phone's model gave it.
    """

    def of_segment(segment: tuple[Mixtures, Array, Array]) -> Array:
        mixtures, frames, owner = segment
        scores = mixture_log_likelihoods(mixtures, frames)
        return jnp.matmul(jax.nn.one_hot(owner, scores.shape[1]).T, scores, precision=HIGHEST)

    return jax.lax.map(of_segment, (models, features, owners)).sum(axis=0)


def phone_distances(
    likelihoods: Float[np.ndarray, "phones phones"], frames: Int[np.ndarray, " phones"]
) -> Float[np.ndarray, "phones phones"]:
    """D(i,j) = ½ [log p(X_i|λ_i) − log p(X_i|λ_j) + log p(X_j|λ_j) − log p(X_j|λ_i)], each for one frame."""
    losses = (np.diag(likelihoods)[:, None] - likelihoods) / np.maximum(frames, 1)[:, None]
    return np.maximum(losses + losses.T, 0) / 2


def furthest_neighbour(distances: Float[np.ndarray, "phones phones"]) -> Float[np.ndarray, "phones-1 4"]:
    """The merges, bottom up, as SciPy's linkage matrix."""
    return hierarchy.linkage(squareform(distances), "complete")


def cut_clusters(
    merges: Float[np.ndarray, "phones-1 4"], count: int, threshold: float = 0.0
) -> Int[np.ndarray, " phones"]:
    """Each phone's cluster, once `count` are left; or, with a threshold, once no two are nearer than that."""
    phones = len(merges) + 1
    count = phones - int(np.sum(merges[:, 2] < threshold)) if threshold else count
    return np.arange(phones) if count >= phones else hierarchy.cut_tree(merges, count)[:, 0]
