import csv
import json

import numpy as np

from afjax.io.storage.outputs import file_stems, output_path, write_csv, write_json


def test_ordinary_ids_keep_their_names(tmp_path):
    for name in ("fash-an251", "take_1.b", "录音 é"):
        assert output_path(tmp_path, name, ".TextGrid") == tmp_path / f"{name}.TextGrid"


def test_odd_ids_stay_inside_and_apart(tmp_path):
    names = [
        "../x",
        "a/b",
        "a_b",
        "a%2Fb",
        "a\\b",
        "/x",
        "..",
        ".",
        "",
        "%",
        "C:x",
        "\0",
        "é" * 300,
        "é" * 301,
    ]
    for name in names:
        output_path(tmp_path / "out", name, "").parent.mkdir(exist_ok=True)
        output_path(tmp_path / "out", name, "").write_text("")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert len(list((tmp_path / "out").iterdir())) == len(names)


def test_ids_have_files_of_their_own_on_windows_and_macos():
    plain = ["contact", "icon", "com10", "Bo"]
    odd = [
        "con",
        "con%",
        "NUL",
        "aux.1",
        "prn .x",
        "COM1",
        "lpt²",
        "a",
        "a.",
        "a ",
        "Ann",
        "ann",
        "É",
        "e\u0301",
    ]
    stems = file_stems(plain + odd)
    assert [stems[name] for name in plain] == plain
    assert len({stem.lower().rstrip(". ") for stem in stems.values()}) == len(stems)
    assert stems["É"].startswith("É%%") and stems["con"] == "con%"
    devices = {"CON", "NUL", "AUX", "PRN", "COM1", "LPT²"}
    assert not devices & {stem.partition(".")[0].rstrip().upper() for stem in stems.values()}


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a", ["=h", "n"], [["=1+1", -1.5], ["@x", "-2"], ['<a>, & "b"\rc', None]])
    with open(tmp_path / "a", newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=h", "n"],
            ["'=1+1", "-1.5"],
            ["'@x", "-2"],
            ['<a>, & "b"\rc', ""],
        ]


def test_json_is_strict(tmp_path):
    write_json(tmp_path / "a", {"é": np.array([1.5, np.nan]), "n": np.int32(2), "inf": (float("inf"),)})
    assert json.loads((tmp_path / "a").read_bytes()) == {"é": [1.5, None], "n": 2, "inf": [None]}
