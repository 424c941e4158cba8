"""With an accelerator's batches, forced on any device, the results are those of a CPU's."""

import dataclasses

import jax
import numpy as np
import pytest

import afjax
from afjax.acoustic.aligner import align_adapted
from afjax.acoustic.fitting import gather_statistics, group_frames, make_blocks
from afjax.data import load_speech
from afjax.data.stages import Stage
from afjax.decoding import best_words, bind, gather_evidence
from afjax.io import read_data
from afjax.model.weights import without_stream0
from afjax.runtime import parallel


@pytest.fixture
def both(monkeypatch):
    def run(function):
        results = []
        for factor in ("1", "4"):
            monkeypatch.setenv(parallel.BATCH_VARIABLE, factor)
            results.append(function())
        return results

    return run


@pytest.fixture(scope="module")
def model(tiny_model):
    return afjax.load_model(tiny_model)


@pytest.fixture
def speech(tiny_corpus):
    """Three strips, by three speakers. Each call gives it with nothing computed yet."""
    whole = load_speech(read_data(tiny_corpus / "train"), 21)
    return lambda: whole.subset(range(len(whole))).with_speakers("abc" * 7)


def test_small_jobs_pad_to_a_few_sizes(monkeypatch):
    monkeypatch.setenv(parallel.BATCH_VARIABLE, "32")
    assert [*map(parallel.batch_for, (1, 2, 4, 5, 16, 17, 1000))] == [1, 4, 4, 16, 16, 32, 32]


def test_features_and_adapted_alignments_agree(both, model, speech):
    language = model.language()

    def run():
        units = align_adapted(model.acoustic, own := speech(), language.lexicon, language.phones).units
        return np.hstack([own.cepstra, own.filterbank, own.pitch]), units

    (features, units), (wide_features, wide_units) = both(run)
    assert np.mean(np.abs(features - wide_features) < 2e-3) > 0.999 and np.mean(units == wide_units) > 0.995


def test_no_feature_comes_back_between_waveform_and_words(both, model, speech, monkeypatch):
    neural = without_stream0(dataclasses.replace(model, streams=model.streams[-1:]), model.language().phones)
    recogniser, get = bind(neural, dataclasses.replace(model.language(), weights=None)), jax.device_get

    def run():
        back, own = [], speech()
        monkeypatch.setattr(jax, "device_get", lambda tree: back.extend(jax.tree.leaves(tree)) or get(tree))
        words = best_words(recogniser, own, gather_evidence(recogniser, own, None))
        return words, sum(part.nbytes for part in back) / own.offsets[-1], own.filterbank_source.inputs[0]

    (words, size, table), (wide_words, wide_size, source) = both(run)
    assert isinstance(table, np.ndarray) and isinstance(source, Stage) and wide_size < 40 < 160 < size
    assert sum(map(tuple.__eq__, words, wide_words)) >= len(words) - 1


def test_em_keeps_its_features_on_the_device_while_they_live(both):
    random = np.random.default_rng(0)
    features, means = np.float32(random.normal(size=(40_000, 3))), np.float32(random.normal(size=(5, 2, 3)))
    mixtures = afjax.Mixtures(np.log(np.full((5, 2), 0.5, np.float32)), means, np.ones_like(means))
    blocks = make_blocks(group_frames(random.integers(4, size=len(features)), 5))
    for narrow, wide in zip(
        *both(lambda own=features: gather_statistics(mixtures, own, blocks)), strict=True
    ):
        np.testing.assert_allclose(wide, narrow, rtol=1e-4, atol=1e-2)
    assert (key := id(features)) in parallel._residents
    del features
    assert key not in parallel._residents
