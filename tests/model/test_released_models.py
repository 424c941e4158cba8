from pathlib import Path

import jiwer
import pytest

from afjax import DEMO_CORPUS
from afjax.api.results import hypotheses
from afjax.data.speech import load_speech
from afjax.decoding.transcripts import active_recogniser, transcribe_speech
from afjax.io.data import read_data
from afjax.io.models import FORMAT_VERSION
from afjax.io.transcripts import read_transcripts
from afjax.model.storage import load_model


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_model_of_every_format_decodes_to_the_words_that_it_gave_when_new(version):
    folder = Path(__file__).parents[1] / "data" / f"model-{version}"
    model, expected = load_model(folder), read_transcripts(folder / "text")
    used = {type(stream).__name__ for stream in active_recogniser(model, model.language())[0].model.streams}
    assert used >= {"MixtureDetectors", "NeuralFeatures", "NeuralPhones", "NeuralStates"}
    speech = load_speech(read_data(DEMO_CORPUS / "train"), len(expected))
    assert hypotheses(speech, transcribe_speech(model, model.language(), speech)) == expected
    spoken = [" ".join(utterance.words) for utterance in speech.utterances]
    assert jiwer.wer(spoken, [" ".join(words) for words in expected.values()]) < 0.2
