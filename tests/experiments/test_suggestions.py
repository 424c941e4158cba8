import numpy as np
import pytest

from afjax.cli.main import run_command
from experiments import suggestions
from experiments.suggestions import Counts, by_lack, contents


def test_what_is_lacking_comes_first_and_is_then_no_longer_lacking():
    offered = [contents([(word, 1)], 0) for word in ("tata", "kiki", "kiki", "mumu")]
    known = suggestions.summed([offered[0]] * 50, Counts(float))
    assert list(by_lack(known, offered, np.ones(4))) == [1, 3, 2, 0]
    assert next(by_lack(known, offered, np.array([1, 9, 9, 1]))) == 3


@pytest.mark.slow
def test_each_way_is_tested_against_the_random_one(tiny_corpus, tmp_path):
    corpus, out = tmp_path / "letters", tmp_path / "out"
    corpus.mkdir()
    for split in ("train", "dev", "test"):
        (corpus / split).symlink_to(tiny_corpus / split)
    flags = [f"--corpora={tmp_path}", f"--out={out}", "--targets=letters", "--ways=random-1,doubt,lacking"]
    flags += ["--minutes=0.7", "--splits=test", "--quick", "--set=acoustic.stage=mono", "--set=streams=false"]
    assert run_command("suggestions", suggestions, flags) == 0
    rows = [line.split("|")[1:-1] for line in (out / "suggestions.md").read_text().splitlines()[4:]]
    assert [bool(row[-1].strip()) for row in rows] == [False, True, True]
    texts = [(out / "corpora" / f"letters-{way}" / "train/text").read_text() for way in ("seed", "doubt")]
    assert set(texts[0].splitlines()) < set(texts[1].splitlines())
