import numpy as np

from experiments import new_speech


def said(count, seconds):
    random = np.random.default_rng(0)
    words = [[f"w{k}-{n}" for n in range(10)] for k in range(count)]
    return [
        new_speech.Said(str(k), "ann", random.normal(size=16000 * seconds), words[k]) for k in range(count)
    ]


def test_babble_lies_12_decibels_below_the_speech():
    clean = said(3, 1)
    harmed = list(new_speech.harmed(clean))
    assert [each.words for each in harmed] == [each.words for each in clean]
    assert np.isclose(
        20 * np.log10(clean[0].samples.std() / (harmed[0].samples - clean[0].samples).std()), 12
    )


def test_loose_stretches_keep_all_the_sound_and_lose_a_seventh_of_the_words():
    clean = said(60, 4)
    loose = list(new_speech.loosened(clean))
    np.testing.assert_array_equal(*(np.concatenate([each.samples for each in own]) for own in (clean, loose)))
    assert len(loose) == 9 and 0.1 < 1 - sum(len(each.words) for each in loose) / 600 < 0.2
