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
from afjax.training.system import _suits_longer_steps


@pytest.fixture(scope="module")
def model(tiny_model):
    whole = afjax.load_model(tiny_model)
    return dataclasses.replace(whole, streams=whole.streams[1:])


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
        language = dataclasses.replace(model.language(), weights=None)
        assert len(first_pass(bind(needy, language), speech).units) == speech.offsets[-1]


def test_stream_0_alone_keeps_its_short_steps_and_the_plain_beam(model):
    longer, language = model.at_stride(2), dataclasses.replace(model.language(), weights=None)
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
