"""A network of states guides adaptation with no search, and lets the search take longer steps."""

import dataclasses

import numpy as np
import pytest

import afjax
from afjax.acoustic import Alignment
from afjax.data import load_speech
from afjax.decoding import bind, first_pass, passes
from afjax.hmm.phones import MAX_STEPS, PAUSES, PLACES
from afjax.io import read_data
from afjax.scoring.calibration import CUES
from afjax.training import tune_language, tuning
from afjax.training.system import _suits_longer_steps


@pytest.fixture(scope="module")
def model(tiny_model):
    whole = afjax.load_model(tiny_model)
    language = dataclasses.replace(whole.language(), weights=None, network_leads=True)
    return dataclasses.replace(whole, languages=(language,), streams=whole.streams[1:])


@pytest.fixture(scope="module")
def speech(tiny_corpus):
    return load_speech(read_data(tiny_corpus / "dev"))


def test_the_guess_is_the_state_of_the_highest_posterior_after_adapting_once(model, speech, monkeypatch):
    monkeypatch.setattr(passes, "search_stage", None)
    states, heard = model.streams[-1], None
    for _ in range(2):
        best = (
            speech.map(states.prepare(speech, heard))[:, 0] + np.log(states.network.priors.states)
        ).argmax(1)
        heard = passes.FirstPass(model.language().phones, None, best)
    assert np.mean(first_pass(bind(model, model.language()), speech).tied_states == best) > 0.99


def test_streams_that_adapt_to_phones_get_a_search(model, speech):
    features = dataclasses.replace(model.streams[0], adapts_priors=True)
    for streams in ((features, *model.streams[1:]), ()):
        needy = dataclasses.replace(model, streams=streams)
        assert len(first_pass(bind(needy, model.language()), speech).units) == speech.offsets[-1]


def test_stream_0_alone_keeps_its_short_steps_and_the_plain_beam(model):
    longer, language = model.at_stride(2), model.language()
    both, alone = (bind(each, language).search for each in (longer, longer.alone()))
    assert (both.stride, alone.stride) == (2, 1)
    assert both.beam > alone.beam == model.config.search.beam and 2 * both.capacity == alone.capacity


@pytest.mark.parametrize(("short", "expected"), [(1, True), (2, False)])
def test_longer_steps_are_for_a_network_and_few_short_phones(model, short, expected):
    phones = (PAUSES + np.arange(10) % 2) * MAX_STEPS * PLACES
    units = np.append([-1, -1], np.repeat(phones, [3] * short + [4] * (10 - short)))
    alignments = [Alignment(model.language().phones, units)]
    assert _suits_longer_steps(model, alignments) is expected
    assert not _suits_longer_steps(model.alone(), alignments)


@pytest.mark.parametrize(("errors", "weight", "leads"), [(10, 0.1, True), (30, 0.1, False), (10, 0.6, False)])
def test_a_network_leads_only_if_it_beats_stream_0_and_outweighs_it(
    model, speech, monkeypatch, errors, weight, leads
):
    def tune(system, language, dev, evidence, start, how):
        weights = afjax.streams.with_stream_share(start, 1 - weight) if system.streams else start
        judged = np.zeros((0, CUES)), np.zeros(0, bool)
        return tuning.Tuned(weights, errors if language.network_leads else 20, {"cer": 0}, judged)

    monkeypatch.setattr(tuning, "tune", tune)
    language = tune_language(model, model.language(), speech)
    assert language.network_leads is leads and language.on_dev["wer"] == (errors if leads else 20)
