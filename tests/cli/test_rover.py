import shutil
import subprocess

import numpy as np
import pytest

from afjax.cli.main import run
from afjax.io.formats.arpa import write_arpa
from afjax.io.formats.ctm import read_ctm
from afjax.lm.kneser_ney import estimate


@pytest.fixture
def rover(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def rover(files, *flags):
        for i, text in enumerate(files):
            (tmp_path / f"{i}.ctm").write_text(text, "utf-8")
        status = run(["rover", "--out=out", *flags, *(f"--ctm={i}.ctm" for i in range(len(files)))])
        return None if status else (tmp_path / "out/text").read_text("utf-8")

    return rover


def test_recognisers_with_different_habits(rover):
    files = [
        "u 1 0 1 ball\nv 1 0 1 um\n",
        "u A 0.5 0.5 BALL\nu A 0 0.5 FOOT\n",
        ";; x\nu 0 0 .4 Foot\nu 0 .4 .6 ball.\n",
    ]
    assert rover(files) == "u FOOT ball\nv\n"
    assert [word.word for word in read_ctm("out/ctm")] == ["FOOT", "ball"]


def test_channels_are_combined_apart(rover):
    assert rover(["u A 0 1 yes\nu B 0.1 1 no\n", "u 1 0 1 yes\nu 2 0.1 1 no\n"]) == "u yes no\n"
    assert [word.channel for word in read_ctm("out/ctm")] == ["A", "B"]


def test_rescoring(rover):
    write_arpa("lm.arpa", estimate([["TWO"]] * 5 + [["TOO"]], 2))
    files = ["u 1 0 1 too -10\n", "u 1 0 1 two -90\n"]
    assert rover(files, "--lm=lm.arpa") == "u two\n"
    assert rover(files, "--lm=lm.arpa", "--acoustic_scale=0.1") == "u too\n"


@pytest.mark.parametrize(
    ("files", "flags", "cause"),
    [
        (["u 1 0 1 a"], [], "two or more"),
        (["", ""], [], "holds a word"),
        (["u 1 0 1 a", "u.wav 1 0 1 a"], [], "share no utterance"),
        (["u 1 0 1 a"] * 2, ["--confidence_weight=1"], "no score"),
        (["u 1 0 1 a 90"] * 2, ["--confidence_weight=1"], "confidence 90"),
    ],
)
def test_unusable_input_stops(rover, capsys, files, flags, cause):
    assert rover(files, *flags) is None
    assert cause in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("sctk"), reason="sctk is not installed")
@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("-m meth1 -a 1 -c 0", ""),
        ("-m maxconf -a 0.2 -c 0.5", "--confidence_weight=0.8 --max_confidence"),
        ("-m avgconf -a 0.2 -c 0.5", "--confidence_weight=0.8"),
    ],
)
def test_agrees_with_sctk_where_words_line_up(rover, theirs, ours):
    random = np.random.default_rng(0)
    # Every other word is beyond doubt, which holds sctk's alignment to the times.
    lines = [(u, t) for u in range(10) for t in range(11)]
    files = [
        "".join(
            f"u{u} 1 {t} 0.9 w{t}{random.choice(list('ab')) * (t % 2)} {random.random():.4f}\n"
            for u, t in lines
        )
        for _ in range(3)
    ]
    assert rover(files, *ours.split())
    command = f"sctk rover -h 0.ctm ctm -h 1.ctm ctm -h 2.ctm ctm -o peer.ctm {theirs}"
    subprocess.run(command.split(), check=True, capture_output=True)
    assert [word.word for word in read_ctm("out/ctm")] == [word.word for word in read_ctm("peer.ctm")]
