import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from afjax.cli.main import run
from afjax.io.formats.ctm import CtmWord, write_ctm


@pytest.fixture
def score(tmp_path, capsys):
    def score(*flags, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text, "utf-8")
        status = run(["score", "--json", *flags, *(f"--{name}={tmp_path / name}" for name in files)])
        output = capsys.readouterr()
        return (None if status else json.loads(output.out)), output.err

    return score


def test_json_and_missing_utterances(score):
    result, notices = score(
        ref="a one two\nb six ten\n", hyp="a one too\nc x\n", against="a one two\nb six ten\n"
    )
    assert (result["wer"], result["deletions"], result["against_wer"]) == (75, 2, 0)
    assert result["interval"] == [50, 100] and result["p_value"] < 1
    assert "deleted: b" in notices and "left out: c" in notices


@pytest.mark.parametrize(
    ("ref", "hyp", "wer"),
    [
        ("Hello, “well-known” World — it’s me!", "hello well known world it's me", 0),
        ("HELLO THE WORLD", "Hello, the world.", 0),
        ("The cat saw the dog.", "the cat saw the dog", 0),
        ("the cat saw the dog", "The cat saw the dog", 0),
        ("Peut-être, oui.", "peut-être non", 50),
        ("你 好 ， 世 界 。", "你 好 世 间", 25),
        ("Sie sehen sie nicht", "sie sehen Sie nicht", 50),
        ("the dogs' bowl [noise]", "the dogs bowl noise", 50),
        ("a: a", "a a", 50),
    ],
)
def test_case_and_punctuation(score, ref, hyp, wer):
    assert score(ref=f"u {ref}", hyp=f"u {hyp}")[0]["wer"] == wer


def test_respelling_is_said_once_and_can_be_refused(score):
    files = {"ref": "u Sie sehen\nv sie", "hyp": "u sie sehen\nv sie"}
    assert score(**files)[1].count("letter case") == 1
    assert score("--exact", **files)[0]["substitutions"] == 1
    assert score(lexicon="Sie z i\nsie z i\nsehen z e n\n", **files)[0]["substitutions"] == 1
    assert score(ref="u ONE TWO", hyp="u ONE SIX")[1] == ""


def test_speakers_come_from_beside_the_reference(score, tmp_path):
    files = {"ref": "".join(f"u{i} a\n" for i in range(100)), "hyp": "".join(f"u{i} a\n" for i in range(50))}
    by_utterance = np.ptp(score(**files)[0]["interval"])
    (tmp_path / "utt2spk").write_text("".join(f"u{i} s{i // 10}\n" for i in range(100)))
    assert np.ptp(score(**files)[0]["interval"]) > 2 * by_utterance


@pytest.mark.parametrize(("ref", "hyp", "cause"), [("", "u a", "no words"), ("u a", "a", "none of its ids")])
def test_unusable_files_stop(score, ref, hyp, cause):
    result, message = score(ref=ref, hyp=hyp)
    assert result is None and cause in message


