import numpy as np

from afjax.config import NetworkConfig
from afjax.data import damaged
from afjax.data.speech import Speech
from afjax.detectors.copies import copied, with_copies
from afjax.detectors.encoded import EncoderInput, FolderInput
from afjax.detectors.examples import Examples
from afjax.detectors.inputs import FilterbankInput
from afjax.io.corpus.utterances import Utterance

HERTZ = np.array([500, 1000, 2000])


def tones(count=12):
    """Each phone is a tone of 0.4 s."""
    phone = np.random.default_rng(0).integers(3, size=(count, 10)).repeat(40, axis=1)
    waveforms = np.sin(2 * np.pi * HERTZ[phone].repeat(160, axis=1) * np.arange(64000) / 16000) / 10
    said = [Utterance(str(k), "ann", None) for k in range(count)]
    speech = Speech(said, list(waveforms.astype(np.float16)))
    return Examples("tones", speech, ("", "", "a"), phone.ravel(), 0 * phone.ravel(), 10 + phone.ravel())


def test_damage_changes_the_sound_but_not_its_times():
    random, click = np.random.default_rng(0), np.eye(1, 8000, 3000, np.float32)[0]
    copies = [damaged(random, click, random.normal(size=900)) for _ in range(20)]
    assert all(len(copy) == 8000 and abs(np.argmax(np.abs(copy)) - 3000) <= 2 for copy in copies)
    assert sum(not np.allclose(copy, click, atol=1e-4) for copy in copies) > 10


def test_a_copys_labels_follow_its_sound_in_other_voices():
    copy, ratios = copied(tones(), 2), []
    assert len(copy.speech) == 24 and copy.speech.speaker_count == 6 and (copy.state == 10 + copy.phone).all()
    for index in range(len(copy.speech)):
        windows = copy.speech.windows(512)(index).astype(float)
        heard = np.abs(np.fft.rfft(windows * np.hanning(512))).argmax(axis=1) * 16000 / 512
        ratio = heard / HERTZ[copy.phone[copy.speech.span(index)]]
        ratios.append(400 / copy.speech.lengths[index])
        assert np.mean(np.abs(ratio / ratios[-1] - 1) < 0.1) > 0.8
    assert 0.8 < min(ratios) < 0.95 and 1.05 < max(ratios) < 1.25


def test_an_encoder_gets_one_copy_and_features_from_files_none():
    pool, config = [tones(2)], NetworkConfig(versions=4)

    def sizes(source, config=config):
        return [len(each.speech) for each in with_copies(pool, source, config)]

    assert sizes(FilterbankInput()) == [2, 6] and sizes(encoder := EncoderInput("mine", None)) == [2, 2]
    assert with_copies(pool, encoder, config)[1] is with_copies(pool, encoder, config)[1]
    assert sizes(FolderInput("", 1, 50, 0)) == sizes(FilterbankInput(), NetworkConfig(versions=1)) == [2]
