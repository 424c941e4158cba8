import numpy as np
import pytest
import soundfile
from pympi import Eaf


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


@pytest.fixture
def story():
    """An ELAN document by another library: two speakers, an empty segment, and a translation."""

    def make(absolute="file:///elsewhere/tape 1.wav", relative=None, origin=None):
        document = Eaf()
        kind = "video/mp4" if absolute.endswith(".mp4") else "audio/x-wav"
        document.add_linked_file(absolute, relative, kind, origin)
        document.add_linguistic_type("one", "Symbolic_Association", timealignable=False)
        document.add_tier("A", part="Ann Lee")
        document.add_tier("B", part="Bo")
        document.add_tier("Spanish", "one", parent="A")
        for annotation in (("A", 500, 2000, "go on"), ("A", 4000, 5000, ""), ("B", 1500, 3000, "yes")):
            document.add_annotation(*annotation)
        document.add_ref_annotation("Spanish", "A", 1000, "sigue")
        return document

    return make
