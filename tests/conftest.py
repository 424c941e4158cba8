import logging
import os
from pathlib import Path

import pytest
import soundfile

from afjax import DEMO_CORPUS as DEMO
from afjax.cli import runtime
from afjax.cli.main import run
from afjax.io.corpus.data import read_data
from afjax.io.formats.audio import read_audio
from afjax.io.formats.transcripts import read_transcripts

CORPORA = Path(__file__).resolve().parents[2] / "shared" / "corpora"
SPLITS = ("train", "dev", "test")
# New sentences of words that the tiny training set has, so that even a tiny model gets most of them right.
TEST_PROMPTS = """
    conf_getpin conf_hasjoin conf_invalid confbridge_has_joined
    please_try_again pm_invalid_option vm_invalidpassword vm_num_i_have
"""
TINY_SETTINGS = """
acoustic = {vtln = false, monophone_rounds = 5, rounds = 1}
network = {width = 32, layers = 2, epochs = 2}
weights = {rounds = 1, hypotheses = 10}
search = {beam = 8, capacity = 512}

[detectors]
kinds = ["mixture", "neural"]
features = ["VOICED", "VOWEL", "NASAL", "FRICATIVE"]
gaussians = 4
transform = true
iterations = 1
"""


def pytest_configure():
    """Tests share the commands' cache of compiled functions, within a run and between runs."""
    os.environ["AFJAX_ENCODER_CACHE"] = ""  # a kept encoding would hide a change in an encoder
    os.environ["AFJAX_SCORE_CACHE"] = ""
    runtime.compile_quickly()
    runtime.prepare()


@pytest.fixture
def notices(caplog, monkeypatch):
    """What afjax said, whether or not a command has taken the logger over."""
    monkeypatch.setattr(logging.getLogger("afjax"), "propagate", True)
    caplog.set_level(logging.INFO, "afjax")
    return caplog


@pytest.fixture(scope="session")
def corpora():
    if not CORPORA.is_dir():
        pytest.skip("the speech corpora are not beside this checkout")
    return CORPORA


@pytest.fixture(scope="session")
def tiny_corpus(tmp_path_factory):
    """Kaldi folders of 48, 8 and 8 short prompts, with `settings.toml` for a quick run.

    No recording is in two splits.
    """
    folder = tmp_path_factory.mktemp("corpus") / "tiny"
    lines = [line.split() for line in (DEMO / "train" / "text").read_text("utf-8").splitlines()]
    prompts = [line for line in lines if 4 <= len(line) <= 10][:56]
    train = [line for number, line in enumerate(prompts) if number % 7]
    said = {key: words for split in SPLITS for key, words in read_transcripts(DEMO / split / "text").items()}
    test = [[f"en-{name}", *said[f"en-{name}"]] for name in TEST_PROMPTS.split()]
    for split, chosen in zip(SPLITS, (train, prompts[::7], test), strict=True):
        (folder / split).mkdir(parents=True)
        for name, rows in {
            "text": chosen,
            "wav.scp": [(key, str(DEMO / "audio" / f"{key}.opus")) for key, *_ in chosen],
            "utt2spk": [(key, "allison") for key, *_ in chosen],
        }.items():
            (folder / split / name).write_text("".join(" ".join(row) + "\n" for row in rows), "utf-8")
    words = {word for line in prompts for word in line[1:]}
    entries = (DEMO / "lexicon.txt").read_text("utf-8").splitlines(keepends=True)
    (folder / "lexicon.txt").write_text("".join(e for e in entries if e.split()[0] in words), "utf-8")
    (folder / "settings.toml").write_text(TINY_SETTINGS)
    return folder


@pytest.fixture(scope="session")
def tiny_model(tiny_corpus, tmp_path_factory):
    """A model folder with mixture and neural detectors, trained once by the command. Copy it to change it."""
    folder = tmp_path_factory.mktemp("model")
    settings = tiny_corpus / "settings.toml"
    assert run(["train", f"--corpus={tiny_corpus}", f"--out={folder}", f"--config={settings}"]) == 0
    return folder


@pytest.fixture(scope="session")
def prompts(tiny_corpus):
    """The tiny corpus's test prompts, as (samples at 16 kHz, words)."""
    return [(read_audio(each).samples, each.words) for each in read_data(tiny_corpus / "test").utterances]


@pytest.fixture(scope="session")
def record():
    """Writes {name: (samples, words or None)} as a folder of audio with transcripts beside it."""

    def write(folder, recordings, rate=16000):
        for name, (samples, words) in recordings.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(folder / f"{name}.wav", samples, rate, "FLOAT")
            if words is not None:
                (folder / f"{name}.lab").write_text(" ".join(words), "utf-8")
        return folder

    return write
