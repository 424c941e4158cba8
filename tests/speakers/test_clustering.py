import itertools
import tracemalloc

import numpy as np
import pytest

from afjax.speakers.clustering import best_path, label_blocks


def talk(turns, length=40):
    """Each voice has an axis of its own, under noise. A pause follows each turn."""
    random, voices = np.random.default_rng(0), np.repeat(turns, length)
    vectors = (np.eye(96)[voices] + random.normal(0, 0.15, (len(voices), 96))).astype(np.float32)
    return vectors, np.arange(len(voices)) + 5 * (np.arange(len(voices)) // length), voices


def same_grouping(first, second):
    return len(set(zip(first, second, strict=True))) == len(set(first)) == len(set(second))


@pytest.mark.parametrize("seed", range(5))
def test_the_best_path_is_that_of_brute_force(seed):
    random = np.random.default_rng(seed)
    scores, costs = random.normal(size=(7, 3)), random.uniform(0, 2, 7)
    paths = np.array(list(itertools.product(range(3), repeat=7)))
    totals = scores[range(7), paths].sum(axis=1) - (np.diff(paths) != 0) @ costs[1:]
    assert best_path(scores, costs).tolist() == paths[totals.argmax()].tolist()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_voices_are_counted_and_told_apart(count):
    vectors, blocks, voices = talk(np.arange(20) % count)
    assert same_grouping(label_blocks(vectors, blocks, None), voices)


def test_a_given_count_joins_the_most_alike_voices_or_parts_them():
    vectors, blocks, voices = talk(np.arange(12) % 3)
    vectors[voices > 0, 50] += 3
    assert same_grouping(label_blocks(vectors, blocks, 2), voices > 0)
    assert same_grouping(label_blocks(vectors, blocks, 3), voices)


@pytest.mark.parametrize("size", [1, 2, 16])
def test_a_moment_of_one_voice_is_one_voice(size):
    vectors, blocks, _ = talk([0], size)
    assert len(set(label_blocks(vectors, blocks, None))) == 1
    assert len(label_blocks(vectors, blocks, 4)) == size


def test_four_hours_need_no_table_of_all_pairs():
    vectors, blocks, voices = talk(np.arange(3600) % 3)
    tracemalloc.start()
    labels = label_blocks(vectors, blocks, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert same_grouping(labels, voices) and peak < 4 * vectors.nbytes
