import pytest

from afjax.cli.main import run_command
from afjax.io.formats.transcripts import read_transcripts
from experiments import field


@pytest.mark.slow
def test_a_smaller_corpus_has_only_its_own_words(tiny_corpus, tmp_path):
    corpus, out = tmp_path / "letters", tmp_path / "out"
    corpus.mkdir()
    for split in ("train", "dev", "test"):
        (corpus / split).symlink_to(tiny_corpus / split)
    flags = [f"--corpora={tmp_path}", f"--out={out}", "--targets=letters", "--systems=default,words"]
    flags += ["--minutes=1", "--quick", "--set=acoustic.stage=mono", "--set=streams=false"]
    assert run_command("field", field, flags) == 0
    whole, words, small = (line.split(" | ") for line in (out / "field.md").read_text().splitlines()[4:])
    assert float(whole[6]) == float(words[6]) < float(small[6])  # the share of new words
    assert len(read_transcripts(out / "letters-1" / "default" / "text")) == 8


def test_only_tone_marks_are_taken_off():
    assert field.without_tones({"u": ("mώέ", "ñü")}) == {"u": ("mωε", "ñü")}
