"""IPA-OVL over a pool of corpora."""

import functools

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic import fitting
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.model import StateMixtures
from afjax.acoustic.overlap import OverlapModel, distinct_gaussians, pool_mixtures
from afjax.config import SharingConfig
from afjax.gmm.mixtures import Mixtures
from afjax.gmm.update import single_gaussians
from afjax.hmm.clustering import sum_by
from afjax.hmm.phones import PAUSES
from afjax.io.storage.checkpoints import resumable
from afjax.multilingual import overlap
from afjax.multilingual.inventory import is_ipa
from afjax.runtime.parallel import parallel
from afjax.runtime.tiles import padded, power_of_two
from afjax.training.languages.clustering import SEGMENTS
from afjax.training.languages.monophones import refine
from afjax.training.languages.pooling import Pool
from afjax.training.state import Trained

WEIGHT_SMOOTHING = 5.0  # frames


def _update_pools(
    mixtures: Mixtures,
    variance: Float[np.ndarray, " dims"],
    moments: Float[np.ndarray, "states components terms"],
    pools: np.ndarray,
) -> Mixtures:
    sums = sum_by(pools, moments.reshape(len(pools), -1), pools.max() + 1).reshape(-1, *moments.shape[1:])
    shared = fitting.update_mixtures(pool_mixtures(mixtures, pools), variance, sums)
    return overlap.language_weights(shared, pools, moments[..., 0], WEIGHT_SMOOTHING)


def merge_gaussians(
    moments: Float[np.ndarray, "gaussians terms"],
    pools: Int[np.ndarray, " gaussians"],
    left: int,
    scaled: bool,
) -> Int[np.ndarray, " gaussians"]:
    """Each Gaussian's place in its pool, once all pools together are down to `left`."""
    members = fitting.group_frames(pools, pools.max() + 1)

    def merge(group: np.ndarray) -> overlap.Merges:
        rows = padded(moments[group].astype(np.float32), power_of_two(len(group), 32))
        return jax.device_get(overlap.merge_pool(rows, scaled))

    merges = list(parallel(merge, members, "Merging Gaussians"))
    places, shares = np.zeros(len(pools), int), overlap.share_merges(merges, len(pools) - left)
    for group, order, steps in zip(members, merges, shares, strict=True):
        places[group] = overlap.merged_places(order, int(steps), len(group))
    return places


def _states(phones: Int[np.ndarray, " phones"]) -> Int[np.ndarray, " states"]:
    return (SEGMENTS * phones[:, None] + np.arange(SEGMENTS)).ravel()


def _train(ldp: Trained, pool: Pool, config: SharingConfig, gaussians: int) -> Trained:
    """Trains IPA-OVL. Beside each language's phones, the model has one for each sound of the whole pool.

    Those serve new languages, and a language that has too few tokens of a sound.
    """
    namings = pool.sounds(shared=False)
    common = {sound: sound for naming in namings for sound in naming if is_ipa(sound)}
    data = pool.share([common | naming for naming in namings], config.paired_states, common)
    names = data.monophones.phones[PAUSES:]
    sound_of = {name: sound for naming in namings for sound, name in naming.items()}
    pooled_as = [sound_of[name] if sound_of.get(name) in common else name for name in names]
    pools = _states(np.unique(pooled_as, return_inverse=True)[1])

    old, counts = ldp.model.mixtures.phones, data.blocks(ldp)[1].counts
    used = np.isfinite(old.log_weights)
    moments = overlap.gaussian_moments(old, np.maximum(counts, 2)[:, None] * np.exp(old.log_weights))[used]
    new_phones = np.array([names.index(name) for name in ldp.model.tree.phones[PAUSES:]])
    state = _states(new_phones)[np.nonzero(used)[0]]
    places = merge_gaussians(moments, pools[state], gaussians, not config.global_variance)

    room, features = -(-(places.max() + 1) // 8) * 8, data.features(ldp.model)
    merged = sum_by(state * room + places, moments, len(pools) * room).reshape(len(pools), room, -1)
    empty = single_gaussians(features.mean(axis=0), features.var(axis=0), len(pools), room)
    update = functools.partial(_update_pools, pools=pools)
    phones = update(jax.device_get(empty), fitting.overall_gaussian(features)[1], merged)
    mixtures = StateMixtures(ldp.model.mixtures.pauses, phones)
    model = OverlapModel(data.monophones, ldp.model.warp_model, ldp.model.projection, mixtures, pools=pools)
    return refine(Trained(model, Alignment(data.phones, ldp.alignment.units), ldp.fit), data, config, update)


def train_overlap(ldp: Trained, pool: Pool, config: SharingConfig, gaussians: int = 0) -> Trained:
    """IPA-OVL: merges `ldp`'s Gaussians across the `pool` down to `gaussians`, or to `config`'s share."""
    gaussians = gaussians or round(config.kept * distinct_gaussians(ldp.model))
    inputs = ldp, pool.speech.fingerprint, pool.lexicon, gaussians, config.iterations, config.global_variance
    return resumable("ipa-ovl", lambda: _train(ldp, pool, config, gaussians), *inputs)
