import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from afjax.cli.main import run
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.scoring.confusions import feature_confusions, word_confusions

MARKUP = "<img/src=x/onerror=document.title=1>&amp;"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def report(tiny_model, tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    data = shutil.copytree(tiny_corpus / "test", folder / "data")
    (data / "utt2spk").write_text((data / "utt2spk").read_text().replace("allison", MARKUP))
    assert run(["report", f"--model={tiny_model}", f"--data={data}", f"--out={folder / 'page.html'}"]) == 0
    return folder / "page.html"


def check(html):
    page = Page(html)
    assert MARKUP in page.texts and "script" not in page.tags
    assert page.tags.count("audio") == 3 and all(source.startswith("data:") for source in page.sources)
    assert {"Word errors", "Errors by speaker", "Streams", "Learning the weights", "VOICED", "1.5"} <= set(
        page.texts
    )


def test_the_page_is_whole_and_users_text_stays_text(report):
    check(report.read_text("utf-8"))
    assert report.stat().st_size < 10**7


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_builds_the_same_page(report, tmp_path):
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    command = [
        "chromium",
        "--headless",
        "--no-first-run",
        f"--user-data-dir={tmp_path}",
        *(f"--disable-{x}" for x in quiet),
    ]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    html = subprocess.run(
        [*command, "--dump-dom", report.as_uri()], capture_output=True, timeout=120
    ).stdout.decode()
    check(html)
    assert re.search("<title>afjax report: tiny</title>", html)


def test_confusions_by_word_and_by_feature():
    words = {word: (Pronunciation(tuple(word)),) for word in ("pa", "ba", "ma")}
    pairs = [(["pa", "pa", "ma"], ["ba", "ba", "ma"]), (["ma"], ["ba"])]
    assert word_confusions(pairs) == {("pa", "ba"): 2, ("ma", "ba"): 1}
    found = feature_confusions(pairs, Lexicon(words, {phone: phone for phone in "pbma"}))
    assert set(found) == {("UNVOICED", 2, 0), ("VOICED", 0, 2), ("NASAL", 1, 0), ("PLOSIVE", 0, 1)}
