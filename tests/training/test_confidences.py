import dataclasses

import numpy as np

from afjax.api.inputs import as_speech
from afjax.decoding import transcribe_speech
from afjax.decoding.transcripts import transcripts_with_fits
from afjax.lm.letters import letter_model
from afjax.model.weights import weighted_only
from afjax.scoring.calibration import are_right, fit_calibration, judge
from afjax.training import confidences
from tests.data import make_models


def test_a_damaged_copy_of_dev_mends_the_confidences_on_such_speech(tmp_path):
    model, dev = (
        make_models.open_model("subwords"),
        as_speech(make_models.recordings(tmp_path)["speaker"], 16000),
    )
    said = [each.words for each in dev.utterances]
    language = dataclasses.replace(model.language(), letter_lm=letter_model(said, [], said).lm)
    heard, fits = zip(*transcripts_with_fits(*weighted_only(model, language), dev, True), strict=True)
    on_dev = judge(said, [each.words for each in heard], fits, language.lexicon.words, language.letter_lm)
    plain = dataclasses.replace(language, calibration=fit_calibration(on_dev))

    wary, copy = confidences.for_harder_speech(model, plain, dev, on_dev), confidences._damaged_copy(dev)

    def surprise(own, speech):
        """The mean negative log of the chance that was given to what proved true."""
        found = [each.words for each in transcribe_speech(model, own, speech, confidences=True)]
        sure = np.array([word.confidence for words in found for word in words])
        return -np.log(np.where(np.concatenate(list(map(are_right, said, found))), sure, 1 - sure)).mean()

    assert surprise(wary, copy) < surprise(plain, copy)
    closed = dataclasses.replace(plain, letter_lm=None)
    assert confidences.for_harder_speech(model, closed, dev, on_dev) is closed
