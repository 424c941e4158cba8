"""Runs the commands of the first steps and of the text tools, and checks the flags of all the others."""

import importlib
import re
import shlex
import shutil

import pytest
import soundfile

from afjax.cli import settings
from afjax.cli.main import run, run_command
from afjax.config import Config
from afjax.io.corpus.data import read_data
from afjax.io.formats.audio import read_audio
from tests.test_docs import PAGES, ROOT

COMMAND = re.compile(r"^ *(?:\w+=\S+ )?((?:afjax \w+|python -m \S+) +--.*?)(?: &)?$", re.MULTILINE)


def commands(page):
    lines = COMMAND.findall(page.read_text("utf-8").replace("\\\n", ""))
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.stem)
def test_flags_and_settings_exist(page, monkeypatch):
    def read_settings(flags):
        if "set" in flags:
            settings.read_settings(flags, Config())

    monkeypatch.chdir(ROOT)
    for program, *rest in commands(page):
        name, *arguments = rest if program == "afjax" else rest[1:]
        module = importlib.import_module(f"afjax.cli.{name}" if program == "afjax" else name)
        monkeypatch.setattr(module, "run", read_settings)
        assert run_command(name, module, settings.rewrite_arguments(arguments)) == 0, rest


def test_the_first_steps(tiny_corpus, record, prompts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spoken = read_data(tiny_corpus / "train").utterances
    record(
        tmp_path / "my recordings/ann", {each.id: (read_audio(each).samples, each.words) for each in spoken}
    )
    for name in ("words.dict", "my recordings/lexicon.txt"):
        shutil.copy(tiny_corpus / "lexicon.txt", name)
    soundfile.write("interview.wav", prompts[0][0], 16000)
    shutil.copy("interview.wav", "word.wav")
    (tmp_path / "word.txt").write_text("pliːz", "utf-8")
    small = [f"--config={tiny_corpus / 'settings.toml'}", "--stage=mono"]
    for page in ("docs/your-corpus.md", "README.md"):
        for program, *arguments in commands(ROOT / page):
            if program == "afjax":  # the experiments have tests of their own
                assert run(arguments + small * (arguments[0] == "train")) == 0, arguments
    assert (tmp_path / "words/text").read_text().split()[0] == "interview"
    assert len(list(tmp_path.glob("grids/**/*.TextGrid"))) == len(spoken)
    assert (tmp_path / "tracks/interview.csv").exists() and (tmp_path / "aligned/word.TextGrid").exists()


def test_the_text_tools(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {f"{name}/text": "u1 ach ha\nu2 ha\n" for name in ("train", "dev", "test", "streams", "baseline")}
    files |= {f"{name}/ctm": "u1 1 0.0 0.5 ach\n" for name in "abc"}
    files |= {"lexicon.txt": "ach a x\nha h a\n", "words.txt": "ach\n", "letters.txt": "a a\nch x\n"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    for _, *arguments in commands(ROOT / "docs/tools.md"):
        if arguments[0] == "g2p":
            (tmp_path / "lexicon.txt").unlink(missing_ok=True)
        if "--language=de" not in arguments:  # espeak-ng has tests of its own
            assert run(arguments) == 0, arguments
    assert (tmp_path / "combined/text").read_text().split() == ["u1", "ach"]
    assert (tmp_path / "lexicon.txt").read_text().split() == ["ach", "a", "x"]
