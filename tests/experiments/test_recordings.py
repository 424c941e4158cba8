import numpy as np
import pytest
import soundfile

import afjax
from afjax.io.corpus.data import read_data
from afjax.io.formats.audio import read_audio
from experiments import recordings


@pytest.mark.slow
def test_every_form_is_decoded_and_lossless_ones_give_the_same_words(tiny_corpus, tiny_model):
    model, utterances = afjax.load_model(tiny_model), read_data(tiny_corpus / "test").utterances[:3]
    heard = {name: recordings.decode_form(model, utterances, form) for name, form in recordings.FORMS.items()}
    assert all(found.keys() == {each.id for each in utterances} for found in heard.values())
    assert all(heard["wav"].values()) and heard["sphere"] == heard["opposite"] == heard["wav"]


def test_joined_recordings_keep_each_words_place(tiny_corpus, tmp_path):
    utterances = read_data(tiny_corpus / "test").utterances[:2]
    first, second = (len(read_audio(each).samples) / 16000 for each in utterances)
    spans = recordings.join_recordings(utterances, 2 * first + second + 0.01, tmp_path / "long.wav")
    said = [word for each in (*utterances, utterances[0]) for word in each.words]
    assert (tmp_path / "long.txt").read_text().split() == said and len(spans) == len(said)
    assert np.allclose(spans[-1], [first + second, soundfile.info(tmp_path / "long.wav").duration])
