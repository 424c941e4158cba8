"""Places every word of a long transcript roughly, by one pass over its whole recording.

Both ends are fixed, so even a model that recognises none of the words cannot fall behind the speaker.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.acoustic.cutting import Anchors, filler_scores
from afjax.acoustic.protocol import AcousticModel
from afjax.data.pieces import cut_at_pauses
from afjax.data.speech import Speech
from afjax.hmm.banded import BAND, MAX_SHIFT, chain_posteriors
from afjax.hmm.phones import NOISE, SILENCE, Phones
from afjax.phonetics.lexicon import Lexicon
from afjax.runtime.parallel import compiled
from afjax.runtime.tiles import padded, power_of_two

STRIDE = 4  # frames that are summed into one, of which a phone takes at least one
SCALE = 0.2  # of the scores, in units of a frame's spread; so low that the words keep an even pace
SKIPPING_SCALE = 2.0  # where only the sound can show which part is transcribed
LOUDNESS_WEIGHT = 1.0  # in the same units, against silence in a loud frame and for it in a quiet one
SLOWEST_PHONE = 20  # loud frames; with more for each phone, some of the speech is not transcribed
MAX_ROUNDS = 10

_chain_posteriors = compiled(chain_posteriors)


def _phone_scores(speech: Speech, acoustic: AcousticModel, skips: bool) -> Float[np.ndarray, "steps phones"]:
    """Each model phone's best score. Noise stands for any speech, as silence does if the text `skips`."""
    pieces, state_phone = cut_at_pauses(speech), acoustic.tree.state_phone
    scorer, firsts = acoustic.scorer(pieces), np.flatnonzero(np.diff(state_phone, prepend=-1))

    def of_piece(index: int) -> np.ndarray:
        states = np.asarray(scorer(index), np.float32)
        scores = np.maximum.reduceat(states, firsts, axis=1)
        scores[:, NOISE] = filler_scores(states)
        return scores - states.max(axis=1, keepdims=True)

    scores, loud = np.concatenate([*map(of_piece, range(len(pieces)))]), pieces.loud
    scores /= max(-float(np.median(scores, axis=1)[loud if loud.any() else ~loud].mean()), 1e-6)
    by_loudness = scores[:, SILENCE] + np.where(loud, -LOUDNESS_WEIGHT, LOUDNESS_WEIGHT)
    scores[:, SILENCE] = np.maximum(by_loudness, scores[:, NOISE]) if skips else by_loudness
    return (SKIPPING_SCALE if skips else SCALE) * np.add.reduceat(scores, np.arange(0, len(scores), STRIDE))


def banded_pass(
    scores: Float[np.ndarray, "steps states"],
    chain: Int[np.ndarray, " nodes"],
    path: Int[np.ndarray, " steps"],
) -> tuple[Float[np.ndarray, "steps states"], Int[np.ndarray, " steps"]]:
    """Forward-backward along a chain of states, in a band around `path`: the posteriors, and a new path."""
    count, steepest = len(path), MAX_SHIFT * np.arange(len(path))
    low = np.clip(path - BAND // 2, 0, max(len(chain) - BAND, 0)) * (steepest > 0)
    low = np.minimum.accumulate(low - steepest) + steepest
    steps, nodes = power_of_two(count, 256), power_of_two(len(chain) + 2, 8 * BAND)
    tables = padded(scores, steps), padded(chain, nodes), padded(chain == SILENCE, nodes)
    posteriors, likeliest = _chain_posteriors(*tables, padded(low, steps, low[-1]), count, len(chain) - 1)
    return np.asarray(posteriors)[:count], np.maximum.accumulate(np.asarray(likeliest)[:count])


def _follow(
    scores: Float[np.ndarray, "steps phones"],
    chain: Int[np.ndarray, " nodes"],
    loud: Bool[np.ndarray, " steps"],
) -> Int[np.ndarray, " steps"]:
    """Each step's node. The band of nodes starts at an even pace, and is centred again until it rests."""
    path = np.cumsum(loud) * (len(chain) - 1) // max(loud.sum(), 1)
    for _ in range(MAX_ROUNDS):
        earlier, path = path, banded_pass(scores, chain, path)[1]
        if np.abs(path - earlier).max() < BAND // 4:
            break
    return path


def place_all_words(speech: Speech, acoustic: AcousticModel, lexicon: Lexicon, phones: Phones) -> Anchors:
    """The frames of each word of one long recording."""
    model_phone, chain = dict(zip(phones.names, phones.model_phone.tolist(), strict=True)), [SILENCE]
    for word in speech.utterances[0].words or ():
        known = lexicon.words.get(word)
        chain += [model_phone[name] for name in known[0].phones] if known else [NOISE] * len(word)
        chain.append(SILENCE)
    nodes, loud = np.array(chain, np.int32), cut_at_pauses(speech).loud
    scores = _phone_scores(speech, acoustic, skips=loud.sum() > SLOWEST_PHONE * np.sum(nodes != SILENCE))
    path, pauses = _follow(scores, nodes, loud[::STRIDE]), np.flatnonzero(nodes == SILENCE)
    spans = STRIDE * np.searchsorted(path, np.stack([pauses[:-1] + 1, pauses[1:]], axis=1))
    return np.column_stack([np.arange(len(spans)), spans])
