import numpy as np
import pytest
import soundfile

from afjax.cli.main import run
from afjax.errors import InputError
from afjax.io.corpus.check import check_corpus, read_trainable


def write(folder, contents):
    for name, text in contents.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(text.encode("cp1252"))


@pytest.fixture
def corpus(tmp_path):
    for name, rate in (("a", 16000), ("b", 8000)):
        soundfile.write(tmp_path / f"{name}.wav", np.random.default_rng(0).uniform(-0.3, 0.3, 2 * rate), rate)
    tables = {
        "wav.scp": "a a.wav\nb b.wav\n",
        "text": "a" + " Yes," * 10 + "\nb no zebra\n",
        "utt2spk": "a s\nb s",
    }
    write(tmp_path, {f"train/{name}": text for name, text in tables.items()})
    write(tmp_path, {"lexicon.txt": "YES Y EH S\nNO N OW\nODD QQQ OW\n"})
    return tmp_path


def test_the_description(corpus, capsys):
    report = check_corpus(corpus)
    assert report.splits == {"train": (2, 1, 4.0, 12, {16000: 1, 8000: 1})}
    assert report.corpus.missing_words == {"ZEBRA": 1}
    assert report.rare_phones == {"QQQ": 0, "N": 1, "OW": 1}
    assert run(["check", f"--corpus={corpus}"]) == 0
    printed = capsys.readouterr().out
    for fact in (
        "8000 Hz (1)",
        "text:2: 1 of 2 spoken words of dev",
        "no features: QQQ",
        "Mixed bandwidths",
        "ready for training",
    ):
        assert fact in printed


def test_all_faults_come_at_once(corpus, capsys):
    write(
        corpus,
        {
            "lexicon.txt": "YES Y EH S\nNO\nSO\n",
            "lm.arpa": "\\data\\\nngram 1=2\n\\1-grams:\n-1 YES\n",
            "train/wav.scp": "a a.wav\na b.wav\nc gone.wav\nd cat a.wav |\ne b.wav\n",
            "train/text": "a" + " yes" * 99 + "\nc yes\nd yes\nf yes\n",
            "dev/wav.scp": "g a.wav\n",
            "dev/text": "g café\n",
        },
    )
    assert run(["check", f"--corpus={corpus}"]) == 1
    printed = capsys.readouterr().out
    errors, warnings = printed.split("Warning: ", 1)
    for place in ("lexicon.txt:2", "lexicon.txt:3", "lm.arpa:4", "wav.scp:2", "wav.scp:4", "dev/text:1"):
        assert f"{place}: " in errors
    for place in ("wav.scp:3", "wav.scp:5", "train/text:1", "train/text:4"):
        assert f"{place}: " in warnings
    assert all(fault.error.remedy for fault in check_corpus(corpus).faults.found)
    with pytest.raises(InputError, match="6 faults prevent training"):
        read_trainable(corpus)


def test_training_ignores_the_test_split(corpus):
    write(corpus, {"test/wav.scp": "a a.wav\na a.wav\n"})
    assert len(check_corpus(corpus).faults.fatal) == 1
    assert list(read_trainable(corpus).splits) == ["train"]


def test_no_usable_audio_is_fatal(corpus):
    write(corpus, {"a.wav": "", "b.wav": "text"})
    with pytest.raises(InputError, match="no training audio can be used.*a.wav"):
        read_trainable(corpus)


def test_long_lists_are_cut_unless_all_are_wanted(corpus, capsys):
    write(corpus, {"lexicon.txt": "YES Y EH S\n" + "".join(f"W{k}\n" for k in range(30))})
    for flags, count in (([], 10), (["--all"], 30)):
        run(["check", f"--corpus={corpus}", *flags])
        assert capsys.readouterr().out.count("has no phones") == count


def test_the_reading_flags(corpus, capsys):
    write(corpus, {"train/text": "a yes\nb café\n", "map": "QQQ k\n"})
    flags = ["check", f"--corpus={corpus}", "--alphabet=arpabet", f"--phone_map={corpus / 'map'}"]
    assert run([*flags, "--encoding=cp1252"]) == 0
    printed = capsys.readouterr().out
    assert "CAFÉ (1)" in printed and "no features: none" in printed
    assert run([*flags, "--encoding=klingon"]) == 1
    assert "--encoding=klingon" in capsys.readouterr().err
