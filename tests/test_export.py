"""The numerical core lowers for accelerators, which need not be present."""

import re

import jax
import numpy as np
import pytest

from afjax.frontend import context, mfcc, pitch, vtln
from afjax.gmm import mixtures, statistics, tied, transforms, update
from afjax.hmm.banded import chain_posteriors
from afjax.hmm.viterbi import Trellis, viterbi
from afjax.search.beam import beam_search
from afjax.search.exact import Incoming, exact_search
from afjax.search.graph import Graph
from afjax.search.lattice import Lattice, lattice_search
from afjax.search.partition import log_partition
from afjax.search.rescoring import rescore_lattice
from afjax.streams import combination, detectors, heads, mwe


def real(*shape):
    return jax.ShapeDtypeStruct(shape, np.float32)


def whole(*shape):
    return jax.ShapeDtypeStruct(shape, np.int32)


FEATURES, MOMENTS = real(20, 3), real(6, 4, 7)
MIXTURE = mixtures.Mixtures(real(4), real(4, 3), real(4, 3))
MIXTURES = mixtures.Mixtures(real(6, 4), real(6, 4, 3), real(6, 4, 3))
TIED = tied.TiedMixtures(real(6, 4), real(4, 3), real(4, 3, 3))
SUMS = transforms.TransformStatistics(real(), real(3, 4), real(3, 4, 4))
DETECTORS = detectors.Detectors(real(3, 3), MIXTURES, real(2), jax.ShapeDtypeStruct((2,), bool))
GRAPH = Graph(whole(65), whole(256), whole(256), whole(256), real(256), real(64), whole(64))
WEIGHTS = combination.Weights(real(3), real(), real(), real(2, 3), real(2))
NBEST = mwe.NBest(real(5, 4, 2, 3), real(5, 4), real(5, 4), real(5, 4), real(5), real(5, 4, 2, 2))


def learn_weights(start, nbest, groups):
    return mwe.learn_weights(start, nbest, groups, 2)


def cross_validate(start, nbest, groups, shrinkages, folds):
    return mwe.cross_validate(start, nbest, groups, 2, shrinkages, folds, 2)


def occupancy(graph, scores, length):
    return jax.grad(log_partition, argnums=1)(graph, scores, length, scaled=True)


def tied_scores(model, features):
    return tied.tied_log_likelihoods(tied.codebook_coefficients(model), model.weights, features)


def score_sorted(model, features):
    return mixtures.score_sorted(mixtures.sort_mixtures(model), features)


CALLS = [
    (mfcc.mfcc, real(1600), real()),
    (vtln.cepstra_by_warp, real(20, 400), real(20)),
    (pitch.pitch_of_windows, real(20, 640), whole(20), whole(20), jax.ShapeDtypeStruct((20,), bool)),
    (context.standardise, FEATURES, real(7)),
    (mixtures.mixture_log_likelihoods, MIXTURES, FEATURES),
    (score_sorted, MIXTURES, FEATURES),
    (statistics.accumulate, MIXTURE, FEATURES, real(20)),
    (statistics.frame_targets, real(20, 4, 7), FEATURES),
    (update.maximise, MIXTURES, MOMENTS),
    (update.split, MIXTURES, whole(6), real(6, 4, 3)),
    (transforms.transform_statistics, FEATURES, real(20, 2, 3), real(20)),
    (transforms.estimate_fmllr, SUMS),
    (transforms.mean_scatter, MIXTURES, MOMENTS),
    (transforms.estimate_mllt, SUMS, real(3, 3, 3)),
    (viterbi, Trellis(whole(2, 3), real(2, 3), real(3)), FEATURES, whole()),
    (beam_search, GRAPH, FEATURES, whole(2), real(), real()),
    (exact_search, GRAPH, Incoming(whole(256), whole(64, 8)), real(2, 20, 3), whole(2, 2)),
    (log_partition, GRAPH, real(2, 20, 3), whole(2)),
    (occupancy, GRAPH, FEATURES, whole()),
    (
        rescore_lattice,
        Lattice(whole(20, 4), whole(20, 4), whole(20, 4), real(20, 4)),
        real(20, 4, 2),
        whole(),
    ),
    (chain_posteriors, FEATURES, whole(600), jax.ShapeDtypeStruct((600,), bool), whole(20), whole(), whole()),
    (tied_scores, TIED, FEATURES),
    (tied.accumulate_tied, real(4, 10), real(6, 4), real(2, 20, 3), whole(2, 20)),
    (tied.update_codebook, real(4, 3), real(4, 10), real()),
    (cross_validate, WEIGHTS, NBEST, whole(3), real(2), whole(5)),
    (lattice_search, GRAPH, FEATURES, whole(2), real(), real()),
    (detectors.stream_log_likelihoods, DETECTORS, FEATURES),
    (combination.combine, WEIGHTS, real(20, 5), real(20, 2, 4), whole(5, 2), whole(5)),
    (mwe.expected_word_errors, WEIGHTS, NBEST),
    (learn_weights, WEIGHTS, NBEST, whole(3)),
    (heads.feature_scores, real(20, 3), real(20, 2), real(3), real(2)),
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call[0].__name__)
def test_it_lowers_for_gpu_and_tpu_without_callbacks_or_float64(call):
    function, *arguments = call
    module = jax.export.export(jax.jit(function), platforms=["cuda", "tpu"])(*arguments).mlir_module()
    assert not re.findall(r"custom_call @\w*callback|stablehlo\.(?:send|recv|infeed|outfeed)", module)
    assert not re.findall(r"[<x]f64>", module)
    products = re.findall(r"stablehlo\.dot_general.*", module)
    assert [product for product in products if "[HIGHEST, HIGHEST]" not in product] == []


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize("widened", [False, True])
@pytest.mark.parametrize("call", CALLS, ids=lambda call: call[0].__name__)
def test_it_takes_arrays_of_either_width_where_the_default_is_64_bits(call, widened):
    def widen(array):
        wide = {"f": np.float64, "i": np.int64} if widened else {}
        return jax.ShapeDtypeStruct(array.shape, wide.get(array.dtype.kind, array.dtype))

    function, *arguments = call
    narrow = jax.eval_shape(function, *arguments)
    with jax.enable_x64(True):
        wide = jax.eval_shape(function, *jax.tree.map(widen, arguments))
    assert jax.tree.map(np.shape, wide) == jax.tree.map(np.shape, narrow)
