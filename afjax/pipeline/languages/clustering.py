"""MUL-CLUS over a pool of corpora."""

import numpy as np
from jaxtyping import Float, Int

from afjax.gmm.mixtures import Mixtures
from afjax.hmm.phones import PAUSE_NAMES, PAUSES, phone_starts
from afjax.hmm.tree import THREE_STATES
from afjax.multilingual.inventory import cluster_name
from afjax.multilingual.phone_clusters import cross_likelihoods, furthest_neighbour, phone_distances
from afjax.pipeline import fitting
from afjax.pipeline.languages.monophones import MonophoneTrainer
from afjax.pipeline.languages.pooling import Sharing
from afjax.pipeline.running import padded, parallel
from afjax.pipeline.stages import Trained

TOKENS = 500  # of each phone
TILE = 2048
SEGMENTS = len(THREE_STATES)


def _token_states(trainer: MonophoneTrainer, ldp: Trained) -> Int[np.ndarray, " frames"]:
    """Each frame's state among the phones' states, or -1 where it is in none of the chosen tokens."""
    tree = ldp.model.tree
    states = np.maximum(ldp.alignment.states(tree, trainer.pool.speech) - tree.pause_states, -1)
    starts = phone_starts(ldp.alignment.units)
    random, chosen = np.random.default_rng(0), np.zeros(starts.sum(), bool)
    for tokens in fitting.group_frames(states[starts] // SEGMENTS, len(tree.phones) - PAUSES):
        chosen[random.permutation(tokens)[:TOKENS]] = True
    return np.where(chosen[np.cumsum(starts) - 1], states, -1)


def cluster_phones(trainer: MonophoneTrainer, ldp: Trained) -> Float[np.ndarray, "phones-1 4"]:
    """The order in which the language-dependent phones merge, as SciPy's linkage matrix."""
    states, count = _token_states(trainer, ldp), len(ldp.model.tree.phones) - PAUSES
    models = Mixtures(
        *(
            np.reshape(part, (count, SEGMENTS, *part.shape[1:])).swapaxes(0, 1)
            for part in ldp.model.banks.phones
        )
    )
    members = fitting.group_frames(np.where(states < 0, -1, states % SEGMENTS), SEGMENTS)
    size = -(-max(map(len, members)) // TILE) * TILE
    frames = np.stack([padded(own, size, -1) for own in members])

    def score(tile: np.ndarray) -> np.ndarray:
        owners = np.where(tile < 0, -1, states[tile] // SEGMENTS)
        return np.asarray(cross_likelihoods(models, trainer.features[tile], owners), np.float64)

    likelihoods = np.sum(list(parallel(score, np.split(frames, size // TILE, axis=1), "Distances")), axis=0)
    totals = np.bincount(states[states >= 0] // SEGMENTS, minlength=count)
    return furthest_neighbour(phone_distances(likelihoods, totals))


def share_clusters(ldp: Trained, clusters: Int[np.ndarray, " phones"]) -> Sharing:
    members, phones = np.array(ldp.model.tree.phones[PAUSES:]), ldp.alignment.phones
    names = tuple(cluster_name(members[clusters == cluster]) for cluster in range(clusters.max() + 1))
    model_phone = np.r_[:PAUSES, PAUSES + clusters].astype(np.int32)[phones.model_phone]
    return Sharing(PAUSE_NAMES + names, phones._replace(model_phone=model_phone))
