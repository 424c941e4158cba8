"""The passes of recognition. Each is pure on a `Batch`, and takes a whole corpus as `Speech`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.acoustic.alignment import AnyAlignment, FirstPass
from afjax.acoustic.protocol import FrameModel
from afjax.data.batch import Batch
from afjax.data.frames import Frames
from afjax.data.speech import Speech
from afjax.data.stages import FrameSource, Stage, Strip
from afjax.decoding.contract import Contract, require_numbers
from afjax.decoding.recogniser import LabelTables, Recogniser
from afjax.decoding.search import LABEL_STEP, SearchResult, search_stage
from afjax.detectors.neural import NeuralStates
from afjax.frontend.spectrum import frame_count
from afjax.hmm.phones import SILENCE
from afjax.model.system import Model
from afjax.search.graph import Graph
from afjax.streams.combination import Weights, combine

FIRST_PASS_BEAM = 0.75  # of the second's; adaptation needs only roughly the right sounds
FIRST_PASS_CAPACITY = 0.25
FLOOR = -1000.0  # below a frame's best value; it keeps a stream's -inf from turning into NaN
NO_SPEECH_COST = 100.0  # a frame; finite, so that a beam which is inside a word can still leave it

# For each group of streams, scores [frames, streams, values]. Stream 0's are [frames, states].
Evidence = tuple[FrameSource, ...]


class Recognition(NamedTuple):
    """The best path of each row of a batch."""

    words: Int[Array, "batch frames"]  # places in the recogniser's `vocabulary`, then -1
    labels: Int[Array, "batch frames"]  # of each frame, then -1
    complete: Bool[Array, " batch"]  # False where no path reached a sentence's end, or a score is NaN


def _relative(contract: Contract, strip: Strip, scores: Array) -> Array:
    """Scores below each frame's best. This changes no decision, and lets weights differ between classes."""
    contract.require_shape(scores, len(strip.before))
    relative = scores - scores.max(axis=-1, keepdims=True)
    is_broken = jnp.isnan(relative).any(axis=-1, keepdims=True)  # a CPU's `maximum` would hide it
    return jnp.where(is_broken, jnp.nan, jnp.maximum(relative, FLOOR)).astype(jnp.float32)


def _combine(parameters: tuple[Weights, LabelTables], strip: Strip, *evidence: Array) -> Array:
    weights, (state, _, values, classes, alike) = parameters
    groups = tuple(scores.reshape(len(scores), -1, scores.shape[-1]) for scores in evidence)
    scores = combine(weights, None, groups, values, classes, strip.bounds, alike).astype(jnp.float32)
    return jnp.pad(scores, [(0, 0), (0, -len(state) % LABEL_STEP)], constant_values=-jnp.inf)


def _silenced(phone: Int[Array, " labels"], strip: Strip, scores: Array, active: Array) -> Array:
    sounding = jnp.pad(phone != SILENCE, (0, scores.shape[1] - len(phone)))
    return scores - NO_SPEECH_COST * (sounding & ~active[:, None]).astype(scores.dtype)


def _units_and_states(
    parameters: tuple[Graph, Array], strip: Strip, searched: SearchResult
) -> tuple[Array, Array]:
    graph, state = parameters
    return graph.unit[graph.target[searched.arcs]], state[graph.label[searched.arcs]]  # type: ignore[return-value]


def spread_for(model: Model, speech: Speech) -> Speech:
    """Spreads speech over the processes, unless a user's stream may read any utterance's features."""
    return speech.spread() if all(isinstance(stream, FrameModel) for stream in model.streams) else speech


def gather_evidence(recogniser: Recogniser, speech: Frames, heard: AnyAlignment | None) -> Evidence:
    """A stage of scores of `speech` for each of the `recogniser`'s streams, adapted to what was `heard`."""

    def scored(model: FrameModel, contract: Contract) -> Stage:
        source = model.prepare(speech, heard)

        def from_host(index: int) -> np.ndarray:
            contract.require_shape(scores := source(index), speech.lengths[index])  # type: ignore[attr-defined]
            require_numbers(np.where(np.isfinite(scores.max(axis=-1)), 0, np.nan).ravel(), contract)
            return scores

        return Stage(_relative, contract, (from_host if callable(source) else source,))

    return tuple(map(scored, recogniser.models, recogniser.contracts))


def label_scores(recogniser: Recogniser, evidence: Evidence) -> Stage:
    """The sum of the `evidence` for each label, by the `recogniser`'s weights. Further columns are -inf."""
    return Stage(_combine, (recogniser.weights, recogniser.labels), evidence)


