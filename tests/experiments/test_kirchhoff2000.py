import json

import pytest

from afjax.cli.main import run, run_command
from afjax.scoring.significance import score
from experiments import common, kirchhoff2000

SYSTEMS = "mfcc", "af", "product", "sum", "max", "min", "rover", "selected", "lda", "vote", "weighted"


def read(path):
    return {key: words for key, *words in map(str.split, path.read_text("utf-8").splitlines())}


@pytest.mark.slow
def test_the_quick_run_leaves_every_system_and_resumes(tiny_corpus, tmp_path):
    flags = [f"--corpora={tiny_corpus.parent}", "--targets=tiny", f"--out={tmp_path}", "--quick"]
    assert run_command("kirchhoff2000", kirchhoff2000, flags) == 0
    table = (tmp_path / "tiny/errors.md").read_text("utf-8")
    for system in SYSTEMS:
        wer = score(read(tiny_corpus / "test/text"), read(tmp_path / "tiny" / system / "text")).wer
        row = next(line for line in table.splitlines() if line.startswith(f"| {system} |"))
        assert wer < 50 and f"| {wer:.2f} (" in row
    assert {path.stem for path in tmp_path.glob("tiny/*.md")} >= {"overlap", "groups", "entropy", "selection"}

    def steps():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "checkpoints").iterdir()}

    before = steps()
    assert run_command("kirchhoff2000", kirchhoff2000, flags) == 0
    assert steps() == before
    assert (tmp_path / "tiny/errors.md").read_text("utf-8") == table


@pytest.mark.parametrize(
    ("system", "description"), [("product", "the product of"), ("lda", "39 MFCC and 26")]
)
def test_the_commands_train_and_decode(tiny_corpus, tmp_path, capsys, system, description):
    sections = {name: common.QUICK_SETTINGS[name] for name in ("acoustic", "weights", "search")}
    sections["kirchhoff"] = kirchhoff2000.QUICK_SIZES | {"system": system}
    flags = [f"--config.{name}.{key}={value}" for name, own in sections.items() for key, value in own.items()]
    model, config = tmp_path / "model", "kirchhoff2000"
    assert run(["train", f"--corpus={tiny_corpus}", f"--out={model}", f"--config={config}", *flags]) == 0
    assert description in capsys.readouterr().out
    for command in ("decode", "align"):
        places = f"--model={model}", f"--data={tiny_corpus / 'test'}", f"--out={tmp_path / command}"
        assert run([command, *places]) == 0
    assert json.loads((tmp_path / "decode/result.json").read_text("utf-8"))["wer"] < 50
    assert len(list(tmp_path.glob("align/*.TextGrid"))) == 8
