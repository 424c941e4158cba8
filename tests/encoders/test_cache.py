import dataclasses
import errno
import os

import jax
import numpy as np
import pytest

from afjax.encoders import cache
from afjax.encoders.cache import encode_recordings
from afjax.encoders.windows import encode_together
from afjax.errors import InputError
from afjax.io.storage import cache as kept

WAVEFORMS = list(np.random.default_rng(0).normal(0, 0.1, (3, 4000)).astype(np.float16))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("AFJAX_ENCODER_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("AFJAX_BATCH", "1")
    monkeypatch.setattr(kept, "SPARE_BYTES", 0)
    return tmp_path / "cache"


@pytest.fixture
def computed(monkeypatch):
    """Checks a pass's results, and tells how many it had to compute."""

    def run(encoder, waveforms=WAVEFORMS):
        calls = []
        monkeypatch.setattr(cache, "encode_together", lambda *args: calls.append(1) or encode_together(*args))
        for waveform, encoding in zip(waveforms, list(encode_recordings(encoder, waveforms)), strict=True):
            np.testing.assert_array_equal(encoding, encode_together(encoder, [waveform])[0], strict=True)
        return len(calls)

    return run


def test_an_accelerators_batches_give_each_recording_its_own_rows(w2v_bert, monkeypatch):
    waveforms = [each[:size] for size in (4000, 900) for each in WAVEFORMS]
    monkeypatch.setenv("AFJAX_BATCH", "4")
    for waveform, rows in zip(waveforms, encode_recordings(w2v_bert, waveforms), strict=True):
        np.testing.assert_allclose(rows, encode_together(w2v_bert, [waveform])[0], atol=0.02, rtol=0.01)


def test_only_new_samples_weights_or_layers_are_encoded(w2v_bert, computed):
    assert computed(w2v_bert, WAVEFORMS[:2]) == 2
    assert computed(jax.device_get(w2v_bert), WAVEFORMS[::-1]) == 1
    assert computed(w2v_bert, [WAVEFORMS[0].copy(), -WAVEFORMS[0]]) == 1
    assert computed(dataclasses.replace(w2v_bert, layers=(2, 1))) == 3
    assert computed(jax.tree.map(lambda weights: 2 * np.asarray(weights), w2v_bert)) == 3


def test_a_stopped_pass_keeps_what_it_finished_and_no_draft(w2v_bert, computed, folder, monkeypatch):
    def interrupt(file, **_):
        file.write(b"half")
        raise KeyboardInterrupt

    next(encode_recordings(w2v_bert, WAVEFORMS[:1]))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(np, "savez", interrupt)
        computed(w2v_bert, WAVEFORMS[:2])
    assert len(list(folder.iterdir())) == 1
    assert computed(w2v_bert) == 2


def test_damaged_entries_are_computed_again(w2v_bert, computed, folder):
    computed(w2v_bert)
    emptied, cut, altered = sorted(folder.iterdir())
    emptied.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-100])
    altered.write_bytes(altered.read_bytes()[:500] + b"flipped" + altered.read_bytes()[507:])
    assert [computed(w2v_bert), computed(w2v_bert)] == [3, 0]


@pytest.mark.parametrize("fault", ["No space", "nearly full", "File exists"])
def test_a_cache_that_cannot_be_written_costs_a_warning(
    w2v_bert, computed, folder, monkeypatch, caplog, fault
):
    def fill_the_disk(file, **_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    if fault == "No space":
        monkeypatch.setattr(np, "savez", fill_the_disk)
    elif fault == "nearly full":
        monkeypatch.setattr(kept, "SPARE_BYTES", 1 << 60)
    else:
        folder.write_text("in the way")
    assert [computed(w2v_bert, WAVEFORMS[:1]), computed(w2v_bert)] == [1, 3]
    assert caplog.text.count(fault) == 1
    assert not list(folder.glob("*"))


def test_over_its_size_it_drops_the_longest_unused_and_nothing_else(w2v_bert, computed, folder, monkeypatch):
    for age, waveform in enumerate(WAVEFORMS):
        before = set(folder.glob("*"))
        computed(w2v_bert, [waveform])
        (entry,) = set(folder.glob("*")) - before
        os.utime(entry, (1000 - age, 1000 - age))
    (folder / "encoding-notes.npz").write_text("the user's")
    os.utime(folder / "encoding-notes.npz", (0, 0))
    monkeypatch.setenv("AFJAX_ENCODER_CACHE_GB", str(2.5 * entry.stat().st_size / 1e9))
    assert [computed(w2v_bert, [WAVEFORMS[number]]) for number in (2, 0, 1)] == [0, 0, 1]
    assert len(list(folder.iterdir())) == 4  # this run used all three
    monkeypatch.setenv("AFJAX_ENCODER_CACHE_GB", "lots")
    with pytest.raises(InputError, match="AFJAX_ENCODER_CACHE_GB is 'lots'"):
        computed(w2v_bert)


def test_an_empty_name_turns_it_off(w2v_bert, computed, tmp_path, monkeypatch):
    monkeypatch.setenv("AFJAX_ENCODER_CACHE", "")
    monkeypatch.chdir(tmp_path)
    assert [computed(w2v_bert), computed(w2v_bert), *tmp_path.iterdir()] == [3, 3]
