"""IPA-OVL over a pool of corpora."""

import functools

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic import fitting
from afjax.acoustic.model import Alignment, Banks
from afjax.acoustic.overlap import OverlapModel, pool_mixtures
from afjax.gmm.mixtures import Mixtures
from afjax.gmm.update import single_gaussians
from afjax.hmm.clustering import sum_by
from afjax.hmm.phones import PAUSES
from afjax.multilingual.inventory import is_ipa
from afjax.multilingual.overlap import (
    Merges,
    gaussian_moments,
    merge_pool,
    merged_places,
    own_weights,
    share_merges,
)
from afjax.runtime.parallel import parallel
from afjax.runtime.tiles import padded, power_of_two
from afjax.training.languages.clustering import SEGMENTS
from afjax.training.languages.monophones import MonophoneTrainer, phone_tree
from afjax.training.stages import Trained

WEIGHT_SMOOTHING = 5.0  # frames


def _maximise(
    mixtures: Mixtures,
    features: np.ndarray,
    moments: Float[np.ndarray, "states components terms"],
    pools: np.ndarray,
) -> Mixtures:
    sums = sum_by(pools, moments.reshape(len(pools), -1), pools.max() + 1).reshape(-1, *moments.shape[1:])
    shared = fitting.update(pool_mixtures(mixtures, pools), features, sums)
    return own_weights(shared, pools, moments[..., 0], WEIGHT_SMOOTHING)


def _reestimate(
    pools: np.ndarray, mixtures: Mixtures, features: np.ndarray, blocks: fitting.Blocks
) -> Mixtures:
    moments = np.asarray(fitting.gather_statistics(mixtures, features, blocks).moments)
    return _maximise(mixtures, features, moments, pools)


def merge_gaussians(
    moments: Float[np.ndarray, "gaussians terms"],
    pools: Int[np.ndarray, " gaussians"],
    left: int,
    scaled: bool,
) -> Int[np.ndarray, " gaussians"]:
    """Each Gaussian's place in its pool, once all pools together are down to `left`."""
    members = fitting.group_frames(pools, pools.max() + 1)

    def merge(own: np.ndarray) -> Merges:
        rows = padded(moments[own].astype(np.float32), power_of_two(len(own), 32))
        return jax.device_get(merge_pool(rows, scaled))

    merges = list(parallel(merge, members, "Merging Gaussians"))
    places = np.zeros(len(pools), int)
    for own, order, steps in zip(members, merges, share_merges(merges, len(pools) - left), strict=True):
        places[own] = merged_places(order, int(steps), len(own))
    return places


def _states(phones: Int[np.ndarray, " phones"]) -> Int[np.ndarray, " states"]:
    return (SEGMENTS * phones[:, None] + np.arange(SEGMENTS)).ravel()


def train_overlap(trainer: MonophoneTrainer, ldp: Trained, gaussians: int) -> Trained:
    """Beside each language's own phones, the model has one for each sound, weighted as the whole pool is.

    Those serve new languages, and a language that has too few tokens of a sound.
    """
    own = trainer.pool.sounds(shared=False)
    common = {sound: sound for sounds in own for sound in sounds if is_ipa(sound)}
    sharing = trainer.pool.share([common | sounds for sounds in own], common)
    names, sound_of = (
        sharing.names[PAUSES:],
        {name: sound for sounds in own for sound, name in sounds.items()},
    )
    pooled_as = [sound_of[name] if sound_of.get(name) in common else name for name in names]
    pools = _states(np.unique(pooled_as, return_inverse=True)[1])

    old, (_, blocks) = ldp.model.banks.phones, trainer.blocks(ldp.model.tree, ldp.alignment)
    used = np.isfinite(old.log_weights)
    moments = gaussian_moments(old, np.maximum(blocks.counts, 2)[:, None] * np.exp(old.log_weights))[used]
    state = _states(np.array([names.index(name) for name in ldp.model.tree.phones[PAUSES:]]))[
        np.nonzero(used)[0]
    ]
    places = merge_gaussians(moments, pools[state], gaussians, not trainer.config.global_variance)

    room = -(-(places.max() + 1) // 8) * 8
    merged = sum_by(state * room + places, moments, len(pools) * room).reshape(len(pools), room, -1)
    empty = single_gaussians(trainer.features.mean(axis=0), trainer.features.var(axis=0), len(pools), room)
    model = OverlapModel(
        phone_tree(sharing.names, trainer.config),
        ldp.model.warp_model,
        ldp.model.projection,
        Banks(ldp.model.banks.pauses, _maximise(jax.device_get(empty), trainer.features, merged, pools)),
        pools=pools,
    )
    alignment = Alignment(sharing.phones, ldp.alignment.units)
    return trainer.iterate(model, alignment, functools.partial(_reestimate, pools))
