"""Cuts long training recordings into pieces with their words, before there is any model to align them.

Single Gaussians learn from whole recordings by forward-backward, which recovers from a first guess that is
many words off, as Viterbi training does not. Monophones from their pieces then cut all the recordings.

This is not `expectation_maximisation`, whose state is a model and whose frames keep their states. Here the
state is the paths, on which each round centres its bands, and the rounds end when those have settled.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.acoustic.aligner import nothing_aligned
from afjax.acoustic.cutting import between_words, cut_by_transcript, has_room
from afjax.acoustic.whole_recordings import banded_pass
from afjax.config import AcousticConfig
from afjax.data.pieces import WINDOW, Cut, cut, cut_at_pauses
from afjax.data.speech import Speech
from afjax.frontend.context import delta_matrix
from afjax.hmm.phones import NOISE, PAUSES, SILENCE
from afjax.io.faults import some
from afjax.phonetics.lexicon import Lexicon
from afjax.runtime.parallel import parallel
from afjax.training.stages import train_acoustic
from afjax.training.state import training_set

CUTTING_MODEL = AcousticConfig("mono", vtln=False, monophone_rounds=10)
LONGEST_WHOLE = 2 * WINDOW  # frames; a corpus with nothing longer trains as it is
ENOUGH_FRAMES = 90_000  # for a model that follows any transcript
STRIDE = 2  # frames that are averaged into one
STEPS = 2  # states of a phone
SCALE = 0.15  # of the log-likelihoods; soft posteriors let wrong stretches move
PRIOR_FRAMES = 100  # with which a state's variance leans toward that of all states
MAX_ROUNDS = 25
SETTLED = 0.01  # the share of frames that may still move by more than two phones in a round

logger = logging.getLogger(__name__)


class Chain(NamedTuple):
    """A recording, its transcript as a row of states with silence around each word, and their alignment."""

    features: Float[np.ndarray, "frames dims"]
    state: Int[np.ndarray, " nodes"]
    posteriors: Float[np.ndarray, "frames states"]
    path: Int[np.ndarray, " frames"]


def _first_guess(
    features: np.ndarray, loud: Bool[np.ndarray, " frames"], words: Sequence[str], lexicon: Lexicon
) -> Chain:
    """A first alignment: quiet frames are silence, loud ones any phone, and words pass at an even pace."""
    number, state = {phone: PAUSES + index for index, phone in enumerate(lexicon.phones)}, [SILENCE]
    for word in words:
        known = lexicon.words.get(word)
        phones = [number[phone] for phone in known[0].phones] if known else [NOISE]
        state += [STEPS * phone + step for phone in phones for step in range(STEPS)] + [SILENCE]
    frames, states = len(features) // STRIDE, STEPS * (PAUSES + len(number))
    loud = loud[: frames * STRIDE].reshape(frames, STRIDE).sum(axis=1) > 0
    posteriors = np.where(np.arange(states) == SILENCE, ~loud[:, None], loud[:, None] / states)
    averaged = features[: frames * STRIDE].reshape(frames, STRIDE, -1).mean(axis=1)
    path = np.cumsum(loud) * (len(state) - 1) // max(loud.sum(), 1)
    return Chain(averaged, np.array(state, np.int32), posteriors.astype(np.float32), path)


def _reestimated(chains: Sequence[Chain]) -> list[Chain]:
    """One round of EM. Each band is centred on the last round's path."""
    counts = np.sum([chain.posteriors.sum(axis=0, dtype=float) for chain in chains], axis=0)[:, None] + 1e-3
    means = sum(chain.posteriors.T @ chain.features for chain in chains) / counts
    scatter = sum(chain.posteriors.T @ chain.features**2 for chain in chains) - counts * means**2
    variances = (scatter + PRIOR_FRAMES * scatter.sum(axis=0) / counts.sum()) / (counts + PRIOR_FRAMES)
    constant = (means**2 / variances + np.log(variances)).sum(axis=1)

    def realign(chain: Chain) -> Chain:
        features, state, _, path = chain
        distances = features**2 @ (1 / variances).T - 2 * features @ (means / variances).T + constant
        scores = (-0.5 * SCALE * distances).astype(np.float32)
        return Chain(features, state, *banded_pass(scores, state, path))

    return list(parallel(realign, chains))


def _cuts(chain: Chain, words: tuple[str, ...], frames: int) -> list[Cut]:
    pauses = np.flatnonzero(chain.state == SILENCE)
    spans = STRIDE * np.searchsorted(chain.path, np.stack([pauses[:-1] + 1, pauses[1:]], axis=1))
    cuts, start, said = [], 0, 0
    while frames - start > WINDOW:
        length, count = between_words(spans[said:] - start)
        cuts.append(Cut(start + length, words[said : said + count]))
        start, said = start + length, said + count
    return [*cuts, Cut(frames, words[said:])]


def rough_pieces(speech: Speech, lexicon: Lexicon) -> Speech:
    """Pieces whose words are mostly right, found with no model."""
    if speech.lengths.max() <= WINDOW:
        return speech
    pieces = cut_at_pauses(speech)
    features = pieces.project(pieces.cepstra, delta_matrix(pieces.cepstra.shape[1]))
    transcripts = [utterance.words or () for utterance in speech.utterances]
    chains = [
        _first_guess(features[speech.span(index)], speech.loud[speech.span(index)], words, lexicon)
        for index, words in enumerate(transcripts)
    ]
    for _ in range(MAX_ROUNDS):
        earlier, chains = chains, _reestimated(chains)
        moves = np.concatenate([new.path - old.path for new, old in zip(chains, earlier, strict=True)])
        if np.mean(np.abs(moves) > 2 * STEPS) < SETTLED:
            break
    return cut(speech, list(map(_cuts, chains, transcripts, speech.lengths.tolist())))


def _with_room(speech: Speech, lexicon: Lexicon, quietly: bool = True) -> Speech:
    fits = has_room(speech, lexicon)
    if not fits.any():
        raise nothing_aligned()
    if not (quietly or fits.all()):
        names = (speech.utterances[index].id for index in np.flatnonzero(~fits).tolist())
        logger.warning("Skipped, as the transcript is too long for the audio: %s.", some(names))
    return speech if fits.all() else speech.subset(np.flatnonzero(fits).tolist())


def cut_for_training(train: Speech, dev: Speech, lexicon: Lexicon) -> tuple[Speech, Speech]:
    if max(train.lengths.max(), dev.lengths.max()) <= LONGEST_WHOLE:
        return train, dev
    logger.info("Some recordings are long, so a quick model first finds where to cut them and their words.")
    usable = _with_room(train, lexicon)
    order = np.argsort(usable.lengths, kind="stable")
    shortest = order[: np.searchsorted(np.cumsum(usable.lengths[order]), ENOUGH_FRAMES) + 1]
    pieces = _with_room(rough_pieces(usable.subset(shortest.tolist()), lexicon), lexicon)
    model, (phones, _), *_ = train_acoustic(training_set(pieces, lexicon), CUTTING_MODEL)
    train, dev = (
        _with_room(cut_by_transcript(speech, model, lexicon, phones), lexicon, quietly=False)
        for speech in (train, dev)
    )
    logger.info("Training goes on with %d pieces, and tuning with %d.", len(train), len(dev))
    return train, dev
