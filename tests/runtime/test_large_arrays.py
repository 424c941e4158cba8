import mmap
import weakref

import numpy as np
import pytest

from afjax.acoustic import fitting
from afjax.data.speech import load_speech
from afjax.decoding.forced_alignment import force_align
from afjax.io.corpus.data import read_data
from afjax.model.storage import load_model
from afjax.runtime import large_arrays

TABLE = np.random.default_rng(0).normal(size=(40_000, 3)).astype(np.float32)


def is_on_disk(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(getattr(array, "obj", array), mmap.mmap)


def shrink(monkeypatch):
    monkeypatch.setattr(large_arrays, "IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr(large_arrays, "STRETCH", 3000)


def test_only_large_arrays_go_to_disk_and_they_hold_the_same(monkeypatch):
    assert not is_on_disk(large_arrays.join([TABLE])) and not is_on_disk(large_arrays.zeros(TABLE.shape))
    shrink(monkeypatch)
    joined, zeros = large_arrays.join(np.split(TABLE, [0, 7, 900])), large_arrays.zeros(TABLE.shape)
    assert is_on_disk(joined) and is_on_disk(zeros)
    zeros += joined
    np.testing.assert_array_equal(zeros, TABLE)


def test_arrays_share_the_room_and_give_it_back(monkeypatch):
    monkeypatch.setattr(large_arrays, "IN_MEMORY_BYTES", TABLE.nbytes)
    monkeypatch.setattr(large_arrays, "_held", weakref.WeakValueDictionary())
    arrays = [large_arrays.zeros(TABLE.shape), *(large_arrays.join([TABLE]) for _ in range(2))]
    assert list(map(is_on_disk, arrays)) == [False, False, True]
    assert not is_on_disk(large_arrays.zeros((9,)))
    del arrays[0]
    assert not is_on_disk(large_arrays.zeros(TABLE.shape))


def test_statistics_by_stretches_equal_those_of_the_whole(monkeypatch):
    members = fitting.group_frames(np.random.default_rng(1).integers(-1, 30, len(TABLE)), 30)
    whole = fitting.start_mixtures(TABLE, fitting.make_blocks(members), 1)
    shrink(monkeypatch)
    blocks = fitting.make_blocks(members)
    assert (np.diff(blocks.frames[:, 0] // 3000) >= 0).all()
    np.testing.assert_allclose(fitting.start_mixtures(TABLE, blocks, 1).means, whole.means, atol=1e-5)


def test_speech_on_disk_aligns_as_in_memory(monkeypatch, tiny_corpus, tiny_model):
    model, data = load_model(tiny_model), read_data(tiny_corpus / "dev")
    _, expected = force_align(model, model.language(), load_speech(data))
    monkeypatch.setattr(large_arrays, "IN_MEMORY_BYTES", 1000)
    speech = load_speech(data)
    assert is_on_disk(speech.waveforms[0]) and is_on_disk(speech.filterbank)
    assert force_align(model, model.language(), speech)[1] == pytest.approx(expected, abs=1e-4)
