"""MUL-CLUS over a pool of corpora."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic import fitting
from afjax.config import SharingConfig
from afjax.data.speech import Speech
from afjax.gmm.mixtures import Mixtures
from afjax.hmm.phones import PAUSE_NAMES, PAUSES, phone_starts
from afjax.hmm.tree import THREE_STATES
from afjax.io.storage.checkpoints import resumable
from afjax.io.storage.serialisation import saved
from afjax.multilingual import phone_clusters
from afjax.multilingual.inventory import cluster_name
from afjax.runtime.parallel import parallel
from afjax.runtime.tiles import padded, tiles
from afjax.training.languages.pooling import Pool, phone_tree
from afjax.training.state import Trained, TrainingSet

TOKENS = 500  # of each phone
MIN_TOKENS = 20  # a model of fewer fits them so well that it would seem far from all others
TILE = 2048
SEGMENTS = len(THREE_STATES)


@saved("Dendrogram")
class Dendrogram(NamedTuple):
    """Its leaves are the frequent phones. A rare one goes with the leaf whose model fits its tokens best."""

    merges: Float[np.ndarray, "leaves-1 4"]  # SciPy's linkage matrix
    names: tuple[str, ...]  # of the leaves
    leaf: Int[np.ndarray, " phones"]


def _token_states(ldp: Trained, speech: Speech) -> Int[np.ndarray, " frames"]:
    """Each frame's state among the phones' states, or -1 where it is in none of the chosen tokens."""
    tree = ldp.model.tree
    states = np.maximum(ldp.alignment.states(tree, speech) - tree.pause_states, -1)
    starts = phone_starts(ldp.alignment.units)
    random, chosen = np.random.default_rng(0), np.zeros(starts.sum(), bool)
    for tokens in fitting.group_frames(states[starts] // SEGMENTS, len(tree.phones) - PAUSES):
        chosen[random.permutation(tokens)[:TOKENS]] = True
    return np.where(chosen[np.cumsum(starts) - 1], states, -1)


def cluster_phones(ldp: Trained, speech: Speech) -> Dendrogram:
    """The order in which the language-dependent phones merge."""
    states, count = _token_states(ldp, speech), len(ldp.model.tree.phones) - PAUSES
    by_phone = (np.reshape(part, (count, SEGMENTS, *part.shape[1:])) for part in ldp.model.mixtures.phones)
    models = Mixtures(*(part.swapaxes(0, 1) for part in by_phone))
    members = fitting.group_frames(np.where(states < 0, -1, states % SEGMENTS), SEGMENTS)
    longest = max(map(len, members))
    frames = np.stack([tiles(padded(group, longest, -1), TILE, -1) for group in members], axis=1)
    features = ldp.model.features(speech)

    def score(tile: np.ndarray) -> np.ndarray:
        owners = np.where(tile < 0, -1, states[tile] // SEGMENTS)
        return np.asarray(phone_clusters.cross_likelihoods(models, features[tile], owners), np.float64)

    likelihoods = np.sum(list(parallel(score, list(frames), "Distances")), axis=0)
    totals = np.bincount(states[states >= 0] // SEGMENTS, minlength=count)
    first_states = states[(states >= 0) & phone_starts(ldp.alignment.units)]
    tokens = np.bincount(first_states // SEGMENTS, minlength=count)
    leaves = np.flatnonzero(tokens >= min(MIN_TOKENS, np.quantile(tokens, 0.5, method="lower")))
    leaf = likelihoods[:, leaves].argmax(axis=1)
    leaf[leaves] = np.arange(len(leaves))
    distances = phone_clusters.phone_distances(likelihoods[np.ix_(leaves, leaves)], totals[leaves])
    merges = phone_clusters.furthest_neighbour(distances)
    return Dendrogram(merges, tuple(ldp.model.tree.phones[PAUSES + phone] for phone in leaves), leaf)


def phone_dendrogram(ldp: Trained, speech: Speech) -> Dendrogram:
    """Clusters the language-dependent phones of `ldp` by how well each one fits the others' `speech`."""
    return resumable("dendrogram", lambda: cluster_phones(ldp, speech), ldp, speech.fingerprint)


def share_clusters(ldp: Trained, pool: Pool, config: SharingConfig) -> TrainingSet:
    """MUL-CLUS: the `pool` with a model phone for each cluster of `ldp`'s phones, cut as `config` says."""
    count = config.clusters or len({name for naming in pool.sounds(shared=True) for name in naming.values()})
    merges, _, leaf = phone_dendrogram(ldp, pool.speech)
    clusters = phone_clusters.cut_clusters(merges, count, config.threshold)[leaf]
    members, phones = np.array(ldp.model.tree.phones[PAUSES:]), ldp.alignment.phones
    names = tuple(cluster_name(members[clusters == cluster]) for cluster in range(clusters.max() + 1))
    model_phone = np.r_[:PAUSES, PAUSES + clusters].astype(np.int32)[phones.model_phone]
    tree = phone_tree(PAUSE_NAMES + names, config.paired_states)
    return TrainingSet(pool.speech, pool.lexicon, phones._replace(model_phone=model_phone), tree)
