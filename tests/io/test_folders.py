import os

import pytest

from afjax.errors import InputError
from afjax.io.storage.safe_writes import claim
from afjax.io.text import write_text


def test_a_name_that_was_claimed_and_never_used_stays_the_users(tmp_path):
    with claim(tmp_path, ["made", "unused"]):
        write_text(tmp_path / "made", "ours")
        (tmp_path / "unused").write_text("theirs")
    with claim(tmp_path, ["made"]):
        pass
    with (
        pytest.raises(InputError, match="unused: afjax did not make this"),
        claim(tmp_path, ["made", "unused"]),
    ):
        pass


def test_a_refusal_leaves_nothing_behind(tmp_path):
    (tmp_path / "text").write_text("theirs")
    for out, cause in ((tmp_path, "did not make"), (tmp_path / "text", "not a folder")):
        with pytest.raises(InputError, match=cause), claim(out, ["text"]):
            pass
    assert [path.name for path in tmp_path.iterdir()] == ["text"]


def test_one_run_at_a_time_holds_a_folder(tmp_path):
    with claim(tmp_path, ["a"]):
        for _ in range(2):  # a run that is refused leaves the lock alone
            with pytest.raises(InputError, match="another run"), claim(tmp_path, ["b"]):
                pass
    with claim(tmp_path, ["a"]):
        pass
    assert not os.listdir(tmp_path)
