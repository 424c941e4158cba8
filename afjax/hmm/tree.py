"""Left-to-right phone HMMs whose states a decision tree ties."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.hmm.phones import PAUSES, SILENCE, Phones, phone_starts, unit_phone, unit_place, unit_step

LEFT, RIGHT, PLACE = range(3)  # what a question asks about
BEGIN, MIDDLE, END = range(3)  # the part of its phone that a state models
THREE_STATES = (0, 1, 2)


class Tree(NamedTuple):
    """The phones' HMMs, with a decision tree for each step that ties its states. Pauses come first."""

    phones: tuple[str, ...]
    roots: Int[np.ndarray, "phones steps"]  # -1 past a phone's last step
    asks: Int[np.ndarray, " nodes"]
    members: Bool[np.ndarray, "nodes answers"]  # the contexts that answer yes
    children: Int[np.ndarray, "nodes 2"]  # no, yes
    state: Int[np.ndarray, " nodes"]  # -1 where the node is no leaf
    state_phone: Int[np.ndarray, " states"]
    state_part: Int[np.ndarray, " states"]
    stay: Float[np.ndarray, " states"]  # self-loop probability

    @property
    def pause_states(self) -> int:
        return int(np.sum(self.state_phone < PAUSES))


class Labels(NamedTuple):
    """What a graph arc can carry: a tied state as used by one of the language's phones.

    Phones that share states can differ in their features, so streams see pairs, not states.
    """

    phones: Phones
    state: Int[np.ndarray, " labels"]
    phone: Int[np.ndarray, " labels"]
    part: Int[np.ndarray, " labels"]
    shift: Int[np.ndarray, " phones"]  # label = state + shift[phone]


class Topology(NamedTuple):
    """What all of a model's streams score: the tree's HMMs, and how often a search may move on in them."""

    tree: Tree
    stride: int = 1  # frames of 10 ms in one step of the search

    def labels(self, phones: Phones) -> Labels:
        return make_labels(self.tree, phones)


def monophone_tree(phones: tuple[str, ...], topologies: Sequence[Sequence[int]] | None = None) -> Tree:
    """A tree of `phones` with no questions. `topologies` give each step's state, as (0, 0, 1) ties two."""
    topologies = topologies or [THREE_STATES] * len(phones)
    sizes = np.array([max(topology) + 1 for topology in topologies])
    roots = np.full((len(phones), max(map(len, topologies))), -1, np.int32)
    for row, first, topology in zip(roots, np.cumsum(sizes) - sizes, topologies, strict=True):
        row[: len(topology)] = first + np.array(topology)
    parts = np.concatenate([np.floor(3 * (np.arange(size) + 0.5) / size) for size in sizes])
    states = len(parts)
    return Tree(
        phones,
        roots,
        asks=np.zeros(states, np.int32),
        members=np.zeros((states, max(len(phones), 4)), bool),
        children=np.zeros((states, 2), np.int32),
        state=np.arange(states, dtype=np.int32),
        state_phone=np.repeat(np.arange(len(phones), dtype=np.int32), sizes),
        state_part=parts.astype(np.int32),
        stay=np.full(states, 0.7, np.float32),
    )


def find_states(
    tree: Tree, roots: Int[np.ndarray, " n"], contexts: Int[np.ndarray, "n 3"]
) -> Int[np.ndarray, " n"]:
    """Walks from `roots` to the leaves. A context is (left model phone, right model phone, place)."""
    nodes = roots.copy()
    walking = np.flatnonzero(tree.state[nodes] < 0)
    while len(walking):
        at = nodes[walking]
        nodes[walking] = tree.children[at, tree.members[at, contexts[walking, tree.asks[at]]].astype(np.int8)]
        walking = walking[tree.state[nodes[walking]] < 0]
    return tree.state[nodes]


def frame_contexts(
    phones: Phones, units: Int[np.ndarray, " frames"], offsets: Int[np.ndarray, " utterances+1"]
) -> Int[np.ndarray, "frames 3"]:
    """Each frame's context, for utterances laid end to end. Silence lies beyond their edges."""
    edges = np.zeros(len(units) + 1, bool)
    edges[offsets] = True
    starts = phone_starts(units) | edges[:-1]
    sequence = phones.model_phone[unit_phone(np.maximum(units[starts], 0))]
    opens = edges[:-1][starts]
    left = np.where(opens, SILENCE, np.roll(sequence, 1))
    right = np.where(np.roll(opens, -1), SILENCE, np.roll(sequence, -1))
    segment = np.cumsum(starts) - 1
    return np.stack([left[segment], right[segment], unit_place(units)], axis=1)


def frame_states(
    tree: Tree, phones: Phones, units: Int[np.ndarray, " frames"], offsets: Int[np.ndarray, " utterances+1"]
) -> Int[np.ndarray, " frames"]:
    """The tied state of each frame of an alignment, or -1 where it is unaligned."""
    known = np.maximum(units, 0)
    roots = tree.roots[phones.model_phone[unit_phone(known)], unit_step(known)]
    return np.where(units < 0, -1, find_states(tree, roots, frame_contexts(phones, units, offsets)))


def estimate_transitions(
    tree: Tree, states: Int[np.ndarray, " frames"], units: Int[np.ndarray, " frames"]
) -> Tree:
    aligned = states >= 0
    stays = (np.diff(units, append=-2) == 0)[aligned]
    frames = np.bincount(states[aligned], minlength=len(tree.stay))
    stay = (np.bincount(states[aligned], stays, len(tree.stay)) + 1) / (frames + 2)
    return tree._replace(stay=np.clip(stay, 0.05, 0.99).astype(np.float32))


def make_labels(tree: Tree, phones: Phones) -> Labels:
    """Numbers each pair of one of the `phones` and a state that the `tree` has for it."""
    bounds = np.searchsorted(tree.state_phone, np.arange(len(tree.phones) + 1))
    first, sizes = bounds[phones.model_phone], np.diff(bounds)[phones.model_phone]
    shift = np.cumsum(sizes) - sizes - first
    phone = np.repeat(np.arange(len(sizes)), sizes)
    state = np.arange(len(phone)) - shift[phone]
    return Labels(phones, state.astype(np.int32), phone.astype(np.int32), tree.state_part[state], shift)
