import math
import re

import numpy as np
import pytest

from afjax.cli.main import run
from afjax.io.formats.arpa import read_arpa
from afjax.io.formats.lexicon import read_lexicon
from afjax.io.formats.textgrid import write_textgrid
from afjax.io.formats.tiers import Tier
from afjax.lm.kneser_ney import estimate
from afjax.lm.perplexity import word_log_probs


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_kenlm_gives_the_same_scores_and_perplexity(tmp_path, capsys, order):
    kenlm = pytest.importorskip("kenlm")
    random = np.random.default_rng(0)
    text = [[f"w{k % 200}" for k in random.zipf(1.3, random.integers(1, 9))] for _ in range(330)]
    train, heldout = text[:300], text[300:]
    for name, sentences in (("train", train), ("heldout", heldout)):
        (tmp_path / name).write_text("\n".join(map(" ".join, sentences)))
    assert run(["lm", "--text=train", "--heldout=heldout", f"--order={order}", "--out=lm.arpa"]) == 0

    peer = kenlm.Model("lm.arpa")
    logs, _, unknown = np.array([row for s in heldout for row in peer.full_scores(" ".join(s))]).T
    ours = np.concatenate(word_log_probs(estimate(train, order, ["<unk>"]), heldout))
    np.testing.assert_allclose(ours / math.log(10), logs, atol=1e-4)
    printed = float(re.search(r"Perplexity ([\d.]+)", capsys.readouterr().out)[1])
    assert unknown.any() and printed == pytest.approx(10 ** -logs[unknown == 0].mean(), abs=0.01)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("u1 a b\nu2 b\n", [], "a b"),
        ("u1 a b\nu2 b\n", ["--noids"], "a b u1 u2"),
        ("a b\nc d\n", [], "a b c d"),
        ("ni3 hao3\nwo3 hen3 ma\n", [], "ni3 hao3 wo3 hen3 ma"),
        ("ma55 ta214\nki214ki35 na51\n", [], "ma55 ta214 ki214ki35 na51"),
        ("mena-ki tolo ama\nta-ni kita\n", [], "mena-ki tolo ama ta-ni kita"),
        ("7a ta\nt7a 7ama\n", [], "7a ta t7a 7ama"),
        ("a1 b\nc2 A1,\n", [], "a1 b c2 A1,"),
        ("utt001 ni3 hao3\nspk002 wo3\n", [], "ni3 hao3 wo3"),
        ("u1 ni3 hao3\nu2 wo3\n", [], "ni3 hao3 wo3"),
        ("ann_a ni3 hao3\nbo_b wo3\n", [], "ni3 hao3 wo3"),
        ("<s> a b </s> (u1)\nb (u2)\n", [], "a b"),
        ("<s> a <UNK> </s>\n", [], "a"),
        ("One, two.\n", ["--lexicon=lexicon"], "ONE SIX TWO"),
    ],
)
def test_vocabulary(tmp_path, text, flags, words):
    (tmp_path / "text").write_text(text)
    (tmp_path / "lexicon").write_text("ONE W AH N\nTWO T UW\nSIX S IH K S\n")
    assert run(["lm", "--text=text", "--out=lm.arpa.gz", *flags]) == 0
    assert set(read_arpa("lm.arpa.gz").vocabulary) == {"<s>", "</s>", "<unk>", *words.split()}


def test_empty_text_stops(tmp_path, capsys):
    (tmp_path / "text").write_text("\n")
    assert run(["lm", "--text=text", "--out=lm.arpa"]) == 1
    assert "no words" in capsys.readouterr().err and not (tmp_path / "lm.arpa").exists()


def test_an_annotation_file_gives_its_speech_not_its_markup(tmp_path):
    tiers = {
        "text": [(0, 1, "Ann: mena tolo [a door slams]"), (1, 2, "Bo: kita")],
        "notes": [(0, 1, "noisy")],
    }
    write_textgrid(tmp_path / "talk.TextGrid", 2, list(map(Tier, tiers, tiers.values())))
    assert run(["lm", "--text=talk.TextGrid", "--out=lm.arpa"]) == 0
    assert set(read_arpa("lm.arpa").vocabulary) == {"<s>", "</s>", "<unk>", "mena", "tolo", "kita"}
    for flag in ("text", "words"):
        assert run(["g2p", f"--{flag}=talk.TextGrid", "--letters", f"--out={flag}"]) == 0
        assert set(read_lexicon(flag).words) == {"mena", "tolo", "kita"}
