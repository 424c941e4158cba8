"""The search as a stage: exact on a small graph, pruned on a large one."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.config import SearchConfig
from afjax.data.stages import BLOCK, FrameSource, Stage, Strip
from afjax.runtime.parallel import each_lane
from afjax.runtime.pytrees import pytree
from afjax.search.beam import beam_search
from afjax.search.exact import Incoming, exact_search, incoming_arcs
from afjax.search.graph import Graph
from afjax.search.lattice import Lattice, lattice_search
from afjax.search.nbest import Paths, n_best

EXACT_ARCS = 16384  # up to here, trying every arc costs less than choosing among them
EXACT_LANES = 8
LABEL_STEP = 512  # score columns are padded to a multiple, so that similar models share a compiled search


@pytree("capacity", "stride")
class Search(NamedTuple):
    """A graph and how to search it. A step sums the scores of `stride` frames, and takes one arc."""

    graph: Graph
    incoming: Incoming | None  # for the exact search
    beam: Float[ArrayLike, ""]
    lattice_beam: Float[ArrayLike, ""]
    capacity: int
    timing_beam: Float[ArrayLike, ""] = np.zeros((), np.float32)  # see `lattice_search`
    stride: int = 1

    @classmethod
    def on(cls, graph: Graph, config: SearchConfig, stride: int = 1) -> "Search":
        incoming = incoming_arcs(graph) if len(graph.target) <= EXACT_ARCS else None
        beams = np.array(config.beam, np.float32), np.array(config.lattice_beam, np.float32)
        return cls(graph, incoming, *beams, config.capacity, stride=stride)

    def by_frame(self, arcs: Int[Any, "*paths steps"]) -> Int[Any, "*paths frames"]:
        """Each frame's arc. The rest of a step stays in the state that it reached, by its first arc."""
        if self.stride == 1:
            return arcs
        loops = self.graph.first_arc[self.graph.target[arcs]].repeat(self.stride, axis=-1)
        moves = np.arange(loops.shape[-1]) % self.stride == 0
        return moves * arcs.repeat(self.stride, axis=-1) + ~moves * loops

    def lattice(self, searched: "SearchResult") -> Lattice:
        """One utterance's, with a row for each step."""
        return jax.tree.map(lambda rows: rows[:: self.stride], searched.lattice)

    def graph_scores(self, paths: Int[np.ndarray, "paths frames"]) -> Float[np.ndarray, " paths"]:
        """Each path's weights in the graph, with its final one if it has any."""
        _, target, _, _, weight, final, _ = map(np.asarray, self.graph)
        ends = np.nan_to_num(final[target[paths[:, -1]]], neginf=0)
        return weight[paths[:, :: self.stride]].sum(axis=1, dtype=float) + ends

    def n_best(self, searched: "SearchResult", size: int, classes: np.ndarray | None = None) -> Paths:
        """The best paths, by frame, of one utterance's `size` best sequences of words or their `classes`."""
        paths = n_best(self.lattice(searched), np.asarray(self.graph.word), size, classes)
        return paths._replace(arcs=np.asarray(self.by_frame(paths.arcs))[:, : len(searched.arcs)])


class SearchResult(NamedTuple):
    arcs: Int[Any, " frames"]
    complete: Bool[Any, " frames"]  # False throughout a path that reached no final state
    lattice: Lattice | None  # each step's row is repeated for its frames


def _in_steps(stride: int, strips: Strip, scores: Float[Array, "lanes frames labels"]) -> tuple[Strip, Array]:
    """Sums the scores of each step. None reaches into the next utterance, as the stride divides a block."""
    if stride == 1:
        return strips, scores
    scores = jnp.where(strips.real[..., None], scores, 0).reshape(len(scores), -1, stride, scores.shape[-1])
    return Strip(*(frames[:, ::stride] // stride for frames in strips)), scores.sum(axis=2)


def _in_frames(search: Search, steps: SearchResult) -> SearchResult:
    frames = jax.tree.map(lambda rows: rows.repeat(search.stride, axis=1), steps)
    return frames._replace(arcs=search.by_frame(steps.arcs))


def _closed_up(block: int, strip: Strip, wanted: Bool[Array, " steps"]) -> tuple[Array, Array, Array]:
    """The order that brings the wanted steps to the front, each one's place in it, and their lengths."""
    lengths = jnp.where(wanted & (strip.before == 0), strip.after + 1, 0)[::block]
    return jnp.argsort(~wanted, stable=True), jnp.cumsum(wanted) - 1, lengths


def _exact(parameters: tuple[Search, Array], strips: Strip, scores: Array) -> SearchResult:
    (search, penalty), take = parameters, jax.vmap(lambda rows, chosen: rows[chosen])
    strips, scores = _in_steps(search.stride, strips, scores)
    close_up = functools.partial(_closed_up, BLOCK // search.stride)
    order, place, lengths = jax.vmap(close_up)(strips, strips.real)
    assert search.incoming is not None
    arcs, complete = exact_search(search.graph, search.incoming, take(scores, order), lengths, penalty)
    return _in_frames(search, SearchResult(take(arcs, place), take(complete, place + strips.after), None))


def _pruned(lattices: bool, parameters: tuple[Search, Array], strips: Strip, scores: Array) -> SearchResult:
    """The beam search. An utterance that reaches no final state is searched again at twice the beam."""
    (graph, _, beam, lattice_beam, capacity, timing_beam, stride), penalty = parameters

    def attempt(strip: Strip, scores: Array, wanted: Array, beam: Array) -> SearchResult:
        order, place, lengths = _closed_up(BLOCK // stride, strip, wanted)
        arguments = graph, scores[order], lengths, beam, penalty
        if lattices:
            best, lattice = lattice_search(*arguments, lattice_beam, timing_beam, capacity=capacity)
        else:
            best, lattice = beam_search(*arguments, capacity=capacity), None
        arcs, lattice = jax.tree.map(lambda rows: rows[place], (best.arcs, lattice))
        return SearchResult(arcs, best.complete[strip.bounds[0] // (BLOCK // stride)], lattice)

    def search(strip: Strip, scores: Array) -> SearchResult:
        def wanted(state: tuple[Array, SearchResult]) -> Array:
            return strip.real & ~state[1].complete & (state[0] <= 2)

        def widen(state: tuple[Array, SearchResult]) -> tuple[Array, SearchResult]:
            again = attempt(strip, scores, rows := wanted(state), state[0] * beam)
            merged = jax.tree.map(lambda new, old: jnp.where(rows, new.T, old.T).T, again, state[1])
            return state[0] + 1, merged

        nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(attempt, strip, scores, strip.real, beam))
        return jax.lax.while_loop(lambda state: wanted(state).any(), widen, (jnp.int32(1), nothing))[1]

    return _in_frames(parameters[0], each_lane(search, *_in_steps(stride, strips, scores)))


_best, _lattices = (functools.partial(_pruned, lattices) for lattices in (False, True))


def search_stage(search: Search, scores: FrameSource, penalty: ArrayLike, lattices: bool = False) -> Stage:
    """Gives a `SearchResult` for scores by label."""
    if lattices or search.incoming is None:
        parameters = search._replace(incoming=None), penalty
        return Stage(_lattices if lattices else _best, parameters, (scores,), 1)
    return Stage(_exact, (search, penalty), (scores,), EXACT_LANES)