@pytest.mark.skipif(not shutil.which("sctk"), reason="sctk is not installed")
def test_sclite_gives_a_written_ctm_the_same_rate(score, tmp_path):
    random = np.random.default_rng(0)
    said = {f"u{i:02}": [f"w{k}" for k in random.integers(500, size=10)] for i in range(20)}
    fates = {key: random.choice([0, 1, 2, 3], 10, p=[0.85, 0.05, 0.05, 0.05]) for key in said}
    heard = {
        key: [
            new
            for w, fate in zip(said[key], fates[key], strict=True)
            for new in ([w], [], ["x"], [w, "y"])[fate]
        ]
        for key in said
    }
    write_ctm(
        tmp_path / "ctm",
        [CtmWord(key, t / 2, 0.4, w, 0.9) for key in heard for t, w in enumerate(heard[key])],
    )
    (tmp_path / "stm").write_text("".join(f"{key} 1 s 0 20 {' '.join(said[key])}\n" for key in said))
    command = ["sctk", "sclite", "-r", "stm", "stm", "-h", "ctm", "ctm", "-o", "rsum", "stdout"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    _, words, _, _, _, _, errors, *_ = re.findall(r"[\d.]+", re.search(r"\| Sum .*", report)[0])
    ref, hyp = ("".join(f"{key} {' '.join(text[key])}\n" for key in text) for text in (said, heard))
    assert score(ref=ref, hyp=hyp)[0]["wer"] == pytest.approx(100 * int(errors) / int(words))
    assert int(errors) > 10


def test_the_text_tools_do_not_import_jax(tmp_path):
    (tmp_path / "t").write_text("u1 a b\n")
    (tmp_path / "c").write_text("u1 1 0 1 a\n")
    commands = [
        "score --ref=t --hyp=t",
        "lm --text=t --out=m",
        "rover --ctm=c --ctm=c --lm=m --out=o",
        "g2p --text=t --letters --out=l",
    ]
    program = (
        "import sys; from afjax.cli.main import run;"
        f"sys.exit(any(run(c.split()) for c in {commands}) or 'jax' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("ref", "hyp", "errors"),
    [
        ("Işık çok az. İki kır at.", "ışık çok az iki kir at", 1),
        ("IRMAK İKİ KIR", "ırmak iki kir", 1),
        ("DIE STRASSE IST KALT", "die straße ist alt", 1),
        ("in Maßen", "in massen", 1),
        ("Η ΟΔΟΣ", "η οδός", 0),
        ("Mena 'a tolo’. Tolo ‘a.", "mena a tolo tolo 'a", 2),
        ("Mena ʻa tolo.", "mena a tolo", 1),
        ("Mena,tolo...ki.", "mena tolo ki", 0),
    ],
)
def test_languages_have_their_own_case_and_letters(score, ref, hyp, errors):
    result, _ = score(ref=f"u {ref}", hyp=f"u {hyp}")
    assert result["substitutions"] + result["deletions"] + result["insertions"] == errors


def test_apostrophes_never_go_in_silence(score):
    for lexicon in ({}, {"lexicon": "say s e\nno n o\n"}):
        result, notices = score(ref="u Say 'no'.", hyp="u say no", **lexicon)
        assert result["wer"] == 0 and "Apostrophes" in notices


@pytest.mark.parametrize(
    ("ref", "hyp", "cer"),
    [("今天天气，很好。", "今天天汽很好", 100 / 6), ("今天 天气", "今天天气", 20), ("Ab cd.", "abcé", 40)],
)
def test_character_errors(score, ref, hyp, cer):
    assert score(ref=f"u {ref}", hyp=f"u {hyp}")[0]["cer"] == pytest.approx(cer)


def test_lines_that_end_in_their_ids(score):
    ref = "<s> press star </s> (Ann-01)\nthank you (ann-02)\nlocked (bo)\n"
    hyp = "(null) (x/bo -48)\npress(2) star (x/ann-01 -5120)\nthank ewe (x/ann-02 -60.5)\n"
    result, _ = score(ref=ref, hyp=hyp)
    assert (result["words"], result["substitutions"], result["deletions"], result["insertions"]) == (
        5,
        1,
        1,
        0,
    )
    assert score(ref="a b (u1)\n", hyp="u1 a b\n")[0]["wer"] == 0
    assert score(ref="u1 a (laughs)\nu2 b (sighs)\n", hyp="u1 a\nu2 b\n")[0]["wer"] == 0
    assert "ref:3: the line does not end in (id)" in score(ref="a (u1)\nb (u2)\nc\n", hyp="a (u1)")[1]


def test_new_words_are_those_that_the_training_text_lacks(score):
    files = {"ref": "u Mena tolo [a door slams] kita ama.", "hyp": "u mena tolo kito ama"}
    result, _ = score(text="t1 Mena, ama.\nt2 ama\n", **files)
    assert (result["new_words"], result["new_word_rate"], result["new_words_right"]) == (2, 50, 1)
    assert "new_words" not in score(**files)[0]


@pytest.mark.parametrize(
    ("ref", "hyp", "errors"),
    [
        ("? @ { S T a", "t s t a", 5),
        ("s { t } S", "s t s", 3),
        ("S i: T", "s i: t", 2),
        ("ʔ a ! ǀ |", "ʔ a ǀ", 2),
        ("D@ k{t s{t On ?It", "d@ k{t st on it", 4),
        ("{nd ?Ap", "nd ap", 2),
        ("AH B K", "ah b k", 0),
        ("Ask McDonald or McCoy at me@x.org, OK?", "ask mcdonald or mccoy at me@x.org ok", 0),
        ("նա և արևը շուտ", "նա եւ արեւը ուշ", 1),
        ("ﬁne ĳs cœur \ufefb ǆep", "fine ijs coeur \u0644\u0627 džep", 0),
        ("tʰaki pæta", "thaki paeta", 2),
    ],
)
def test_phones_keep_their_signs_and_ligatures_are_their_letters(score, ref, hyp, errors):
    result, _ = score(ref=f"u {ref}", hyp=f"u {hyp}")
    assert result["substitutions"] + result["deletions"] + result["insertions"] == errors


def test_flags_say_whether_the_words_are_phones(score):
    assert score("--noexact", ref="u S i: T", hyp="u s i: t")[0]["wer"] == 0
    assert score("--alphabet=sampa", ref="u Sip", hyp="u sip")[0]["wer"] == 100
