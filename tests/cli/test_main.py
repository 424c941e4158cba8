"""The process of a command: its version, its streams, Ctrl-C, its cache and its ports."""

import io
import logging
import os
import re
import stat
import subprocess
import sys
from pathlib import Path

import jax
import platformdirs
import pytest

import afjax
from afjax.cli import runtime
from afjax.cli.main import run

SCORE = ["score", "--ref=text", "--hyp=text"]


def command(arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, "-m", "afjax", *arguments], **options)


def test_the_command_and_the_citation_have_the_packages_version(capsys):
    assert run(["--version"]) == 0 and capsys.readouterr().out == f"afjax {afjax.__version__}\n"
    citation = (Path(__file__).parents[2] / "CITATION.cff").read_text("utf-8")
    assert re.findall(r"^version: (.*)", citation, re.MULTILINE) == [afjax.__version__]


@pytest.mark.parametrize("arguments", [[], ["score", "--help"], SCORE], ids=["overview", "help", "results"])
def test_a_closed_pipe_ends_a_command_in_silence(arguments, tmp_path):
    (tmp_path / "text").write_text("u1 a b\n")
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing) as pipe:
        done = command(arguments, stdout=pipe, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (141, b"")


def test_redirected_output_keeps_ipa_under_a_windows_code_page():
    done = command(["ʃ"], env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "unknown command 'ʃ'" in done.stderr.decode("utf-8")


INTERRUPT_AT_IMPORT = """
import runpy, signal, sys, time

def interrupt(event, details):
    if event == "import" and details[0] == module:
        signal.raise_signal(signal.SIGINT)
        time.sleep(60)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
module, sys.argv = sys.argv[1], ["afjax", "demo"]
sys.addaudithook(interrupt)
runpy.run_module("afjax", run_name="__main__")
"""


@pytest.mark.parametrize("module", ["absl", "jax"])
def test_ctrl_c_during_the_imports_leaves_one_line(module, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPT_AT_IMPORT, module], capture_output=True, cwd=tmp_path
    )
    assert (done.returncode, done.stderr.split()) == (130, [b"Interrupted."])


@pytest.fixture
def environment(monkeypatch):
    variables = {}
    monkeypatch.setattr(os, "environ", variables)
    return variables


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
@pytest.mark.parametrize("exists", [False, True])
def test_the_cache_is_private_even_if_it_was_not(environment, tmp_path, exists):
    environment["XDG_CACHE_HOME"] = str(tmp_path)
    if exists:
        (tmp_path / "afjax").mkdir(0o755)
    runtime.prepare()
    assert stat.S_IMODE((tmp_path / "afjax").stat().st_mode) == 0o700
    assert Path(environment["AFJAX_SCORE_CACHE"]).parent == tmp_path / "afjax"


def test_the_cache_is_where_the_system_keeps_them_unless_a_variable_says(environment, tmp_path, monkeypatch):
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name, **_: tmp_path / "Local" / name)
    runtime.prepare()
    assert Path(environment.pop("AFJAX_GRAPH_CACHE")).parent == tmp_path / "Local" / "afjax"
    environment["XDG_CACHE_HOME"] = str(tmp_path)
    runtime.prepare()
    assert Path(environment["AFJAX_GRAPH_CACHE"]).parent == tmp_path / "afjax"


def test_a_cache_that_cannot_be_made_is_not_used(environment, tmp_path, monkeypatch):
    monkeypatch.setattr(
        logging.getLogger("afjax"), "handlers", [logging.StreamHandler(said := io.StringIO())]
    )
    (tmp_path / "afjax").write_text("a file")
    environment["XDG_CACHE_HOME"] = str(tmp_path)
    runtime.prepare()
    assert "AFJAX_SCORE_CACHE" not in environment and "XDG_CACHE_HOME" in said.getvalue()


@pytest.mark.parametrize("chosen", [None, "127.0.0.2:1234"])
def test_the_coordinator_listens_at_its_own_address(environment, tmp_path, monkeypatch, chosen):
    given = {}
    monkeypatch.setattr(jax.distributed, "initialize", given.update)
    environment.update(XDG_CACHE_HOME=str(tmp_path), JAX_COORDINATOR_ADDRESS="localhost:1234")
    environment.update({"JAX_COORDINATOR_BIND_ADDRESS": chosen} if chosen else {})
    runtime.prepare()
    assert given["coordinator_bind_address"] == (chosen or "localhost:1234")
