import base64
import io
import os
import re
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib import colors, image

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
    model = shutil.copytree(tiny_model, folder / "model")
    rows = [
        f"{network},{step},loss,{len(network) / step}"
        for network in ("filterbank", MARKUP)
        for step in (1, 2)
    ]
    (model / "metrics.csv").write_text(
        "\n".join(["network,step,name,value", *rows, "filterbank,2,mmi,nan\n"])
    )
    assert run(["report", f"--model={model}", f"--data={data}", f"--out={folder / 'page.html'}"]) == 0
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


def test_training_has_a_panel_for_each_metric_and_a_line_for_each_network(report):
    html = report.read_text("utf-8")
    panels = dict(
        re.findall(r'<figcaption>(\w+)</figcaption><img [^>]*src="data:image/png;base64,(.*?)"', html)
    )
    legend = {unescape(name): colour for colour, name in re.findall(r'color:(#\w+)">. <bdi>(.*?)<', html)}
    assert list(panels) == ["loss", "mmi"] and list(legend) == ["filterbank", MARKUP]
    pixels = image.imread(io.BytesIO(base64.b64decode(panels["loss"])))[..., :3]
    for colour in legend.values():
        assert np.isclose(pixels, colors.to_rgb(colour), atol=0.01).all(axis=-1).sum() > 100


def test_a_page_with_private_audio_is_private(tiny_model, prompts, record, tmp_path):
    model = shutil.copytree(tiny_model, tmp_path / "model", ignore=shutil.ignore_patterns("metrics.csv"))
    (record(tmp_path, {"talk": prompts[0]}) / "talk.wav").chmod(0o600)
    assert run(["report", f"--model={model}", f"--data={tmp_path}/talk.wav", f"--out={tmp_path}/a.html"]) == 0
    assert not (tmp_path / "a.html").stat().st_mode & 0o077
    assert "Training the networks" not in (tmp_path / "a.html").read_text("utf-8")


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
