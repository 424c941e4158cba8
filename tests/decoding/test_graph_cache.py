import dataclasses

import numpy as np

import afjax
from afjax.decoding import graph_cache
from afjax.hmm.tree import make_labels
from afjax.lm.kneser_ney import estimate
from afjax.model.storage import load_model
from tests.data.make_models import MODELS, RECORDINGS, demo_audio


def test_a_graph_is_built_once_for_its_inputs_and_again_if_damaged(tmp_path, monkeypatch, notices):
    model, built, build = load_model(MODELS["default"]), [], graph_cache.build_graph
    monkeypatch.setenv(graph_cache.VARIABLE, str(tmp_path))
    monkeypatch.setattr(graph_cache, "FEWEST_NGRAMS", 0)
    monkeypatch.setattr(graph_cache, "KEPT", 1)
    monkeypatch.setattr(graph_cache, "build_graph", lambda *inputs: built.append(1) or build(*inputs))
    language = model.language()
    inputs = model.acoustic.tree, make_labels(model.acoustic.tree, language.phones), language.lexicon

    def in_a_new_process():
        monkeypatch.setattr(graph_cache, "_latest", {})
        return graph_cache.cached_graph(*inputs, language.lm)

    first, second = in_a_new_process(), in_a_new_process()
    assert len(built) == 1 and all(map(np.array_equal, first, second))
    assert notices.text.count("Building the decoding graph") == 1
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:100])
    assert all(map(np.array_equal, first, in_a_new_process()))
    graph_cache.cached_graph(*inputs, estimate([list(language.lexicon.words)], 1))
    assert len(built) == 3 and not path.exists()
    graph_cache.cached_graph(*inputs, language.lm)
    word, (variant, *others) = next(iter(language.lexicon.words.items()))
    words = language.lexicon.words | {word: (variant._replace(probability=np.float32(0.5)), *others)}
    graph_cache.cached_graph(*inputs[:2], dataclasses.replace(language.lexicon, words=words), language.lm)
    assert len(built) == 5


def test_transcribing_again_builds_no_graph(monkeypatch):
    model, recording = load_model(MODELS["default"]), demo_audio(RECORDINGS[0])
    heard = afjax.transcribe(model, recording)
    monkeypatch.setattr(graph_cache, "build_graph", None)
    assert afjax.transcribe(model, recording) == heard
