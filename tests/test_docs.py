"""Runs the Python that the README and the manual show."""

import dataclasses
import pkgutil
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import afjax
from afjax.config import Config, override
from afjax.detectors.protocol import configured_features
from afjax.io.storage import serialisation

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/research.md", "docs/encoders.md"])
def test_the_python_runs(page, tiny_model, tiny_corpus, tmp_path, monkeypatch):
    (tmp_path / "audio").symlink_to(afjax.DEMO_CORPUS / "audio")
    for split in ("train", "dev"):
        (tmp_path / split).symlink_to(tiny_corpus / split)
    monkeypatch.setattr(afjax, "DEMO_CORPUS", tmp_path)
    (tmp_path / "afjax-demo").mkdir()
    (tmp_path / "afjax-demo" / "model").symlink_to(tiny_model)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(serialisation, "_CLASSES", ours := dict(serialisation._CLASSES))
    ours.pop("Loudness", None)  # another test's class of that name
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {"__name__": "__main__"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_manuals_features_are_read():
    (block,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/phonetics.md").read_text("utf-8"), re.DOTALL)
    features = configured_features(override(Config(), tomllib.loads(block)).detectors)
    assert features.table(("b", "m", "ɡ")).tolist() == [[False, True, True], [True, True, False], [False] * 3]


@pytest.mark.parametrize("paper", ["metze2002", "stueker2003", "kirchhoff2000", "koehler1999"])
def test_each_method_of_a_paper_names_a_function_and_a_test_that_exist(paper):
    table = (
        (ROOT / f"docs/results/{paper}.md").read_text("utf-8").partition("## From the paper to the code")[2]
    )
    rows = [line.split("|")[2:4] for line in table.splitlines() if line.startswith("|")][2:]
    assert rows
    for functions, tests in rows:
        first, *beside = re.findall(r"`(.*?)`", functions)
        for name in (
            first,
            *(f"{first.rpartition('.')[0]}.{each}" if "." not in each else each for each in beside),
        ):
            pkgutil.resolve_name(name if name.startswith("experiments.") else f"afjax.{name}")
        assert all((ROOT / "tests" / name).is_file() for name in re.findall(r"`(.*?)`", tests))


def test_every_setting_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    sections = {name: own for name, own in dataclasses.asdict(Config()).items() if isinstance(own, dict)}
    settings = [(name, key) for name, own in sections.items() for key in own]
    assert [key for name, key in settings if not re.search(rf"(`|{name}\.){key}\b", manual)] == []


def test_importing_the_package_loads_no_jax():
    check = "import sys, afjax.cli.train; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=ROOT).returncode == 0
