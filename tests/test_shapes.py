"""A wrong shape is never mistaken for a result."""

import jax
import numpy as np
import pytest

import afjax
from tests.search.oracles import LABELS, QUICK_COMPILE, random_graph, random_scores

FRAMES = 12
GRAPH = random_graph(np.random.default_rng(0), 8, 40)
SCORES = random_scores(np.random.default_rng(0), FRAMES)
MISFITS = pytest.mark.parametrize(
    ("scores", "message"),
    [
        (SCORES[:, :-1], f"{LABELS - 1} columns but need {LABELS}"),
        (SCORES.T, f"{LABELS} frames but need {FRAMES}"),
    ],
    ids=["too few columns", "transposed"],
)
SEARCHES = {
    "beam": lambda *arguments: afjax.beam_search(*arguments, 10.0),
    "lattice": lambda *arguments: afjax.lattice_search(*arguments, 10.0)[0],
}


@MISFITS
@pytest.mark.parametrize("function", [*SEARCHES.values(), afjax.log_partition], ids=[*SEARCHES, "sum"])
def test_scores_that_do_not_fit_a_known_graph_and_length_are_an_error(function, scores, message):
    with pytest.raises(ValueError, match=message):
        function(GRAPH, scores, FRAMES)
    with pytest.raises(ValueError, match=message):
        jax.jit(lambda scores, graph=jax.device_put(GRAPH): function(graph, scores, FRAMES))(scores)  # noqa: B008


@MISFITS
def test_where_jit_hides_the_misfit_the_result_is_nan_and_no_path(scores, message):
    def results(*arguments):
        return SEARCHES["lattice"](*arguments), afjax.log_partition(*arguments)

    best, total = jax.jit(results, compiler_options=QUICK_COMPILE)(GRAPH, scores, FRAMES)
    assert np.isnan(total) and np.isnan(best.score) and not best.complete
    assert (best.arcs == -1).all() and (best.words == -1).all()


def test_a_batch_needs_vmap():
    with pytest.raises(ValueError, match=r"\[frames, labels\]"):
        afjax.beam_search(GRAPH, SCORES[None], FRAMES, 10.0)
    with pytest.raises(ValueError, match="vmap"):
        afjax.mfcc(np.zeros((2, 1600), np.float32))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"log_likelihoods": (np.zeros((5, 2, 4)),), "values": (np.zeros((3, 2), int),)}, "2 streams need 3"),
        ({"log_likelihoods": (np.zeros((5, 2, 4)),)}, "each group needs"),
        ({"values": (np.zeros((3, 1), int),) * 2}, "each group needs"),
        ({"weights": afjax.Weights(np.ones(3))}, "need 4 of weights.streams"),
        ({"weights": afjax.Weights(np.ones(4), asynchrony=np.ones(4))}, "need 3 of weights.asynchrony"),
        ({"weights": afjax.Weights(np.ones(4), by_class=np.ones((2, 4)))}, "classes"),
    ],
)
def test_weights_scores_and_values_must_be_of_the_same_streams(change, message):
    arguments = {
        "weights": afjax.Weights(np.ones(4)),
        "base": np.zeros((5, 3)),
        "log_likelihoods": (np.zeros((5, 2, 4)), np.zeros((5, 1, 9))),
        "values": (np.zeros((3, 2), int), np.zeros((3, 1), int)),
    }
    assert afjax.combine(**arguments).shape == (5, 3)
    with pytest.raises(ValueError, match=message):
        afjax.combine(**arguments | change)
