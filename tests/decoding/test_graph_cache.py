import numpy as np

from afjax.decoding import graph_cache
from afjax.decoding.recogniser import Recogniser
from afjax.lm.kneser_ney import estimate
from afjax.model.storage import load_model


def test_a_graph_is_built_once_for_its_inputs_and_again_if_damaged(tiny_model, tmp_path, monkeypatch):
    model, built, build = load_model(tiny_model), [], graph_cache.build_graph
    monkeypatch.setenv(graph_cache.VARIABLE, str(tmp_path))
    monkeypatch.setattr(graph_cache, "FEWEST_NGRAMS", 0)
    monkeypatch.setattr(graph_cache, "KEPT", 1)
    monkeypatch.setattr(graph_cache, "build_graph", lambda *inputs: built.append(1) or build(*inputs))
    language = model.language()
    inputs = model.acoustic.tree, Recogniser(model, language).labels, language.lexicon
    first, second = (graph_cache.cached_graph(*inputs, language.lm) for _ in range(2))
    assert len(built) == 1 and all(map(np.array_equal, first, second))
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:100])
    assert all(map(np.array_equal, first, graph_cache.cached_graph(*inputs, language.lm)))
    graph_cache.cached_graph(*inputs, estimate([list(language.lexicon.words)], 1))
    assert len(built) == 3 and not path.exists()
