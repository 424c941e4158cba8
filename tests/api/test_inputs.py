import os

import numpy as np
import pytest

from afjax.api.inputs import as_speech, own_words
from afjax.errors import InputError
from afjax.io import limits, write_text
from afjax.io.options import DEFAULTS, ReadOptions
from afjax.io.storage.safe_writes import running

NOISE = np.random.default_rng(0).uniform(-0.3, 0.3, 8000)


@pytest.mark.parametrize("rate", [0, -16000, 16, 768_001, 10**30, float("nan"), "16000", None, True])
def test_a_sample_rate_past_the_limits(rate):
    with pytest.raises(InputError, match="sample rate"):
        as_speech(NOISE, rate)


@pytest.mark.parametrize("rate", [8000, 8000.0, np.int16(8000)])
@pytest.mark.parametrize("samples", [NOISE, NOISE.tolist(), (NOISE * 2**15).astype(np.int16)], ids=type)
def test_numbers_of_any_type(samples, rate):
    assert as_speech(samples, rate).seconds == 1


@pytest.mark.parametrize(
    ("audio", "text", "cause"),
    [
        ({1: NOISE}, None, "id 1 is no string"),
        (NOISE, {0: "a"}, "id 0 is no string"),
        (NOISE, ("a", "b"), "type tuple"),
        (NOISE, {"audio": ["a"]}, "type list"),
        (NOISE, b"a", "type bytes"),
        *(
            (audio, None, "one channel")
            for audio in (None, [], b"a.wav", NOISE * 1j, [NOISE, NOISE[1:]], {"a": "b"})
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_audio_id_or_text(audio, text, cause):
    with pytest.raises(InputError, match=cause):
        as_speech(audio, 16000, text=text)


def test_the_limit_on_length_holds_for_arrays(monkeypatch):
    monkeypatch.setattr(limits, "MAX_AUDIO_SECONDS", 0.4)
    with pytest.raises(InputError, match="longer than the limit"):
        as_speech(NOISE, 16000)


def test_a_list_of_paths(tmp_path, record):
    record(tmp_path, {name: (NOISE, ["a"]) for name in ("ann/take", "bo/take", "bo/more")})

    def ids(paths):
        return [utterance.id for utterance in as_speech(paths, 16000).utterances]

    assert ids([str(tmp_path / "ann"), tmp_path / "bo/more.wav"]) == ["more", "take"]
    assert ids(tmp_path.glob("*/take.wav")) == ["ann-take", "bo-take"]
    with pytest.raises(InputError, match="'take' is also"):
        ids([tmp_path / "ann/take.wav"] * 2)
    with pytest.raises(InputError, match="lost.wav: there is no such file"):
        ids((tmp_path / "ann", tmp_path / "lost.wav"))


def test_a_lexicon_is_read_again_only_if_it_or_its_phone_map_has_changed(tmp_path):
    lexicon, phone_map = tmp_path / "lexicon.txt", tmp_path / "phones.txt"
    lexicon.write_text("ta t A\n")
    phone_map.write_text("A a\n")
    arguments, status = (lexicon, None, False, ReadOptions(phone_map=phone_map)), lexicon.stat()
    assert own_words(*arguments) is own_words(*arguments)
    lexicon.write_text("ka k A\n")
    os.utime(lexicon, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert list(own_words(*arguments).words) == ["ka"]
    phone_map.write_text("A o\n")
    assert own_words(*arguments).ipa["A"] == "o"


def test_a_lexicon_that_is_remembered_is_still_an_input(tmp_path):
    (lexicon := tmp_path / "lexicon.txt").write_text("ta t a\n")
    own_words(lexicon, None, False, DEFAULTS)
    with running("align"), pytest.raises(InputError, match="this run reads the file"):
        own_words(lexicon, None, False, DEFAULTS)
        write_text(lexicon, "")
