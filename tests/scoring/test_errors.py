import jiwer
import numpy as np

from afjax.scoring.errors import count_errors, edit_distance, spelling_errors, word_alignment


def test_agrees_with_jiwer():
    random = np.random.default_rng(0)
    for _ in range(200):
        said, heard = (random.choice(["a", "b", "cd"], random.integers(low, 9)).tolist() for low in (1, 0))
        expected = jiwer.process_words(" ".join(said), " ".join(heard))
        errors = count_errors(said, heard)
        assert errors == (expected.substitutions, expected.deletions, expected.insertions, len(said))
        pairs = word_alignment(said, heard)
        assert [a for a, _ in pairs if a] == said and [b for _, b in pairs if b] == heard
        assert sum(a != b for a, b in pairs) == edit_distance(said, heard) == sum(errors[:3])


def test_integers_whose_hashes_collide_differ():
    assert edit_distance([-1, 5], np.array([-2, 5])) == 1


def test_an_empty_reference():
    assert count_errors([], ["a"]) == (0, 0, 1, 0)


def test_spelling_errors_blend_jiwers_counts():
    random = np.random.default_rng(0)
    texts = [random.choice(["a", "bé", "bed"], random.integers(1, 5)).tolist() for _ in range(7)]
    for said, row in zip(texts[:3], spelling_errors(texts[:3], texts[3:]), strict=True):
        for heard, found in zip(texts[3:], row, strict=True):
            pair = " ".join(said), " ".join(heard)
            assert np.isclose(
                found, 0.4 * jiwer.wer(*pair) * len(said) + 0.3 * jiwer.cer(*pair) * len(pair[0])
            )
