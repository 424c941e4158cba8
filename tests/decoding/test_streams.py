"""Streams of a trained model, through the Python interface."""

import dataclasses

import jax
import numpy as np
import pytest
import soundfile

import afjax
from afjax.config import override
from afjax.data.speech import load_speech
from afjax.decoding.forced_alignment import force_align
from afjax.decoding.nbest import decode_lists
from afjax.decoding.passes import adapted_evidence
from afjax.decoding.recogniser import bind
from afjax.decoding.search import Search
from afjax.decoding.transcripts import best_words, transcribe_speech
from afjax.detectors.accuracy import measure_accuracy
from afjax.detectors.examples import frame_examples
from afjax.detectors.mixture import train_mixture_detectors
from afjax.detectors.protocol import configured_features
from afjax.hmm.tree import frame_states
from afjax.io.corpus.data import read_data
from afjax.model.storage import load_detectors
from afjax.model.weights import starting_weights, stream_groups
from afjax.streams.mwe import hypothesis_scores
from afjax.training.corpora import load_corpus
from afjax.training.sweeps import Sweep
from afjax.training.tuning import tune


@pytest.fixture(scope="module")
def model(tiny_model):
    return afjax.load_model(tiny_model)


@pytest.fixture(scope="module")
def dev(tiny_corpus):
    return load_speech(read_data(tiny_corpus / "dev"))


@pytest.fixture(scope="module")
def examples(model, tiny_corpus):
    speech = load_corpus(tiny_corpus).train
    return frame_examples("one", speech, model.acoustic.tree, force_align(model, model.language(), speech)[0])


def test_the_pure_functions_find_the_same_words_as_transcribe(model, tiny_corpus):
    inputs = afjax.search_inputs(model, tiny_corpus / "dev")
    scores = afjax.combine(inputs.weights, inputs.base, inputs.log_likelihoods, inputs.values)
    best = jax.jit(afjax.beam_search, static_argnames="capacity")(  # unpruned, as so small a graph is decoded
        inputs.graph, scores, inputs.lengths, 1e4, inputs.weights.penalty, capacity=len(inputs.graph.target)
    )
    expected = afjax.transcribe(model, tiny_corpus / "dev")
    parts = np.split(np.asarray(best.words), np.cumsum(inputs.lengths)[:-1])
    for name, words in zip(inputs.ids, parts, strict=True):
        assert tuple(inputs.vocabulary[word] for word in words[words >= 0]) == expected[name].text


def test_the_lists_summed_scores_rank_hypotheses_as_the_search_did(model, tiny_corpus):
    nbest = afjax.nbest_lists(model, tiny_corpus / "dev")
    scores = np.asarray(hypothesis_scores(afjax.search_inputs(model, tiny_corpus / "dev").weights, nbest))
    assert np.isfinite(scores).sum() > 2 * len(scores)
    assert all((np.diff(row[np.isfinite(row)]) < 0.01).all() for row in scores)


def test_an_array_gives_what_its_file_gives(model, dev):
    path, text = dev.utterances[0].path, " ".join(dev.utterances[0].words)
    samples, rate = soundfile.read(path, dtype="float32")
    assert (
        afjax.transcribe(model, samples, sample_rate=rate)["audio"].text
        == afjax.transcribe(model, path)[path.stem].text
    )
    aligned = afjax.align(model, {"x": samples}, text.upper() + ".", sample_rate=rate)["x"]
    assert " ".join(word for _, _, word in aligned.words) == text
    tracks = afjax.detect(model, samples, sample_rate=rate)["audio"]
    assert tracks.present.shape == (dev.lengths[0], len(tracks.names))
    with pytest.raises(afjax.InputError, match="one channel"):
        afjax.transcribe(model, np.zeros((16000, 2)))


def test_a_sweep_equals_separate_decodes_where_the_lattice_holds_their_paths(model, dev):
    config = override(model.config, {"weights": {"by_class": True, "asynchrony": True}})
    centre = starting_weights(model.language().base_weights, stream_groups(model), config.weights)
    search = Search.on(
        bind(model, model.language()).search.graph, override(config, {"search.lattice_beam": 12}).search
    )
    recogniser = bind(model, model.language())._replace(search=search).with_weights(centre)
    evidence = adapted_evidence(recogniser, dev)
    settings = [
        centre,
        centre._replace(penalty=centre.penalty - 1, by_class=None),
        centre._replace(scale=centre.scale / 100),
        centre._replace(by_class=centre.by_class + np.log(np.float32(0.01))),
        centre._replace(asynchrony=centre.asynchrony + 30),
    ]
    swept = Sweep(recogniser, dev, evidence).hypotheses(settings)
    held = [{each.words for each in listed} for listed in decode_lists(recogniser, dev, evidence, 300, None)]
    for weights, words in zip(settings[:2], swept, strict=False):
        decoded = best_words(recogniser.with_weights(weights), dev, evidence)
        compared = [index for index, best in enumerate(decoded) if best in held[index]]
        assert len(compared) > len(dev) / 2 and all(words[index] == decoded[index] for index in compared)
    assert swept[0] != swept[2] == swept[3]  # the language model alone decides
    assert swept[0] != swept[4]


