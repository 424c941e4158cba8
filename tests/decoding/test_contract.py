"""Every kind of stream keeps one contract, and a breach of it is an error."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
import pytest

import afjax
from afjax.api.inputs import as_speech
from afjax.data import Stage
from afjax.decoding import bind, first_pass, gather_evidence
from afjax.detectors import FrameStream
from afjax.runtime.pytrees import pytree
from tests.data import make_models
from tests.data.make_models import MODELS, RECORDINGS, open_model

RECORDING = make_models.demo_audio(RECORDINGS[0])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return make_models.recordings(tmp_path_factory.mktemp("contract"))["speaker"]


@pytest.mark.parametrize("kind", MODELS)
def test_every_built_in_stream_scores_each_frame_and_label(kind, folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    model, speech = open_model(kind), as_speech(folder, 16000)
    recogniser = bind(model, model.languages[0])
    heard = first_pass(recogniser, speech)
    assert (heard is not None) == any(stream.adapts for stream in recogniser.models)
    for given in (None, heard):
        tables = map(speech.map, gather_evidence(recogniser, speech, given))
        for stream, values, table in zip(model.all_streams, recogniser.labels.values, tables, strict=True):
            scores = table.reshape(speech.offsets[-1], len(stream.names), -1)
            by_label = scores[:, np.arange(len(stream.names)), values]
            assert np.isfinite(by_label).all() and (scores.max(axis=2) == 0).all()
            assert np.ptp(by_label, axis=0).any(axis=0).all(), stream.names


@dataclasses.dataclass(frozen=True)
class OnHost:
    spoil: Any = lambda scores: scores
    spoil_values: Any = lambda values: values
    names: Any = ("mine",)

    def values(self, labels):
        return self.spoil_values(labels.part[:, None])

    def scorer(self, speech, first_pass):
        return lambda index: self.spoil(jnp.zeros((speech.lengths[index], 1, 3)))


@pytree("spoil", "spoil_values", "names")
@dataclasses.dataclass(frozen=True)
class Pure(OnHost, FrameStream):
    scorer = FrameStream.scorer

    def prepare(self, speech, first_pass):
        return Stage(lambda _, strip: self.spoil(jnp.zeros((len(strip.after), 1, 3))), None, ())


def with_stream(stream):
    model = open_model("default")
    weights = model.language().base_weights._replace(streams=np.float32([0.9, 0.1]))
    language = dataclasses.replace(model.language(), weights=weights)
    return dataclasses.replace(model, languages=(language,), streams=(stream,))


def nan_in_one_frame(scores):
    return scores.at[40, 0, 1].set(np.nan)


@pytest.mark.parametrize("kind", [OnHost, Pure])
@pytest.mark.parametrize(
    "fault, message",
    [
        ({"spoil": lambda scores: scores[..., :2]}, r"mine gives scores of the shape \(\d+, 1, 2\)"),
        ({"spoil": lambda scores: scores[:, 0]}, "mine gives scores of the shape"),
        ({"spoil": lambda scores: scores[:-1]}, "mine gives scores of the shape"),
        ({"spoil": lambda scores: scores.repeat(2, axis=1)}, "mine gives scores of the shape"),
        ({"spoil": nan_in_one_frame}, "mine gives scores that are NaN"),
        ({"spoil": lambda scores: scores - np.inf}, "mine gives scores that are NaN or infinite"),
        ({"spoil_values": lambda values: values[:, 0]}, "mine gives values of the shape"),
        ({"spoil_values": lambda values: values - 1}, "whole numbers from 0"),
        ({"spoil_values": lambda values: values / 2}, "whole numbers from 0"),
        ({"names": "mine"}, "must be a tuple"),
    ],
)
def test_a_breach_names_the_stream(kind, fault, message):
    with pytest.raises(afjax.InputError, match=message):
        afjax.search_inputs(with_stream(kind(**fault)), RECORDING)


@pytest.mark.parametrize("kind", [OnHost, Pure])
@pytest.mark.parametrize(
    "job", [afjax.transcribe, afjax.align, afjax.nbest_lists, lambda *given: afjax.find(*given, ["pound"])]
)
def test_a_nan_stops_every_job_and_an_impossible_value_does_not(kind, job, folder):
    assert job(with_stream(kind(lambda scores: scores.at[40, 0, 1].set(-np.inf))), folder)
    with pytest.raises(afjax.InputError, match="NaN"):
        job(with_stream(kind(nan_in_one_frame)), folder)


def test_recognise_calls_a_path_through_a_nan_incomplete():
    waveform = as_speech(RECORDING, 16000).waveforms[0]
    models = with_stream(Pure()), with_stream(Pure(nan_in_one_frame))
    heard = [afjax.recognise(afjax.as_recogniser(each), waveform[None], [len(waveform)]) for each in models]
    assert [bool(each.complete[0]) for each in heard] == [True, False]
