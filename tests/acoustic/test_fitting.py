from pathlib import Path

import numpy as np
from scipy import special, stats

from afjax.acoustic import fitting
from afjax.acoustic.model import StateMixtures, state_scorer
from afjax.data.frames import CONTEXT
from afjax.data.speech import Speech
from afjax.frontend.level import prepare_waveform
from afjax.hmm.phones import MAX_STEPS, PLACES, SILENCE, word_symbols
from afjax.hmm.start import seed_units
from afjax.io.corpus.utterances import Utterance
from tests.gmm.oracles import mixture_scores, random_mixtures


def speech_of(waveforms):
    return Speech(
        [Utterance(str(n), "one", Path()) for n in range(len(waveforms))],
        [prepare_waveform(w) for w in waveforms],
    )


def test_statistics_in_blocks_equal_a_plain_float64_sum():
    random = np.random.default_rng(0)
    features, labels = random.normal(size=(3000, 5)).astype(np.float32), random.integers(-1, 4, 3000)
    blocks = fitting.make_blocks(fitting.group_frames(labels, 5))  # the last mixture has no frames
    mixtures = fitting.grow_mixtures(features, blocks, np.array([1, 2, 3, 4, 1], np.int32), 4)
    assert np.isfinite(mixtures.log_weights).sum(axis=1).tolist() == [1, 2, 3, 4, 1]
    found = fitting.gather_statistics(mixtures, features, blocks)
    for label, (log_weights, means, variances) in enumerate(zip(*mixtures, strict=True)):
        own = features[labels == label].astype(np.float64)
        joint = log_weights + stats.norm.logpdf(own[:, None], means, np.sqrt(variances)).sum(axis=2)
        terms = np.column_stack([np.ones(len(own)), own, own**2])
        np.testing.assert_allclose(found.moments[label], special.softmax(joint, axis=1).T @ terms, atol=0.01)
        np.testing.assert_allclose(
            found.log_likelihood[label], special.logsumexp(joint, axis=1).sum(), rtol=1e-5
        )


def test_a_transcripts_states_score_as_in_float64_however_many_and_long():
    rng = np.random.default_rng(0)
    speech = speech_of([rng.normal(size=160 * frames) for frames in (5, 700)])
    mixtures = StateMixtures(random_mixtures(rng, (6,), 4, 3), random_mixtures(rng, (400,), 2, 3, unused=0.3))
    features = rng.normal(size=(705, 3)).astype(np.float32)
    expected = np.hstack([mixture_scores(group, features) for group in mixtures])
    scorer = state_scorer(speech, mixtures, features)
    for index, states in ((0, [1, 4]), (0, [9]), (1, np.sort(rng.choice(406, 300, replace=False)))):
        scores = scorer(index, np.array(states))
        np.testing.assert_allclose(scores, expected[speech.span(index)][:, states], rtol=1e-5, atol=1e-4)


def test_gaussians_are_shared_out_within_what_the_frames_allow():
    sizes = fitting.allocate(np.array([0, 30, 400, 1600, 10**6]), 30, 16)
    assert sizes[:2].tolist() == [1, 1] and sizes[4] == 16 and sizes.sum() == 30
    assert sizes[3] == 2 * sizes[2]


def test_splicing_in_tiles_never_crosses_an_utterance():
    random = np.random.default_rng(0)
    speech = speech_of([random.normal(size=160 * frames) for frames in (3, 8190, 5, 9000)])
    features = random.normal(size=(speech.offsets[-1], 2)).astype(np.float32)
    expected = []
    for index in range(len(speech)):
        own = np.pad(features[speech.span(index)], [(CONTEXT, CONTEXT), (0, 0)], "edge")
        expected += [own[t : t + 2 * CONTEXT + 1].ravel() for t in range(speech.lengths[index])]
    np.testing.assert_array_equal(speech.project(features, np.eye(18)), expected)


def test_trailing_noise_and_level_hardly_change_the_features_of_speech():
    random = np.random.default_rng(0)
    time = np.arange(32000) / 16000
    burst = np.sin(2 * np.pi * (300 + 200 * time) * time) * (1.2 + np.sin(20 * time)) + 0.1 * random.normal(
        size=32000
    )
    plain = np.concatenate([burst, 1e-3 * random.normal(size=4800)])
    longer = 1e-3 * np.concatenate([plain, 1e-3 * random.normal(size=48000)]) + 0.2
    np.testing.assert_allclose(speech_of([longer]).cepstra[:200], speech_of([plain]).cepstra[:200], atol=0.1)


def test_the_first_alignment_keeps_phones_where_the_speech_is():
    loud = np.zeros(400, bool)
    loud[50:80] = loud[90:110] = True  # a closure within a word
    loud[300:303] = True  # a click
    units = seed_units(["ab"], {"ab": [(word_symbols([2, 3]), 0.0)]}, np.full(4, 3), loud)
    phones = units // (MAX_STEPS * PLACES)
    assert phones.tolist() == [SILENCE] * 50 + [2] * 30 + [3] * 30 + [SILENCE] * 290
    assert (units[50:80] % MAX_STEPS).tolist() == [0] * 10 + [1] * 10 + [2] * 10
