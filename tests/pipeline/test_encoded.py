import json
from pathlib import Path

import numpy as np
import pytest

from afjax.errors import InputError
from afjax.io.corpus import Utterance
from afjax.pipeline.config import NetworkConfig
from afjax.pipeline.detectors.encoded import open_encoder
from afjax.pipeline.speech import Speech

SECONDS = (0.5, 1.3)


def speech():
    utterances = [Utterance(f"u{number}", "one", Path()) for number in range(len(SECONDS))]
    return Speech(utterances, [np.zeros(round(16000 * seconds), np.float16) for seconds in SECONDS])


def write_clocks(folder, rate, first_centre):
    """Features that tell their own time."""
    (folder / "frames.json").write_text(json.dumps({"frame_rate": rate, "first_centre": first_centre}))
    clocks = [first_centre + np.arange(int(seconds * rate)) / rate for seconds in SECONDS]
    for number, clock in enumerate(clocks):
        np.save(folder / f"u{number}.npy", np.stack([clock, -clock], axis=1))
    return clocks


@pytest.mark.parametrize(("rate", "first_centre"), [(50.0, 0.0), (50.0, 0.0125), (12.5, 0.04), (200.0, 0.0)])
def test_an_encoders_frames_fall_on_our_centres(tmp_path, rate, first_centre):
    clocks, recordings = write_clocks(tmp_path, rate, first_centre), speech()
    read = open_encoder(tmp_path, NetworkConfig()).reader(recordings)
    times = (
        read(np.arange(recordings.offsets[-1]))[:, 0] * np.concatenate(clocks).std()
        + np.concatenate(clocks).mean()
    )
    for index, clock in enumerate(clocks):
        centres = np.arange(recordings.lengths[index]) / 100 + 0.005
        np.testing.assert_allclose(
            times[recordings.span(index)], centres.clip(clock[0], clock[-1]), atol=1e-3
        )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "frames.json").unlink(), "frame rate is not given"),
        (lambda folder: (folder / "frames.json").write_text("[]"), "no usable frame rate"),
        (lambda folder: (folder / "frames.json").write_text('{"frame_rate": 100}'), "u0.npy.*is expected"),
        (lambda folder: (folder / "u1.npy").unlink(), "u1.npy.*missing"),
        (lambda folder: (folder / "u1.npy").write_text("1 2 3"), "u1.npy.*not a NumPy array"),
        (lambda folder: np.save(folder / "u1.npy", np.full((65, 2), np.nan)), "u1.npy.*NaN"),
    ],
)
def test_a_faulty_folder_of_features_is_named(tmp_path, damage, message):
    write_clocks(tmp_path, 50.0, 0.01)
    damage(tmp_path)
    with pytest.raises(InputError, match=message):
        open_encoder(tmp_path, NetworkConfig()).reader(speech())
