import itertools

import numpy as np
import pytest

from afjax.hmm.clustering import grow_tree
from afjax.hmm.phones import MAX_STEPS, PAUSE_NAMES, PAUSES, PLACES, SILENCE, UNALIGNED, Phones
from afjax.hmm.tree import (
    LEFT,
    PLACE,
    RIGHT,
    estimate_transitions,
    find_states,
    frame_contexts,
    monophone_tree,
)

NAMES = (*PAUSE_NAMES, "a", "m", "n", "ŋ", "s")
A, M, N, NG, S = range(PAUSES, len(NAMES))
MONOPHONES = monophone_tree(NAMES)
ROOTS = len(MONOPHONES.state)
NASALS = np.isin(np.arange(len(NAMES)), [M, N, NG])
CONTEXTS = np.array(list(itertools.product(range(len(NAMES)), range(len(NAMES)), range(PLACES))))


def grown(root, is_shifted, leaves=ROOTS + 1, min_frames=20):
    """Frames of `root` are shifted in some contexts. No frame has ŋ as a neighbour."""
    rng = np.random.default_rng(0)
    states = rng.integers(-1, ROOTS, 8000)
    contexts = rng.choice(CONTEXTS[(CONTEXTS[:, :PLACE] != NG).all(axis=1)], len(states))
    features = rng.normal(size=(len(states), 3)) + 3 * ((states == root) & is_shifted(contexts))[:, None]
    features[states < 0] = 1e3
    return (
        grow_tree(MONOPHONES, states, contexts, features, NASALS[None], leaves, min_frames),
        states,
        contexts,
    )


def nasal_before(contexts):
    return NASALS[contexts[:, LEFT]]


@pytest.mark.parametrize(
    "is_shifted",
    [nasal_before, lambda contexts: contexts[:, RIGHT] == S, lambda contexts: contexts[:, PLACE] >= 2],
    ids=["class on the left", "phone on the right", "end of word"],
)
def test_the_first_split_finds_a_planted_effect(is_shifted):
    root = MONOPHONES.roots[A, 0]
    tree, _, _ = grown(root, is_shifted)
    contexts = CONTEXTS[(CONTEXTS[:, :PLACE] != NG).all(axis=1)]
    states = find_states(tree, np.full(len(contexts), root), contexts)
    shifted, others = set(states[is_shifted(contexts)]), set(states[~is_shifted(contexts)])
    assert len(shifted) == len(others) == 1
    assert shifted != others


def test_an_unseen_neighbour_goes_with_its_class():
    root = MONOPHONES.roots[A, 0]
    tree, _, _ = grown(root, nasal_before)
    unseen, nasal, other = find_states(tree, np.full(3, root), np.array([[NG, A, 0], [M, A, 0], [S, A, 0]]))
    assert unseen == nasal != other


def test_every_context_reaches_a_state_of_its_own_phone_and_part():
    tree, _, _ = grown(MONOPHONES.roots[A, 0], nasal_before, leaves=70)
    roots = np.repeat(np.arange(ROOTS), len(CONTEXTS))
    states = find_states(tree, roots, np.tile(CONTEXTS, (ROOTS, 1)))
    assert set(states) == set(range(70))
    np.testing.assert_array_equal(tree.state_phone[states], MONOPHONES.state_phone[roots])
    np.testing.assert_array_equal(tree.state_part[states], MONOPHONES.state_part[roots])


def test_no_state_has_too_few_frames_and_pauses_stay_whole():
    tree, roots, contexts = grown(MONOPHONES.roots[SILENCE, 1], nasal_before, leaves=10_000, min_frames=60)
    counts = np.bincount(find_states(tree, roots[roots >= 0], contexts[roots >= 0]))
    assert len(counts) == len(tree.stay) > 2 * ROOTS
    assert counts.min() >= 60
    assert tree.pause_states == MONOPHONES.pause_states


def test_contexts_see_repeated_phones_and_stop_at_an_utterance_edge():
    phones = Phones(NAMES, NAMES, np.arange(len(NAMES)))
    units = np.array([phone * PLACES * MAX_STEPS + step for phone in (A, A, M, S) for step in range(3)])
    contexts = frame_contexts(phones, units, np.array([0, 9, 12]))
    expected = [(SILENCE, A), (A, M), (A, SILENCE), (SILENCE, SILENCE)]
    np.testing.assert_array_equal(contexts[:, :PLACE], np.repeat(expected, 3, axis=0))


def test_transitions_follow_the_durations():
    states = np.tile([0] * 5 + [1] * 2 + [UNALIGNED] * 3, 500)
    stay = estimate_transitions(MONOPHONES, states, states).stay
    np.testing.assert_allclose(stay[:3], [4 / 5, 1 / 2, 1 / 2], atol=1e-3)
