import dataclasses

import numpy as np

import afjax
from afjax.config import Config, override
from afjax.data.speech import Speech, load_speech
from afjax.detectors.examples import Examples
from afjax.io.corpus.data import read_data
from afjax.training.loose_transcripts import needs_realigning, relabelled


def test_speech_that_a_long_transcript_skips_teaches_nothing(tiny_model, tiny_corpus):
    model, clips = afjax.load_model(tiny_model), load_speech(read_data(tiny_corpus / "train"), 14)
    skipped = np.isin(np.arange(14), [3, 10])
    words = [
        word for each, gone in zip(clips.utterances, skipped, strict=True) if not gone for word in each.words
    ]
    waveform = np.concatenate(
        [np.resize(each, 160 * n) for each, n in zip(clips.waveforms, clips.lengths, strict=True)]
    )
    speech = Speech([dataclasses.replace(clips.utterances[0], words=tuple(words))], [waveform])
    assert needs_realigning(speech, Config()) and not needs_realigning(clips, Config())
    assert not needs_realigning(speech, override(Config(), {"network.realign": False}))
    found = relabelled(Examples("one", speech, (), None, None, None), model, model.language())
    is_skipped, is_masked = skipped.repeat(clips.lengths), found.state < 0
    assert (
        is_masked[speech.loud & is_skipped].mean() > 0.7 and is_masked[speech.loud & ~is_skipped].mean() < 0.1
    )
