import sys

import pytest
from absl import flags as absl_flags

from afjax.cli import settings
from afjax.cli.main import run
from afjax.config import Config, override

COMMANDS = ("decode", "align", "detect", "find", "report")


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a command of the ready model on data that is not there, so that it ends before any work."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run_command(name, *flags):
        query = ["--query=/a/"] * (name == "find")
        return run([name, "--model=universal", "--data=missing", "--out=out", *query, *flags])

    return run_command


@pytest.mark.parametrize("name", COMMANDS)
def test_modules_of_the_working_directory_are_imported(command, tmp_path, name):
    for module in (f"first_{name}", f"second_{name}"):
        (tmp_path / f"{module}.py").write_text(f"open('{module}.seen', 'w').close()")
    command(name, f"--import=first_{name}", f"--import=second_{name}")
    assert len(list(tmp_path.glob("*.seen"))) == 2


@pytest.mark.parametrize(
    "module, source, told",
    [
        ("absent", None, "No module named 'absent'"),
        ("suffixed.py", None, "the name is mine"),
        ("failing", "x = 1\n1 / 0", "failing.py:2: the module failing cannot be imported (ZeroDivisionError"),
        ("needy", "import lacking_library", "needy.py:1"),
        ("garbled", "def (", "garbled.py, line 1"),
    ],
)
def test_a_module_that_cannot_be_imported_stops(command, tmp_path, capsys, module, source, told):
    if source:
        (tmp_path / f"{module}.py").write_text(source)
    assert command("decode", f"--import={module}") == 1
    assert told in capsys.readouterr().err


@pytest.mark.parametrize(
    "name, setting",
    [
        ("align", "detectors.features=NASAL"),
        ("align", "weights.by_speaker=true"),
        ("detect", "search.lattice_beam=3"),
        ("decode", "streams=false"),
        ("decode", "seed=0"),
        ("find", "network.epochs=3"),
    ],
)
def test_a_setting_that_does_nothing_stops(command, capsys, name, setting):
    assert command(name, f"--config.{setting}") == 1
    assert f"no use for the setting {setting.partition('=')[0]}" in capsys.readouterr().err


def test_a_file_may_repeat_the_models_settings_but_not_change_idle_ones(tmp_path):
    (tmp_path / "a.toml").write_text("network.epochs = 3\nsearch.beam = 9")
    flags = absl_flags.FlagValues()
    settings.define_settings(flags, ["search.beam"])
    flags(["command", f"--config={tmp_path / 'a.toml'}"])
    assert settings.read_settings(flags, override(Config(), {"network.epochs": 3})).search.beam == 9
    with pytest.raises(Exception, match="no use for the setting network.epochs"):
        settings.read_settings(flags, Config())


def test_help_lists_only_what_does_something(capsys):
    run(["detect", "--help"])
    shown = capsys.readouterr().out
    assert "search.beam" in shown and "streams" not in shown and "metze2002" not in shown
