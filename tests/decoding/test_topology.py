"""Models without stream 0, and searches at a lower frame rate."""

import dataclasses
import logging

import jax
import jiwer
import numpy as np
import pytest

import afjax
from afjax.api.inputs import as_speech
from afjax.cli.main import run
from afjax.config import override
from afjax.data import Speech
from afjax.decoding import adapted_evidence, align_speech, bind, first_pass
from afjax.hmm.phones import word_spans
from afjax.io.storage.serialisation import flatten
from afjax.lm.kneser_ney import estimate
from afjax.scoring.calibration import CUES
from afjax.streams.mwe import hypothesis_scores
from afjax.training import Sweep, tune_language, tuning
from tests.data import make_models
from tests.data.make_models import RECORDINGS, open_model

SAID = [make_models.demo_texts()[name] for name in RECORDINGS]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return make_models.recordings(tmp_path_factory.mktemp("topology"))["speaker"]


@pytest.fixture(scope="module")
def whole():
    return open_model("default")


@pytest.fixture(scope="module")
def networks(whole, folder, tmp_path_factory):
    """The folder of a model without stream 0. The ready model's detectors hear far more than its own."""
    model = dataclasses.replace(
        whole, streams=(*open_model("mixture").streams, *open_model("universal").streams)
    )
    afjax.save_model(afjax.retune(model, folder, stream0=False), out := tmp_path_factory.mktemp("networks"))
    return out


def with_rates(monkeypatch, *rates):
    """Each tuning keeps the weights that it starts from, and claims the next of these error rates."""
    rate, judged = iter(rates), (np.zeros((0, CUES)), np.zeros(0, bool))
    monkeypatch.setattr(tuning, "tune", lambda *given: tuning.Tuned(given[4], next(rate), {"cer": 0}, judged))


def errors(transcripts):
    return jiwer.wer(SAID, [" ".join(each.text) for each in transcripts.values()])


def test_without_stream_0_nothing_of_the_mixtures_is_kept_and_no_first_pass_is_made(
    whole, folder, monkeypatch
):
    with_rates(monkeypatch, 20, 10)
    model, speech = afjax.retune(whole, folder, stream0=False), as_speech(folder, 16000)
    assert model.acoustic is None and "Mixture" not in str(flatten(model)[0])
    assert model.stream_names[0].endswith(":states") and {*model.stream_names} == {*whole.stream_names[1:]}
    assert first_pass(bind(model, model.language()), speech) is None
    assert first_pass(bind(whole, whole.language()), speech) is not None


def test_without_stream_0_every_job_is_done(whole, networks, folder, capsys):
    model = afjax.load_model(networks)
    heard = afjax.transcribe(model, folder, confidences=True)
    assert errors(heard) < 0.4 and all(0 < w.confidence < 1 for each in heard.values() for w in each.words)
    times = [
        [(w.start, w.end) for each in afjax.align(one, folder).values() for w in each.words]
        for one in (model, whole)
    ]
    assert np.median(np.abs(np.subtract(*times))) < 0.035
    ready = open_model("universal")
    names = ready.streams[0].features.names
    tracks = [
        afjax.detect(one, folder, features=names)[RECORDINGS[0]].present for one in (model.alone(), ready)
    ]
    np.testing.assert_allclose(*tracks, atol=1e-5)
    assert afjax.find(model, folder, ["password"])[0].utterance == RECORDINGS[0]
    assert run(["info", f"--model={networks}"]) == 0 and "No stream 0" in capsys.readouterr().out


def test_without_stream_0_a_long_recording_is_aligned(networks, folder):
    model, short = afjax.load_model(networks), as_speech(folder, 16000)
    words = tuple(" ".join(SAID).split()) * 4
    said = dataclasses.replace(short.utterances[0], words=words)
    (aligned,) = align_speech(
        model, model.language(), Speech([said], [np.concatenate(4 * [*short.waveforms])])
    )
    starts = np.reshape([word.start for word in aligned.words], (4, -1))
    assert np.median(np.abs(np.diff(starts, axis=0) - short.seconds)) < 0.05


def test_a_model_needs_some_stream_and_a_known_stride(whole):
    with pytest.raises(afjax.InputError, match="another stream"):
        dataclasses.replace(whole, acoustic=None, streams=())
    with pytest.raises(afjax.InputError, match="stride"):
        whole.at_stride(5)


@pytest.mark.parametrize("stride", [2, 3])
def test_a_stride_searches_fewer_frames_and_keeps_the_times(whole, folder, stride):
    model, frames = whole.at_stride(stride), as_speech(folder, 16000).lengths
    inputs = afjax.search_inputs(model, folder)
    assert (inputs.lengths == np.ceil(frames / stride)).all() and len(inputs.base) == inputs.lengths.sum()
    now, before = afjax.transcribe(model, folder, confidences=True), afjax.transcribe(whole, folder)
    assert errors(now) <= errors(before) + 0.1
    pairs = [
        pair
        for k in now
        if now[k].text == before[k].text
        for pair in zip(now[k].words, before[k].words, strict=True)
    ]
    moves = np.array([(new.start - old.start, new.end - old.end) for new, old in pairs])
    assert len(moves) > 10 and np.median(np.abs(moves)) < 0.021 and abs(np.median(moves)) < 0.011
    assert all(round(100 * new.start) % stride == 0 for new, _ in pairs)


