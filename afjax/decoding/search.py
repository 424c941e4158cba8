"""The search as a stage: exact on a small graph, pruned on a large one."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.config import SearchConfig
from afjax.data.stages import BLOCK, FrameSource, Stage, Strip
from afjax.runtime.pytrees import pytree
from afjax.search.beam import beam_search
from afjax.search.exact import Incoming, exact_search, incoming_arcs
from afjax.search.graph import Graph
from afjax.search.lattice import Lattice, lattice_search

EXACT_ARCS = 16384  # up to here, trying every arc costs less than choosing among them
EXACT_LANES = 8
LABEL_STEP = 512  # score columns are padded to a multiple, so that similar models share a compiled search


@pytree("capacity")
class Search(NamedTuple):
    graph: Graph
    incoming: Incoming | None  # for the exact search
    beam: Float[ArrayLike, ""]
    lattice_beam: Float[ArrayLike, ""]
    capacity: int
    timing_beam: Float[ArrayLike, ""] = np.zeros((), np.float32)  # see `lattice_search`

    @classmethod
    def on(cls, graph: Graph, config: SearchConfig) -> "Search":
        incoming = incoming_arcs(graph) if len(graph.target) <= EXACT_ARCS else None
        beams = np.array(config.beam, np.float32), np.array(config.lattice_beam, np.float32)
        return cls(graph, incoming, *beams, config.capacity)


class SearchResult(NamedTuple):
    arcs: Int[Any, " frames"]
    complete: Bool[Any, " frames"]  # False throughout a path that reached no final state
    lattice: Lattice | None


def _closed_up(strip: Strip, wanted: Bool[Array, " frames"]) -> tuple[Array, Array, Array]:
    """The order that brings the wanted frames to the front, each one's place in it, and their lengths."""
    lengths = jnp.where(wanted & (strip.before == 0), strip.after + 1, 0)[::BLOCK]
    return jnp.argsort(~wanted, stable=True), jnp.cumsum(wanted) - 1, lengths


def _exact(parameters: tuple[Search, Array], strips: Strip, scores: Array) -> SearchResult:
    (search, penalty), take = parameters, jax.vmap(lambda rows, chosen: rows[chosen])
    order, place, lengths = jax.vmap(_closed_up)(strips, strips.real)
    assert search.incoming is not None
    arcs, complete = exact_search(search.graph, search.incoming, take(scores, order), lengths, penalty)
    return SearchResult(take(arcs, place), take(complete, place + strips.after), None)


def _pruned(lattices: bool, parameters: tuple[Search, Array], strips: Strip, scores: Array) -> SearchResult:
    """An utterance that reaches no final state is searched again at twice the beam."""
    (graph, _, beam, lattice_beam, capacity, timing_beam), penalty = parameters

    def attempt(strip: Strip, scores: Array, wanted: Array, beam: Array) -> SearchResult:
        order, place, lengths = _closed_up(strip, wanted)
        arguments = graph, scores[order], lengths, beam, penalty
        if lattices:
            best, lattice = lattice_search(*arguments, lattice_beam, timing_beam, capacity=capacity)
        else:
            best, lattice = beam_search(*arguments, capacity=capacity), None
        arcs, lattice = jax.tree.map(lambda rows: rows[place], (best.arcs, lattice))
        return SearchResult(arcs, best.complete[strip.bounds[0] // BLOCK], lattice)

    def search(strip: Strip, scores: Array) -> SearchResult:
        def wanted(state: tuple[Array, SearchResult]) -> Array:
            return strip.real & ~state[1].complete & (state[0] <= 2)

        def widen(state: tuple[Array, SearchResult]) -> tuple[Array, SearchResult]:
            again = attempt(strip, scores, rows := wanted(state), state[0] * beam)
            return state[0] + 1, jax.tree.map(
                lambda new, old: jnp.where(rows, new.T, old.T).T, again, state[1]
            )

        nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(attempt, strip, scores, strip.real, beam))
        return jax.lax.while_loop(lambda state: wanted(state).any(), widen, (jnp.int32(1), nothing))[1]

    if len(scores) > 1:
        return jax.vmap(search)(strips, scores)
    return jax.tree.map(
        lambda rows: rows[None], search(*jax.tree.map(lambda rows: rows[0], (strips, scores)))
    )


_best, _lattices = (functools.partial(_pruned, lattices) for lattices in (False, True))


def search_stage(search: Search, scores: FrameSource, penalty: ArrayLike, lattices: bool = False) -> Stage:
    """Gives a `SearchResult` for scores by label."""
    if lattices or search.incoming is None:
        return Stage(
            _lattices if lattices else _best, (search._replace(incoming=None), penalty), (scores,), 1
        )
    return Stage(_exact, (search, penalty), (scores,), EXACT_LANES)