def test_richer_weights_are_learned_and_decode(model, dev):
    config = override(model.config, {"weights": {"by_class": True, "asynchrony": True, "by_speaker": True}})
    model = dataclasses.replace(model, config=config)
    evidence = adapted_evidence(bind(model, model.language()), dev)
    start = starting_weights(model.language().base_weights, stream_groups(model), config.weights)
    tuned = tune(model, model.language(), dev, evidence, start, config.weights)
    assert tuned.weights.by_class.shape == (3, len(start.streams))
    assert tuned.record["oracle"] <= tuned.record["rounds"][0] + 1e-4
    language = dataclasses.replace(model.language(), weights=tuned.weights)
    x = afjax.search_inputs(dataclasses.replace(model, languages=(language,)), dev.utterances[0].path)
    assert np.isfinite(afjax.combine(x.weights, x.base, x.log_likelihoods, x.values, x.classes)).all()
    found = transcribe_speech(model, language, dev)
    assert (
        sum(len(set(each.text) & set(said.words)) for each, said in zip(found, dev.utterances, strict=True))
        > 10
    )


def test_stacked_languages_equal_languages_trained_alone(model, examples, dev):
    nasal_free = examples._replace(
        name="two", ipa=tuple("" if ipa in ("m", "n", "ŋ", "n̩") else ipa for ipa in examples.ipa)
    )
    settings = override(model.config, {"detectors.gaussians": 1}).detectors
    features = configured_features(settings)
    both = train_mixture_detectors([[examples], [nasal_free]], features, settings)
    assert "mixture/one:NASAL" in both.names and "mixture/two:NASAL" not in both.names
    alone = train_mixture_detectors([[nasal_free]], features, settings)
    kept = np.isin(both.names, alone.names)
    for scores in (both.scorer(dev, None)(0)[:, kept], both.only(kept).scorer(dev, None)(0)):
        np.testing.assert_allclose(scores, alone.scorer(dev, None)(0), atol=0.01)


def test_accuracy_agrees_with_counting_frames(model, examples):
    stream = next(each for each in model.streams if each.names[0].startswith("mixture"))
    scores = examples.speech.per_frame(stream.scorer(examples.speech, None))[examples.middle]
    truth = stream.features.table(examples.ipa)[examples.phone[examples.middle]]
    decided = scores[..., 1] + np.log(stream.prior) > scores[..., 0] + np.log(1 - stream.prior)
    even = scores[..., 1] > scores[..., 0]
    balanced = [(even[has, f].mean() + (~even[~has, f]).mean()) / 2 for f, has in enumerate(truth.T)]
    accuracy = measure_accuracy(stream, examples)
    np.testing.assert_allclose(accuracy.middle, 100 * (decided == truth).mean(axis=0), atol=0.05)
    np.testing.assert_allclose(accuracy.balanced, 100 * np.array(balanced), atol=0.05)
    assert (accuracy.balanced > 75).all()


def test_the_detectors_own_transform_raises_their_likelihood_of_the_speaker(model, dev):
    stream = next(each for each in model.streams if each.names[0].startswith("mixture"))
    alignment, _ = force_align(model, model.language(), dev)
    phone = frame_examples("dev", dev, model.acoustic.tree, alignment).phone
    values = stream.features.values(alignment.phones.ipa)[phone][phone >= 2]

    def margin(**changes):
        scores = dev.per_frame(dataclasses.replace(stream, **changes).scorer(dev, alignment))[phone >= 2]
        return np.mean(np.where(values == 1, 1, -1) * (scores[..., 1] - scores[..., 0]) > 0)

    assert margin(transform=True) > margin(transform=False)


def test_saved_detectors_serve_another_tree_without_their_states(model, tiny_model):
    names = [name for stream in load_detectors(tiny_model) for name in stream.names]
    assert set(names) == {
        name for stream in model.streams for name in stream.names if not name.endswith(":states")
    }
    assert len(names) < sum(len(stream.names) for stream in model.streams)


def test_states_are_the_same_however_many_utterances_are_walked_at_once(model, dev, monkeypatch):
    (alignment, _), tree = force_align(model, model.language(), dev), model.acoustic.tree
    monkeypatch.setattr("afjax.acoustic.alignment.UTTERANCES_PER_WALK", 3)
    np.testing.assert_array_equal(alignment.states(tree, dev), frame_states(tree, *alignment, dev.offsets))