@pytest.mark.parametrize("stride", [1, 3])
def test_the_pure_functions_lists_and_sweeps_agree_with_transcribe(networks, folder, stride):
    model, speech = afjax.load_model(networks).at_stride(stride), as_speech(folder, 16000)
    model = dataclasses.replace(
        model, config=override(model.config, {"search": {"beam": 40, "capacity": 16384}})
    )
    expected, x = (
        [each.text for each in afjax.transcribe(model, folder).values()],
        afjax.search_inputs(model, folder),
    )
    scores = afjax.combine(x.weights, x.base, x.log_likelihoods, x.values, x.classes)
    best = afjax.beam_search(x.graph, scores, x.lengths, 1e4, x.weights.penalty, capacity=len(x.graph.target))
    parts = np.split(np.asarray(best.words), np.cumsum(x.lengths)[:-1])
    assert min(map(len, expected)) > 3
    assert x.base is None and [tuple(x.vocabulary[k] for k in part if k >= 0) for part in parts] == expected

    nbest, labels = afjax.nbest_paths(model, folder)
    ranked = np.asarray(hypothesis_scores(x.weights, nbest))
    assert np.isfinite(ranked).sum() > 2 * len(ranked) and labels.shape[1] == len(scores)
    assert all((np.diff(row[np.isfinite(row)]) < 0.01).all() for row in ranked)

    recogniser = bind(model, model.language())
    assert Sweep(recogniser, speech, adapted_evidence(recogniser, speech)).hypotheses([x.weights]) == [
        expected
    ]

    waveform = speech.waveforms[0].astype(np.float32)
    heard = jax.jit(afjax.recognise)(afjax.as_recogniser(model), waveform[None], np.array([len(waveform)]))
    assert (
        tuple(x.vocabulary[k] for k in heard.words[0] if k >= 0)
        == afjax.transcribe(model, waveform)["audio"].text
    )


def test_a_word_of_one_step_that_is_said_twice_is_two_words():
    model = open_model("composed").at_stride(3)
    recogniser = bind(model, model.language())
    graph = recogniser.search.graph
    source = np.searchsorted(graph.first_arc[1:], np.arange(len(graph.target)), side="right")
    again = np.flatnonzero((graph.target == source) & (graph.word >= 0))[0]
    arcs = recogniser.search.by_frame(np.array([again, again]))
    assert len(recogniser.words(arcs)) == 2 and word_spans(recogniser.units(arcs)).tolist() == [
        [0, 3],
        [3, 6],
    ]


def test_a_stream_that_knows_the_answer_gains_weight_and_one_that_misleads_loses_it(whole, folder):
    truth = afjax.decoding.force_align(whole, whole.language(), speech := as_speech(folder, 16000))[0]
    states = truth.states(whole.topology.tree, speech)

    @dataclasses.dataclass(frozen=True)
    class Told:
        names: tuple
        states: np.ndarray
        sureness: float

        def values(self, labels):
            return labels.state[:, None]

        def scorer(self, speech, first_pass):
            return lambda index: (
                self.sureness * np.eye(len(whole.topology.tree.stay))[self.states[speech.span(index)], None]
            )

    # The wrong one must cause a few errors, but not so many that the lists lose the right words.
    streams = Told(("right",), states, 2), Told(("wrong",), np.roll(states, 300), 30)
    richer = afjax.add_streams(whole.alone(), streams, folder)
    assert richer.language().weights is not None
    weights = dict(richer.stream_weights(richer.language()))
    assert weights["right"] > 0.31 and weights["wrong"] < 0.29  # both start from 0.3


def test_whole_words_are_not_tried_where_many_are_new(whole, folder, monkeypatch):
    with_rates(monkeypatch, 22, 10)  # a third tuning would find none
    language = dataclasses.replace(whole.language(), lm=estimate([["please"]], 1))
    assert (
        tune_language(whole, language, as_speech(folder, 16000), whole.language().lm).lm
        is whole.language().lm
    )


@pytest.mark.parametrize("with_subwords, is_said", [(10, False), (30, True)])
def test_that_no_stream_helps_is_said_only_of_the_system_that_is_kept(
    whole, folder, monkeypatch, caplog, with_subwords, is_said
):
    with_rates(monkeypatch, 20, 25, 25, 22, with_subwords, with_subwords)  # failing streams try twice
    with caplog.at_level(logging.INFO, "afjax"):
        language = tune_language(whole, whole.language(), as_speech(folder, 16000), whole.language().lm)
    assert ("no other stream helps" in caplog.text) == (language.weights is None) == is_said
