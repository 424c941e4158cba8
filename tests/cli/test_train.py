import dataclasses
import json
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import soxr

import afjax
from afjax.cli.main import run
from afjax.data.speech import load_speech
from afjax.io.corpus.data import read_data
from afjax.io.formats.audio import read_audio
from afjax.io.storage import checkpoints, safe_writes
from afjax.io.storage.serialisation import digest
from afjax.model.storage import load_detectors, load_model

SMALLEST = ["--stage=mono", "--nostreams", "--config.acoustic.monophone_rounds=4"]


@pytest.fixture
def train(tiny_corpus):
    settings = tiny_corpus / "settings.toml"
    return lambda out, *flags, corpus=tiny_corpus: run(
        ["train", f"--corpus={corpus}", f"--out={out}", f"--config={settings}", *flags]
    )


@pytest.fixture
def steps(monkeypatch):
    """The kinds of step that were computed and saved."""
    saved, write = [], checkpoints.write_checkpoint

    def watched(path, value):
        write(path, value)
        saved.append(path.name.partition("-")[0])

    monkeypatch.setattr(checkpoints, "write_checkpoint", watched)
    return saved


def test_a_newcomers_folder_trains_and_says_what_was_decided(train, tiny_corpus, record, tmp_path, capsys):
    recordings = {
        f"take {number}": (
            soxr.resample(read_audio(each).samples, 16000, 8000),
            [" ".join(each.words).capitalize() + "."],
        )
        for number, each in enumerate(read_data(tiny_corpus / "train").utterances)
    }
    recordings["odd word"] = recordings["take 0"][0], ["Zyzzyva!"]
    recordings["wordy"] = recordings["take 0"][0], ["please"] * 99
    recordings["bare"] = recordings["take 0"][0], None
    corpus, lexicon = record(tmp_path / "my recordings", recordings, 8000), tiny_corpus / "lexicon.txt"
    assert train(tmp_path / "model", f"--lexicon={lexicon}", *SMALLEST, corpus=corpus) == 0
    said = capsys.readouterr().err
    for notice in ("held out", "no language model", "case and punctuation", "Zyzzyva", "wordy", "bare"):
        assert notice in said
    moved = shutil.move(tmp_path / "model", tmp_path / "moved")
    assert run(["decode", f"--model={moved}", f"--data={corpus / 'take 1.wav'}", f"--out={tmp_path}"]) == 0
    assert json.loads((tmp_path / "result.json").read_text())["wer"] < 50
    assert run(["detect", f"--model={moved}", f"--data={corpus}", f"--out={tmp_path}"]) == 1
    assert "no feature detectors" in capsys.readouterr().err


def test_without_a_lexicon_new_words_are_spelled_and_a_second_model_is_compared(
    train, tiny_corpus, tmp_path, capsys
):
    corpus, model = tmp_path / "corpus", tmp_path / "model"
    shutil.copytree(tiny_corpus / "train", corpus / "train")
    assert train(model, *SMALLEST, corpus=corpus) == 0
    assert "letters stand for themselves" in (printed := capsys.readouterr()).err
    assert "character errors" in printed.out and "last model" not in printed.out
    first = load_model(model)
    waveform = read_audio(read_data(tiny_corpus / "test").utterances[4]).samples
    assert "spn" not in {
        phone for *_, phone in afjax.align(first, waveform, "pleas tri agen")["audio"].phones
    }
    for name in ("text", "wav.scp", "utt2spk"):
        with open(corpus / "train" / name, "a") as file:
            file.write((tiny_corpus / "dev" / name).read_text())
    assert train(model, *SMALLEST, corpus=corpus) == 0
    assert "From the last model to this one, on the same dev" in capsys.readouterr().out
    assert load_model(model).language().tuning["dev"]["ids"] == first.language().tuning["dev"]["ids"]


