import numpy as np
import pytest

from afjax.io.checkpoints import Checkpoints


def job(folder, data=1, first=1, second=1, stop_at=None):
    """Two steps, the second of three rounds. Returns what was computed, and the result."""
    checkpoints, computed = Checkpoints(folder), []

    def compute(name, value):
        if name == stop_at:
            raise KeyboardInterrupt
        computed.append(name)
        return value

    def rounds(value):
        for number in range(3):
            value = checkpoints.step("round", lambda n=number, v=value: compute(f"round{n}", 2 * v + second))
        return value

    checkpoints.depend_on(np.array([data]))
    start = checkpoints.step("first", lambda: compute("first", np.array([data + first])), first)
    result = checkpoints.step("second", lambda: rounds(start), second)
    checkpoints.remove_unused()
    return computed, result.tolist()


ALL = ["first", "round0", "round1", "round2"]


@pytest.mark.parametrize("done", range(4))
def test_a_stopped_job_goes_on_where_it_stopped(tmp_path, done):
    with pytest.raises(KeyboardInterrupt):
        job(tmp_path, stop_at=ALL[done])
    assert job(tmp_path) == (ALL[done:], [23])


@pytest.mark.parametrize(
    "change, redone", [({}, []), ({"second": 2}, ALL[1:]), ({"first": 2}, ALL), ({"data": 2}, ALL)]
)
def test_a_change_redoes_what_depends_on_it(tmp_path, change, redone):
    job(tmp_path)
    assert job(tmp_path, **change) == (redone, job(None, **change)[1])
    assert len(list(tmp_path.iterdir())) == 2


def test_a_damaged_step_runs_again_and_drafts_are_removed(tmp_path):
    job(tmp_path)
    (path,), draft = tmp_path.glob("first-*"), tmp_path / f".{'0' * 32}.tmp"
    path.write_bytes(path.read_bytes()[:100])
    draft.touch()
    assert job(tmp_path) == (["first"], [23]) and not draft.exists()
