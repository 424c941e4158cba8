import pytest

from afjax.cli.main import run_command
from afjax.decoding.forced_alignment import Aligned
from afjax.training import steps
from experiments import detector_bank, koehler1999, languages, new_language


@pytest.fixture(scope="module")
def flags(tiny_corpus, tmp_path_factory):
    """Three names for one small corpus."""
    folder = tmp_path_factory.mktemp("languages")
    for name in ("tiny-aa", "tiny-bb", "tiny-cc"):
        (folder / name).mkdir()
        for entry in tiny_corpus.iterdir():
            (folder / name / entry.name).symlink_to(entry)
    return ["--quick", f"--corpora={folder}"]


@pytest.mark.slow
def test_the_quick_run_makes_every_table_and_resumes(flags, tmp_path, monkeypatch):
    arguments = [*flags, f"--out={tmp_path}", "--words=tiny-aa,tiny-bb", "--phones=tiny-aa,tiny-bb"]
    assert run_command("koehler1999", koehler1999, arguments) == 0
    for name in ("phones.md", "curve.md", "curve.png", "words-inventory.md", "phones-dendrogram.png"):
        assert (tmp_path / name).stat().st_size
    for system in ("ldp", "ipa-map", "mul-clus", "ipa-ovl", "ipa-ovl-phones"):
        assert len((tmp_path / "tiny-bb" / system / "text").read_text("utf-8").splitlines()) == 8
    table = (tmp_path / "words.md").read_text("utf-8")

    monkeypatch.delattr(steps, "realign")
    monkeypatch.delattr(languages, "decode")
    assert run_command("koehler1999", koehler1999, arguments) == 0
    assert (tmp_path / "words.md").read_text("utf-8") == table


@pytest.mark.slow
def test_the_quick_run_leaves_a_language_out(flags, tmp_path):
    arguments = [*flags, f"--out={tmp_path}", "--sources=tiny-aa,tiny-bb,tiny-cc", "--targets=tiny-aa"]
    assert run_command("new_language", new_language, arguments) == 0
    assert "1 min, bootstrapped" in (tmp_path / "new-language.md").read_text("utf-8")
    assert "| tiny-aa | 8 of 8 |" in (tmp_path / "boundaries.md").read_text("utf-8")
    assert run_command("detector_bank", detector_bank, [*arguments, "--encoder="]) == 0
    without, with_detectors = (tmp_path / "tiny-aa" / "detector-bank.md").read_text("utf-8").splitlines()[-2:]
    assert without.split("|")[3] != with_detectors.split("|")[3]  # the boundaries moved


def test_boundaries_are_compared_only_where_the_phones_agree():
    own = Aligned([], [(0.1, 0.2, "a"), (0.2, 0.4, "b")], 0)
    later = Aligned([], [(0.1, 0.23, "a"), (0.23, 0.39, "b")], 0)
    other = Aligned([], [(0.0, 0.9, "a")], 0)
    assert new_language.boundary_gaps([later, other, None], [own] * 3) == pytest.approx(
        [0, 0.03, 0.03, -0.01]
    )