def test_an_interrupted_run_ends_as_an_unbroken_one(train, tmp_path, steps, monkeypatch):
    assert train(tmp_path / "unbroken", *SMALLEST) == 0
    unbroken, write = list(steps), checkpoints.write_checkpoint
    steps.clear()

    def interrupted(path, value):
        write(path, value)
        if len(steps) % 3 == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints, "write_checkpoint", interrupted)
    statuses = [train(tmp_path / "broken", *SMALLEST) for _ in range(len(unbroken) // 3 + 1)]
    assert statuses == [130] * (len(unbroken) // 3) + [0] and steps == unbroken
    assert digest(load_model(tmp_path / "broken")) == digest(load_model(tmp_path / "unbroken"))


def test_a_changed_setting_redoes_only_what_depends_on_it(train, tiny_model, tmp_path, steps):
    model = shutil.copytree(tiny_model, tmp_path / "model")
    assert train(model) == 0 and steps == []
    assert digest(load_model(model)) == digest(load_model(tiny_model))
    assert train(model, "--config.weights.eta=2") == 0 and set(steps) - {"pass"} == {"weights"}


def test_nostreams_says_what_it_ignores(train, tiny_corpus, tiny_model, tmp_path, capsys, caplog):
    model = shutil.copytree(tiny_model, tmp_path / "model")
    assert train(model, "--nostreams") == 0 and "Ignored" not in capsys.readouterr().err
    assert train(model, "--nostreams", f"--detectors={tiny_model}", f"--encoder={tmp_path}") == 0
    assert "Ignored: `detectors`, `encoder`." in capsys.readouterr().err and not load_model(model).streams
    settings = dataclasses.replace(load_model(tiny_model).config, streams=False)
    afjax.train(tiny_corpus, model, config=settings, streams=load_model(tiny_model).streams)
    assert "Ignored: `streams`." in caplog.text


def test_an_encoders_detectors_join_attached_ones(train, tiny_corpus, tiny_model, tmp_path):
    model, features = shutil.copytree(tiny_model, tmp_path / "model"), tmp_path / "features"
    features.mkdir()
    (features / "frames.json").write_text('{"frame_rate": 100}')
    for speech in (load_speech(read_data(tiny_corpus / split)) for split in ("train", "dev")):
        for index, utterance in enumerate(speech.utterances):
            np.save(features / f"{utterance.id}.npy", speech.cepstra[speech.span(index)])
    assert train(model, f"--detectors={tiny_model}", f"--encoder={features}") == 0
    names = [name for stream in load_model(model).streams for name in stream.names]
    attached = [name for stream in load_detectors(tiny_model) for name in stream.names]
    trained = names[: -len(attached)]
    assert names[len(trained) :] == attached and {name.partition("/")[0] for name in trained} == {"encoder"}


def test_changed_data_is_noticed_and_a_failed_run_keeps_the_model(
    train, tiny_corpus, tiny_model, tmp_path, monkeypatch, capsys
):
    def full_disk(path, value):
        raise OSError(28, "No space left on device", str(path))

    model, corpus = (shutil.copytree(folder, tmp_path / folder.name) for folder in (tiny_model, tiny_corpus))
    text = corpus / "train" / "text"
    text.write_text(text.read_text("utf-8").replace(" please", "", 1), "utf-8")
    monkeypatch.setattr(checkpoints, "write_checkpoint", full_disk)
    assert train(model, corpus=corpus) == 1
    assert capsys.readouterr().err.endswith(".npz: No space left on device\n")
    assert digest(load_model(model)) == digest(load_model(tiny_model))


def test_a_folder_has_one_writer_and_keeps_foreign_files(train, tmp_path, capsys):
    with safe_writes.claim(tmp_path, []):
        assert train(tmp_path) == 1
    assert "another run is writing here" in capsys.readouterr().err
    (tmp_path / "model.json").write_text("mine")
    assert train(tmp_path) == 1 and (tmp_path / "model.json").read_text() == "mine"


# The main thread waits for a worker that never ends, so only an exit that waits for nothing can pass.
BUSY_COMMAND = """
import signal, sys, threading
from afjax.cli import info
from afjax.cli import main
from afjax.runtime.parallel import parallel

def work(_):
    print("working", flush=True)
    threading.Event().wait()

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
info.run = lambda flags: list(parallel(work, [0]))
sys.argv = ["afjax", "info", "--model=none"]
main.main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_leaves_one_line_while_workers_run():
    with subprocess.Popen(
        [sys.executable, "-c", BUSY_COMMAND],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout.readline() == "working\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[1] == "Interrupted.\n" and process.returncode == 130
        finally:
            process.kill()