def search_scores(
    recogniser: Recogniser, speech: Frames, scores: FrameSource, lattices: bool = False
) -> Stage:
    """The search of scores by label, as a stage. It finds no words where there is no speech."""
    silenced = Stage(_silenced, recogniser.labels.phone, (scores, speech.active))
    return search_stage(recogniser.search, silenced, recogniser.weights.penalty, lattices)


def search_evidence(
    recogniser: Recogniser, speech: Frames, evidence: Evidence, lattices: bool = False
) -> Stage:
    """The `recogniser`'s search of `speech`'s `evidence`, as a stage of arcs, and of `lattices` if asked."""
    return search_scores(recogniser, speech, label_scores(recogniser, evidence), lattices)


def guessed_states(recogniser: Recogniser, speech: Frames) -> FirstPass | None:
    """Each frame's likeliest state by a network, with no search; None unless that serves every stream.

    A network that adapts guesses twice. It is then about as good a guide as a search by stream 0.
    """
    _, *streams = recogniser.models
    guides, heard = [each for each in streams if isinstance(each, NeuralStates)], None
    if guides and not any(each.adapts and getattr(each, "needs_units", True) for each in streams):
        for _ in range(1 + guides[-1].adapts):
            heard = FirstPass(recogniser.phones, None, speech.map(guides[-1].likeliest(speech, heard)))
    return heard


def first_pass(recogniser: Recogniser, speech: Frames) -> FirstPass | None:
    """What the `recogniser`'s streams adapt to in `speech`; None unless one of them `adapts`.

    That is the states that a leading network guesses, or else a quick decode by the first stream.
    """
    if not any(model.adapts for model in recogniser.models):
        return None
    if recogniser.network_leads and (guessed := guessed_states(recogniser, speech)):
        return guessed
    search = recogniser.search
    capacity = max(round(FIRST_PASS_CAPACITY * search.capacity), min(search.capacity, 1024))
    narrow = search._replace(beam=FIRST_PASS_BEAM * search.beam, capacity=capacity)
    quick = recogniser.alone()._replace(search=narrow)
    if isinstance(speech, Batch):  # a choice has no gradient, and the search's loop allows none
        quick = jax.lax.stop_gradient(quick)
    searched = search_evidence(quick, speech, gather_evidence(quick, speech, None))
    stage = Stage(_units_and_states, (search.graph, recogniser.labels.state), (searched,))
    return FirstPass(recogniser.phones, *speech.map(stage, "First pass"))


def adapted_evidence(recogniser: Recogniser, speech: Frames) -> Evidence:
    """The scores of `speech` by each of the `recogniser`'s streams, after a first pass if one needs it."""
    return gather_evidence(recogniser, speech, first_pass(recogniser, speech))


def frame_scores(
    recogniser: Recogniser, waveforms: Float[ArrayLike, "batch samples"], lengths: Int[ArrayLike, " batch"]
) -> Float[Array, "batch frames labels"]:
    """The weighted sum of scores that `recognise` searches, for its `recogniser`, `waveforms` and `lengths`.

    It is 0 in padding, and differentiable in the weights and the streams.
    """
    recogniser, batch = jax.tree.map(jnp.asarray, recogniser), Batch.of(waveforms, lengths)
    scores = batch.map(label_scores(recogniser, adapted_evidence(recogniser, batch)))
    scores = jnp.where(batch.strip.real[:, None], scores[:, : len(recogniser.labels.state)], 0)
    return batch.rows(scores)[:, : frame_count(np.shape(waveforms)[1])]


def recognise(
    recogniser: Recogniser, waveforms: Float[ArrayLike, "batch samples"], lengths: Int[ArrayLike, " batch"]
) -> Recognition:
    """Recognises a batch of waveforms as `transcribe` does, but as a pure function.

    Args:
        recogniser: From `as_recogniser`.
        waveforms: [batch, samples] at 16 kHz. Each row adapts as a speaker of its own.
        lengths: [batch], in samples.
    """
    recogniser, batch = jax.tree.map(jnp.asarray, recogniser), Batch.of(waveforms, lengths)
    scores = batch.map(label_scores(recogniser, adapted_evidence(recogniser, batch)))
    tables = batch.map(search_scores(recogniser, batch, scores)), batch.strip.real, jnp.isnan(scores[:, 0])
    frames = frame_count(np.shape(waveforms)[1])
    searched, real, is_nan = jax.tree.map(lambda rows: rows[:, :frames], batch.rows(tables))
    graph = recogniser.search.graph
    words, labels = (jnp.where(real, of_arc[searched.arcs], -1) for of_arc in (graph.word, graph.label))
    words = jnp.take_along_axis(words, jnp.argsort(words < 0, axis=1, stable=True), axis=1)
    return Recognition(words, labels, (searched.complete & real).any(axis=1) & ~(is_nan & real).any(axis=1))
