import numpy as np
import pytest

from afjax.io.storage import checkpoints
from afjax.io.storage.checkpoints import interim, resumable, resuming


def job(folder, data=1, first=1, second=1, stop_at=None):
    """Two steps, the second of three rounds. Returns what was computed, and the result."""
    computed = []

    def compute(name, value):
        if name == stop_at:
            raise KeyboardInterrupt
        computed.append(name)
        return value

    def rounds(value):
        for number in range(3):
            value = interim("round", lambda n=number, v=value: compute(f"round{n}", 2 * v + second), number)
        return value

    with resuming(folder, tidy=True):
        start = resumable(
            "first", lambda: compute("first", np.array([data + first])), np.array([data]), first
        )
        result = resumable("second", lambda: rounds(start), start, second)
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


def test_a_step_is_kept_when_an_earlier_one_changes_but_gives_the_same_result(tmp_path):
    job(tmp_path)
    assert job(tmp_path, data=2, first=0) == (["first"], [23])


def test_the_rounds_of_a_stopped_step_do_not_serve_other_inputs(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        job(tmp_path, stop_at="round2")
    assert job(tmp_path, second=2) == (ALL[1:], [30]) and len(list(tmp_path.iterdir())) == 2


def test_nothing_is_kept_of_a_part_without_a_step_or_of_a_step_after_the_run(tmp_path):
    with resuming(tmp_path):
        assert [interim("round", lambda value=value: value) for value in (1, 2)] == [1, 2]
    assert resumable("late", lambda: 3) == 3 and not list(tmp_path.iterdir())


def test_nothing_is_resumed_after_afjax_changes(tmp_path, monkeypatch):
    (module := tmp_path / "afjax" / "steps.py").parent.mkdir()
    monkeypatch.setattr(checkpoints.config, "__file__", str(module.with_name("config.py")))
    monkeypatch.setattr(checkpoints, "code_digest", checkpoints.code_digest.__wrapped__)
    for code, redone in [("RATE = 1", ALL), ("RATE = 1", []), ("RATE = 2", ALL)]:
        module.write_text(code)
        assert job(tmp_path / "run") == (redone, [23])


def test_a_checkpoint_holds_no_absolute_path(tmp_path):
    for compute in (lambda: tmp_path / "features", pytest.fail):
        with resuming(tmp_path / "run"):
            assert resumable("step", compute) == tmp_path / "features"
    assert tmp_path.name.encode() not in next((tmp_path / "run").iterdir()).read_bytes()
