import functools
import subprocess
import sys

import jax
import numpy as np
import pytest

from afjax.data.stages import Strip, lay_out
from afjax.runtime import programs
from afjax.runtime.parallel import compiled


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "folder", tmp_path)


def test_a_function_is_traced_once_for_each_shape_and_code_and_again_after_damage(tmp_path, monkeypatch):
    def is_traced(frames):
        before = len(traced)
        strip = compiled(lay_out)(np.arange(frames), 2)  # as a new process would
        assert isinstance(strip, Strip) and strip.after.tolist() == [1, 0, -1, -1][:frames]
        return len(traced) > before

    traced, export = [], jax.export.export
    monkeypatch.setattr(jax.export, "export", lambda function: traced.append(1) or export(function))
    assert list(map(is_traced, (3, 3, 4, 3, 4))) == [True, False, True, False, False]
    for entry in tmp_path.iterdir():
        entry.write_bytes(entry.read_bytes()[:-1])
    assert is_traced(3) and not is_traced(3)
    monkeypatch.setattr(programs, "_surroundings", lambda: "other code")
    assert is_traced(3)


def test_what_a_name_does_not_tell_is_not_kept(tmp_path):
    values = np.float32([[1], [2]])
    for factor in (2, 3):
        assert compiled(lambda x, factor=factor: factor * x)(values).sum() == 3 * factor
        assert compiled(functools.partial(lay_out, factor * values))(9).before.sum() == 3 * factor
    assert not list(tmp_path.iterdir())
    assert [compiled(functools.partial(lay_out, at))(5).after for at in (1, 2)] == [3, 2]
    assert len(list(tmp_path.iterdir())) == 2


def test_nothing_is_kept_by_a_command_that_imports_a_users_module(tmp_path):
    (tmp_path / "mine.py").write_text("from afjax.runtime import programs\nprint('kept in', programs.folder)")
    command = [sys.executable, "-m", "afjax", "info", "--model=absent", "--import=mine"]
    assert "kept in None" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
