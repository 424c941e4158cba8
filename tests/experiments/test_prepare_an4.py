import numpy as np
import pytest
import soundfile

from afjax.cli.main import run_command
from afjax.io.corpus.data import read_data
from afjax.io.formats.audio import read_audio
from experiments import prepare_an4

SAMPLES = np.random.default_rng(0).integers(-9000, 9000, 8000, dtype=np.int16)


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    (tmp_path / "etc").mkdir()
    for name, text in {
        "an4_train.transcription": "<s> YES </s> (an1-faaa-b)\n<s> A B </s> (cen2-mbbb-b)\n",
        "an4_test.transcription": "NO (an3-fccc-b)\n",
        "an4.dic": "NO N OW\n",
        "an4.ug.lm": "\\data\\\n",
    }.items():
        (tmp_path / "etc" / name).write_text(text)
    for name, kind in (("an1-faaa-b.wav", "WAV"), ("cen2-mbbb-b.sph", "NIST"), ("an3-fccc-b.wav", "WAV")):
        (tmp_path / "wav" / "part" / name[-10:-6]).mkdir(parents=True)
        soundfile.write(tmp_path / "wav" / "part" / name[-10:-6] / name, SAMPLES, 16000, format=kind)
    (tmp_path / "splits").write_text("faaa-an1 train\nmbbb-cen2 dev\nfccc-an3 test\n")
    monkeypatch.setattr(prepare_an4, "SPLITS", tmp_path / "splits")
    return lambda: run_command("prepare", prepare_an4, [f"--an4={tmp_path}", f"--out={tmp_path / 'out'}"])


def test_a_download_becomes_a_corpus_with_the_same_samples(prepare, tmp_path):
    assert prepare() == 0
    (utterance,) = read_data(tmp_path / "out" / "dev").utterances
    assert (utterance.id, utterance.speaker, utterance.words) == ("mbbb-cen2", "mbbb", ("A", "B"))
    np.testing.assert_array_equal(read_audio(utterance).samples * 32768, SAMPLES)
    assert (tmp_path / "out" / "etc" / "an4.lm").exists()


def test_a_missing_recording_is_named_with_its_line(prepare, tmp_path, capsys):
    next(tmp_path.glob("wav/*/*/cen2*")).unlink()
    assert prepare() == 1
    assert "an4_train.transcription:2: wav/ has no cen2-mbbb-b" in capsys.readouterr().err


def test_the_split_lists_are_those_of_the_corpora(corpora):
    lists = sorted(prepare_an4.SPLITS.parent.iterdir())
    assert len(lists) > 3
    for path in lists:
        listed = dict(map(str.split, path.read_text().splitlines()))
        texts = {
            split: (corpora / path.stem / split / "text").read_text("utf-8") for split in set(listed.values())
        }
        assert listed == {
            line.split()[0]: split for split, text in texts.items() for line in text.splitlines()
        }
