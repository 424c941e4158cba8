import re
import shutil
import subprocess

import jiwer
import pytest

from afjax.errors import InputError
from afjax.io.formats.ctm import CtmWord, read_ctm, write_ctm


def test_comments_and_optional_columns(files):
    text = ";; by hand\na A 0.5 0.25 yes\na A 1 0,5 no 0.9 lex ann\nb 1 0 1 so NA\n"
    assert read_ctm(files({"ctm": text}) / "ctm") == [
        CtmWord("a", 0.5, 0.25, "yes", None, "A"),
        CtmWord("a", 1, 0.5, "no", 0.9, "A"),
        CtmWord("b", 0, 1, "so"),
    ]


@pytest.mark.parametrize(
    "line", ["a 1 0.5 yes", "a 1 x 1 yes", "a 1 0 -1 yes", "a 1 0 nan yes", "a 1 0 1 new york"]
)
def test_faults(files, line):
    with pytest.raises(InputError, match="ctm:2: "):
        read_ctm(files({"ctm": f"a 1 0 1 fine\n{line}\n"}) / "ctm")


@pytest.mark.skipif(not shutil.which("sctk"), reason="sctk is not installed")
def test_sclite_scores_what_is_written(tmp_path):
    said = {"a": "one two three four", "b": "five six", "c": "seven eight nine ten"}
    heard = {"c": "seven nine ten ten", "b": "", "a": "one too three four"}
    words = [
        CtmWord(name, k / 2, 0.4, word, 0.8) for name in heard for k, word in enumerate(heard[name].split())
    ]
    write_ctm(tmp_path / "ctm", words)
    (tmp_path / "stm").write_text("".join(f"{name} 1 {name} 0 9 {text}\n" for name, text in said.items()))
    command = ["sctk", "sclite", "-r", "stm", "stm", "-h", "ctm", "ctm", "-o", "sum", "stdout"]
    table = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    errors = re.search(r"Sum/Avg *\|[^|]*\|([^|]*)", table)[1].split()[4]
    assert float(errors) == pytest.approx(
        100 * jiwer.wer(list(said.values()), [heard[name] for name in said])
    )
