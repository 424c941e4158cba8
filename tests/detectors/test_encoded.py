import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from afjax.cli.main import run
from afjax.config import NetworkConfig
from afjax.data.pieces import Cut, cut
from afjax.data.speech import Speech, load_speech
from afjax.detectors.encoded import open_encoder
from afjax.errors import InputError
from afjax.io.corpus.data import read_data
from afjax.io.corpus.utterances import Utterance
from afjax.io.storage.serialisation import digest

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


def test_a_subset_of_pieces_reads_the_files_of_their_whole_recordings(tmp_path):
    write_clocks(tmp_path, 50.0, 0.01)
    source, whole = open_encoder(tmp_path, NetworkConfig()), speech()
    last = cut(whole, [[Cut(50)], [Cut(40), Cut(130)]]).subset([2])
    expected = source.reader(whole.subset([1]))(np.arange(40, 130))
    np.testing.assert_allclose(source.reader(last)(np.arange(90)), expected, atol=1e-5)


def test_the_key_of_saved_steps_follows_the_contents_of_a_folder(tmp_path):
    def key():
        return digest(open_encoder(tmp_path, NetworkConfig()))

    write_clocks(tmp_path, 50.0, 0.01)
    before = key()
    write_clocks(tmp_path, 50.0, 0.01)
    assert key() == before
    np.save(tmp_path / "u1.npy", -np.load(tmp_path / "u1.npy"))
    assert key() != before


def test_a_model_on_a_folder_of_features_trains_and_decodes_from_another(tiny_corpus, tiny_model, tmp_path):
    folder, model = tmp_path / "features", shutil.copytree(tiny_model, tmp_path / "model")
    folder.mkdir()
    (folder / "frames.json").write_text('{"frame_rate": 50, "first_centre": 0.005}')
    for split in ("train", "dev", "test"):
        recordings = load_speech(read_data(tiny_corpus / split))
        for index, utterance in enumerate(recordings.utterances):
            np.save(folder / f"{utterance.id}.npy", recordings.cepstra[recordings.span(index)][::2])
    settings = f"--config={tiny_corpus / 'settings.toml'}", "--config.detectors.kinds="
    assert run(["train", f"--corpus={tiny_corpus}", f"--out={model}", f"--encoder={folder}", *settings]) == 0
    detect = ["detect", f"--model={model}", f"--data={tiny_corpus / 'test'}", f"--out={tmp_path / 'out'}"]
    detect.append("--features=all")  # so small a model supports none
    moved = folder.rename(tmp_path / "moved")
    assert run(detect) == 1
    assert run([*detect, f"--encoder={moved}"]) == 0
    assert json.loads((tmp_path / "out" / "result.json").read_text())["detectors"] == "encoder/tiny"
