import jax
import numpy as np
import pytest

from afjax.hmm.expansion import expand
from afjax.hmm.phones import spell
from afjax.hmm.transcripts import transcript_graph, trellises
from afjax.hmm.tree import frame_states
from afjax.hmm.viterbi import Trellis, viterbi
from tests.hmm.oracles import best_sentence, random_language

FRAMES, CHOICES, NODES = 24, 12, 160
TRANSCRIPTS = [
    ("either", "short", "either"),
    (),
    ("short", "short", "short"),
    ("pair", "unlisted", "longer"),
    ("either", "short", "either"),
    ("longer",) * 5,  # too long for the frames
]
align = jax.jit(viterbi)


def aligned(trellis, scores):
    """Pads every trellis to one shape, so that they share a compiled alignment."""
    rows, columns = (0, CHOICES - len(trellis.previous)), (0, NODES - len(trellis.final))
    padded = Trellis(
        np.pad(trellis.previous, (rows, columns)),
        np.pad(trellis.weight, (rows, columns), constant_values=-np.inf),
        np.pad(trellis.final, columns, constant_values=-np.inf),
    )
    return jax.device_get(align(padded, np.pad(scores, ((0, 0), columns)), FRAMES))


def best_score(language, scores, words):
    def following(done):
        return [(word, 0.0, done + 1) for word in words[done : done + 1]]

    return best_sentence(language, scores, 0, following, lambda done: 0 if done == len(words) else -np.inf)[0]


@pytest.mark.parametrize("seed", range(6))
def test_alignment_equals_trying_every_variant_pause_and_boundary(seed):
    rng = np.random.default_rng(seed)
    lexicon, tree, labels = language = random_language(rng)
    graph = expand(transcript_graph(TRANSCRIPTS, spell(lexicon, labels.phones)), tree, labels)
    for words, (trellis, nodes) in zip(TRANSCRIPTS, trellises(graph), strict=True):
        scores = rng.normal(size=(FRAMES, len(labels.state)))
        path, score = aligned(trellis, scores[:, graph.label[nodes]])
        assert score == pytest.approx(best_score(language, scores, words), abs=2e-3)
        assert np.isfinite(score) == (words != TRANSCRIPTS[-1])
        if np.isfinite(score):
            # Training reads the states back from the units; they must be those that the path scored.
            states = frame_states(tree, labels.phones, graph.unit[nodes][path], np.array([0, FRAMES]))
            np.testing.assert_array_equal(states, labels.state[graph.label[nodes][path]])
