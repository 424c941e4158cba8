"""Strips and batches against each utterance on its own."""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.stats import norm

import afjax
from afjax.acoustic.model import StateMixtures, state_scores
from afjax.data.batch import Batch
from afjax.data.frames import TILE
from afjax.data.pieces import cut_at_pauses
from afjax.data.speech import Speech
from afjax.data.stages import BLOCK, BySpeaker, Stage, room_for
from afjax.data.strips import STRIP_FRAMES, pack
from afjax.frontend.level import prepare_waveform
from afjax.gmm.mixtures import Mixtures
from afjax.io.corpus.utterances import Utterance


def bursts(lengths):
    random = np.random.default_rng(0)
    times = [np.arange(length) / 16000 for length in lengths]
    voices = [np.sin(2 * np.pi * (150 + 60 * np.sin(3 * t)) * t) * (np.sin(5 * t) > -0.5) for t in times]
    return [(voice + 0.01 * random.normal(size=len(voice)) + 0.3).astype(np.float32) for voice in voices]


def speech_of(waveforms, speakers):
    utterances = [Utterance(str(number), str(speaker), Path()) for number, speaker in enumerate(speakers)]
    return Speech(utterances, list(map(prepare_waveform, waveforms)))


@pytest.mark.parametrize("longest", [20, 900, 3000])
def test_strips_hold_every_utterance_once_and_waste_little(longest):
    lengths = np.random.default_rng(0).integers(1, longest, 300)
    strips = pack(lengths, range(300))
    assert sorted(index for strip in strips for index in strip) == list(range(300))
    assert all(len(strip) == 1 or room_for(lengths[strip]).sum() <= STRIP_FRAMES for strip in strips)
    assert (len(strips) - 1) * STRIP_FRAMES < 1.15 * room_for(lengths).sum()


def test_a_batch_has_the_features_of_speech_and_both_those_of_each_utterance_alone():
    waveforms = bursts([400, 16079, 24080, 9000])
    speech = speech_of(waveforms, range(4))

    @jax.jit
    def features(samples, lengths):
        batch = Batch.of(samples, lengths)
        return batch.rows((batch.cepstra, batch.filterbank, batch.pitch, batch.loud))

    padded = np.stack([np.pad(each, (0, 24080 - len(each)), constant_values=7) for each in waveforms])
    tables = speech.cepstra, speech.filterbank, speech.pitch, speech.loud
    for rows, table in zip(features(padded, np.array([*map(len, waveforms)])), tables, strict=True):
        for index in range(1, 4):
            np.testing.assert_allclose(
                rows[index, : speech.lengths[index]], table[speech.span(index)], atol=0.03
            )
        assert np.isfinite(rows).all()
    alone = np.asarray(afjax.mfcc(speech.waveforms[2].astype(np.float32)))
    slopes = np.diff(speech.cepstra[speech.span(2)], axis=0).std(axis=0) / np.diff(alone, axis=0).std(axis=0)
    np.testing.assert_allclose(
        np.diff(speech.cepstra[speech.span(2)], axis=0), np.diff(alone, axis=0) * slopes, atol=1e-3
    )


def running_sum(_, strips, values):
    sums = jax.numpy.cumsum(values, axis=1)
    return sums - jax.numpy.take_along_axis(sums - values, np.arange(sums.shape[1]) - strips.before, axis=1)


def scaled(_, strip, values, factors):
    return values * factors.repeat(BLOCK)


@pytest.mark.parametrize(("factor", "lanes"), [(1, 1), (1, 4), (3, 1), (3, 4)])
def test_batches_and_lanes_of_any_size_keep_utterances_and_speakers_apart(factor, lanes, monkeypatch):
    monkeypatch.setenv("AFJAX_BATCH", str(factor))
    lengths = [2000, 30, 1500, 900, 2500, 1200, 1300, 700, 2200, 1900]
    speech = speech_of([np.ones(160 * frames, np.float32) for frames in lengths], "abcabcabca")
    values = np.random.default_rng(0).integers(9, size=sum(lengths), dtype=np.int32)
    stage = Stage(running_sum, None, (Stage(scaled, None, (values, BySpeaker(np.int32([1, 2, 3])))),), lanes)
    expected = [np.cumsum(values[speech.span(k)]) * (1 + k % 3) for k in range(len(lengths))]
    np.testing.assert_array_equal(speech.map(stage), np.concatenate(expected))
    np.testing.assert_array_equal(speech.reader(stage)(7), expected[7])


def test_scores_with_a_stride_are_those_of_each_strides_middle_frame_within_the_utterance():
    speech, random = speech_of(bursts([160 * 7, 160 * 9]), "ab"), np.random.default_rng(0)
    means, features = random.normal(size=(2, 3, 1, 4)), random.normal(size=(16, 4)).astype(np.float32)
    banks = StateMixtures(*(Mixtures(np.zeros((3, 1)), own, np.ones_like(own)) for own in means))
    heard = features[[1, 1, 1, 4, 4, 4, 6, 8, 8, 8, 11, 11, 11, 14, 14, 14]]
    expected = norm.logpdf(heard[:, None], means.reshape(6, 4)).sum(axis=2)
    np.testing.assert_allclose(speech.map(state_scores(banks, features, 3)), expected, atol=1e-4)


def weighted_sum(_, weights, values):
    return weights.sum(), weights @ values


def test_sums_by_speaker_cover_the_chosen_frames_or_a_thinned_share():
    speech = speech_of(bursts([160 * 900, 160 * 30, 160 * TILE, 160 * 5]), "abac")
    random, speakers = np.random.default_rng(1), np.repeat(speech.speakers, speech.lengths)
    values = random.normal(size=len(speakers)).astype(np.float32)
    chosen, stage = (values > -2) & (speakers < 2), Stage(weighted_sum, None, (values,))
    counts, sums = speech.by_speaker(stage, chosen)
    np.testing.assert_array_equal(counts, np.bincount(speakers, chosen))
    np.testing.assert_allclose(sums, np.bincount(speakers, chosen * values), atol=1e-3)
    thinned, _ = speech.by_speaker(stage, chosen, most=100)
    assert 90 < thinned[0] <= 100 and list(thinned[1:]) == list(counts[1:])


@pytest.mark.parametrize("samples", [30000, 400000], ids=["short", "cut into pieces"])
def test_new_speakers_have_their_own_normalisation_with_no_feature_computed_again(samples, monkeypatch):
    waveforms = [
        wave * np.linspace(1, 1 + 3 * k, len(wave), dtype="f")
        for k, wave in enumerate(bursts([9000, samples]))
    ]

    def features(speech):
        pieces = cut_at_pauses(speech)
        return np.hstack([pieces.cepstra, pieces.filterbank, pieces.pitch, pieces.active[:, None]])

    speech, expected = speech_of(waveforms, "ab"), features(speech_of(waveforms, "aa"))
    assert np.abs(features(speech) - expected).max() > 0.1
    monkeypatch.setattr(Speech, "windows", lambda *_: None)
    monkeypatch.setattr(Speech, "per_frame", None)
    np.testing.assert_array_equal(features(speech.with_speakers("aa")), expected)


def test_other_audio_shares_no_features():
    speech, other = (speech_of(bursts([length]), "a") for length in (9000, 12000))
    assert len(speech.filterbank) != len(dataclasses.replace(speech, waveforms=other.waveforms).filterbank)
