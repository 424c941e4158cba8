import collections
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import afjax
from afjax.errors import InputError
from afjax.io.storage import models
from afjax.io.storage.serialisation import digest

MODEL = {"means": np.arange(600, dtype=np.float32).reshape(2, -1), "none": np.zeros((0, 3)), "name": "ä"}


@pytest.fixture
def folder(tmp_path):
    models.write_model(tmp_path, MODEL)
    return tmp_path


def edit(folder, **changes):
    path = folder / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_model_reads_back_and_replaces_the_earlier_one(folder):
    assert digest(models.read_model(folder)) == digest(MODEL)
    models.write_model(folder, MODEL | {"means": np.ones(2)})
    assert models.read_model(folder)["means"].tolist() == [1, 1]
    assert len(list((folder / "arrays").iterdir())) == 1


@pytest.mark.parametrize("damage", [lambda data: None, lambda data: data[: len(data) // 2]])
def test_damage_to_any_file_is_named_or_harmless(folder, damage):
    named = 0
    for path in [path for path in folder.rglob("*") if path.is_file()]:
        whole = path.read_bytes()
        path.unlink() if damage(whole) is None else path.write_bytes(damage(whole))
        try:
            assert digest(models.read_model(folder)) == digest(MODEL)
        except InputError as error:
            named += 1
            assert error.remedy and "\n" not in str(error)
        path.write_bytes(whole)
    assert named >= 2


def test_an_edited_or_newer_model_is_named(folder):
    edit(folder, model={"dict": {"name": "b"}})
    with pytest.raises(InputError, match="damaged"):
        models.read_model(folder)
    edit(folder, format_version=models.FORMAT_VERSION + 1)
    with pytest.raises(InputError, match="Upgrade afjax"):
        models.read_model(folder)


def test_an_unfinished_model_is_told_from_no_model(tmp_path):
    with pytest.raises(InputError, match="no model folder"):
        models.read_model(tmp_path)
    (tmp_path / "checkpoints").mkdir()
    with pytest.raises(InputError, match="has not finished"):
        models.read_model(tmp_path)


def test_opening_builds_only_registered_classes(tmp_path, monkeypatch):
    description = {"class": "pathlib.Path", "fields": {}}
    monkeypatch.setattr(models, "flatten", lambda *_, **__: (description, {"a0": np.ones(1)}))
    models.write_model(tmp_path, None)
    with pytest.raises(InputError, match="pathlib.Path, which is not known.*--import=MODULE"):
        models.read_model(tmp_path)


def test_a_full_disk_leaves_the_earlier_model_whole(folder, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(models, "write_text", full)
    with pytest.raises(InputError, match="No space left"):
        models.write_model(folder, {"means": np.ones(2)})
    assert digest(models.read_model(folder)) == digest(MODEL)
    assert len(list((folder / "arrays").iterdir())) == 1


SAVE_ON_A_FULL_DISK = """
import resource, sys, numpy
from afjax.errors import InputError
from afjax.io.storage.models import write_model

resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    write_model(sys.argv[1], {str(seed): numpy.random.default_rng(seed).random(9000) for seed in range(20)})
except InputError as error:
    print(error)
"""


def test_arrays_that_do_not_fit_give_one_line_and_leave_nothing(folder):
    before = sorted(folder.rglob("*"))
    done = subprocess.run([sys.executable, "-c", SAVE_ON_A_FULL_DISK, folder], capture_output=True, text=True)
    assert "cannot be written (File too large" in done.stdout and done.stderr == ""
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize("name", ["run [2]", "a*b?c#d%20{e}", "gs:\\x 'y\"", "模型 é", "x.__lock", "\udcff"])
def test_any_characters_in_the_path(tmp_path, name, monkeypatch):
    (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / name)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    for model in ({"means": np.ones(2)}, MODEL):
        models.write_model("model", model)
        assert digest(models.read_model(tmp_path / name / "model")) == digest(model)
    assert len(list(Path("model/arrays").iterdir())) == 1 and os.listdir() == ["model"]


def test_orbax_reads_what_is_written(folder):
    import orbax.checkpoint as ocp

    restored = ocp.PyTreeCheckpointer().restore(next((folder / "arrays").iterdir()))
    np.testing.assert_array_equal(restored["a0"], MODEL["means"])


def test_an_edited_description_keeps_its_arrays_and_a_users_files_stay(folder):
    (folder / "arrays" / "notes").mkdir()
    edit(folder, checksum=0)
    earlier = json.loads((folder / "model.json").read_text())
    models.write_model(folder, {"means": np.ones(2)})
    assert json.loads((folder / "model.json.kept-1").read_text()) == earlier
    assert (folder / "arrays" / earlier["arrays"]).is_dir() and (folder / "arrays" / "notes").is_dir()


def test_a_whole_model_is_replaced_though_the_ledger_has_no_checksum_for_it(folder):
    (folder / ".afjax").write_text('\n"model.json"\n"arrays"')
    models.write_model(folder, {"means": np.ones(2)})
    assert sorted(os.listdir(folder)) == [".afjax", "arrays", "model.json"]
    assert len(os.listdir(folder / "arrays")) == 1


def test_a_users_class_may_have_the_name_of_a_models_part(tmp_path):
    mine = afjax.saved(collections.namedtuple(afjax.Weights.__name__, "mine"))
    both = mine(1), afjax.load_model("universal").language().base_weights
    models.write_model(tmp_path, both)
    assert list(map(type, models.read_model(tmp_path))) == [mine, afjax.Weights]


def test_a_model_holds_no_absolute_path_and_finds_what_moves_with_it(tmp_path):
    models.write_model(tmp_path / "alice" / "model", MODEL | {"features": tmp_path / "alice" / "features"})
    moved = (tmp_path / "alice").rename(tmp_path / "bob")
    assert models.read_model(moved / "model")["features"] == moved.resolve() / "features"
    assert not [path for path in moved.rglob("*") if path.is_file() and b"alice" in path.read_bytes()]


def test_orbax_writes_a_deep_model_by_way_of_a_short_path(tmp_path, monkeypatch):
    import orbax.checkpoint as ocp

    given, save = [], ocp.Checkpointer.save
    monkeypatch.setattr(ocp.Checkpointer, "save", lambda *a: given.append(str(a[1])) or save(*a))
    models.write_model(deep := tmp_path / ("a" * 100), MODEL)
    assert len(given[0]) < 140 and max(len(str(path.relative_to(deep))) for path in deep.rglob("*")) < 80
