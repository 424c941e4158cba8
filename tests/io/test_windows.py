"""Writes outputs under two rules of Windows, which are imitated here on Linux."""

import builtins
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from afjax.errors import InputError
from afjax.io.storage import scratch
from afjax.io.storage.safe_writes import claim
from afjax.io.text import write_text

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="open files are looked up in /proc")


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    """An open file cannot be renamed, replaced or deleted, and a locked one is closed to other handles."""
    import fcntl

    def handles():
        return {int(each.name): os.path.realpath(each) for each in Path("/proc/self/fd").iterdir()}

    def refusing(function, count, forbidden):
        def checked(*arguments, **options):
            paths = {os.path.realpath(each) for each in arguments[:count] if not isinstance(each, int)}
            if paths & set(forbidden()):
                raise PermissionError(13, "The file is being used by another process")
            return function(*arguments, **options)

        return checked

    def lock(descriptor, operation, flock=fcntl.flock):
        flock(descriptor, operation)
        locks.add((descriptor, handles()[descriptor]))

    locks = set()
    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name), 2, lambda: handles().values()))
    monkeypatch.setattr(fcntl, "flock", lock)
    monkeypatch.setattr(builtins, "open", refusing(open, 1, lambda: dict(locks & handles().items()).values()))
    monkeypatch.setattr(scratch, "sys", SimpleNamespace(platform="win32"))


def run(folder, text):
    with claim(folder, ["a.csv"]):
        write_text(folder / "a.csv", text)


def test_later_runs_replace_their_own_file_and_keep_an_edited_one(tmp_path):
    run(tmp_path, "first")
    run(tmp_path, "second")
    (tmp_path / "a.csv").write_text("edited")
    run(tmp_path, "third")
    assert [path.read_text() for path in sorted(tmp_path.glob("a.*"))] == ["third", "edited"]


def test_a_file_that_is_open_elsewhere_stops_the_run_before_its_work(tmp_path):
    run(tmp_path, "first")
    with (
        open(tmp_path / "a.csv"),
        pytest.raises(InputError, match="a.csv: the file is open in another program"),
        claim(tmp_path, ["a.csv"]),
    ):
        pass


def test_a_file_that_is_opened_during_the_work_stays_whole(tmp_path):
    run(tmp_path, "first")
    with claim(tmp_path, ["a.csv"]), open(tmp_path / "a.csv"), pytest.raises(InputError, match="Close it"):
        write_text(tmp_path / "a.csv", "second")
    assert (tmp_path / "a.csv").read_text() == "first" and not list(tmp_path.glob("*.tmp"))
