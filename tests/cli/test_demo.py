import re
import tomllib

import jiwer

from afjax.cli import demo
from afjax.cli.main import run
from afjax.io.formats.transcripts import read_transcripts


def test_demo_prints_the_rates_of_the_hypotheses_that_it_keeps(tiny_corpus, tmp_path, monkeypatch, capsys):
    settings = tomllib.loads((tiny_corpus / "settings.toml").read_text())
    monkeypatch.setattr(demo, "CORPUS", tiny_corpus)
    monkeypatch.setattr(demo, "SETTINGS", settings | {"acoustic.stage": "mono", "detectors.kinds": "mixture"})
    assert run(["demo", f"--out={tmp_path}"]) == 0
    references, rates = read_transcripts(tiny_corpus / "test" / "text"), []
    for system in ("stream0", "streams"):
        pair = references, read_transcripts(tmp_path / system / "text")
        rates.append(jiwer.wer(*([" ".join(texts[name]) for name in references] for texts in pair)))
    assert re.findall(r"\d+\.\d\d%", capsys.readouterr().out) == [f"{rate:.2%}" for rate in rates]
    assert max(rates) < 0.5 and run(["info", f"--model={tmp_path / 'model'}"]) == 0
