import logging

import numpy as np
import pytest
import soundfile


@pytest.fixture
def notices(caplog, monkeypatch):
    """What the readers said, whether or not a command has taken the logger over."""
    monkeypatch.setattr(logging.getLogger("afjax"), "propagate", True)
    caplog.set_level(logging.INFO, "afjax")
    return caplog


@pytest.fixture
def files(tmp_path):
    """Writes {name: text, bytes, or seconds of noise} and returns the folder."""

    def write(contents):
        for name, content in contents.items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, int | float):
                noise = np.random.default_rng(0).uniform(-0.3, 0.3, round(content * 16000))
                soundfile.write(path, noise, 16000, format="WAV")
            else:
                path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path

    return write
