"""The quick form of each experiment on streams, with the tiny corpus standing in for every language."""

import re

import pytest

import afjax
from afjax.cli.main import run_command
from afjax.data import load_speech
from afjax.decoding import force_align
from afjax.detectors import frame_examples, measure_accuracy
from afjax.detectors.network_training import stack_networks
from afjax.detectors.neural import NeuralFeatures
from afjax.io import read_data
from afjax.io.formats.transcripts import read_transcripts
from experiments import metze2002, stages, streams, stueker2003


@pytest.fixture(scope="module")
def start(tiny_corpus, tmp_path_factory):
    corpora, out = tmp_path_factory.mktemp("corpora"), tmp_path_factory.mktemp("out")
    for name in ("ocean-en", "cv-de", "cv-es"):
        (corpora / name).symlink_to(tiny_corpus)

    def start(module, *flags):
        common = [
            f"--corpora={corpora}",
            f"--out={out}",
            "--quick",
            "--set=detectors.features=VOICED,VOWEL,NASAL,FRICATIVE",
        ]
        assert run_command("experiment", module, [*common, *flags]) == 0
        return out / "ocean-en"

    return start


def decoded(folder, *systems):
    return all(sum(map(len, read_transcripts(folder / system / "text").values())) > 20 for system in systems)


def test_metze_makes_its_tables_and_figures_and_resumes(start):
    out = start(metze2002)
    assert decoded(out, "baseline", "frame-cr", "decode", "tree", "control", "adapted-both")
    assert decoded(out, "tree-0", "decode-2", "only-NASAL", "oracle-by-speaker", "retuned")
    assert all(
        (out / name).stat().st_size
        for name in ("table1.md", "table2.png", "figure2.png", "figure3.png", "oracle.md")
    )
    saved = {path: path.stat().st_mtime_ns for path in (out.parent / "checkpoints").iterdir()}
    table = (out / "systems.md").read_text()
    start(metze2002)
    assert {path: path.stat().st_mtime_ns for path in (out.parent / "checkpoints").iterdir()} == saved
    assert (out / "systems.md").read_text() == table


@pytest.mark.slow
def test_stueker_decodes_with_detectors_of_other_languages(start):
    out = start(stueker2003)
    assert decoded(out, "en", "ge", "mm2", "mm3", "all", "ge-2", "mm3-10")
    assert "| MM3 |" in (out / "accuracy.md").read_text() and (out / "fixed.png").exists()
    assert len(re.findall(r"\d \(\d+\.\d\)", (out / "neural-accuracy.md").read_text())) == 3 * 3


def test_a_stacked_network_is_as_accurate_as_it_is_alone(tiny_model, tiny_corpus):
    model, speech = afjax.load_model(tiny_model), load_speech(read_data(tiny_corpus / "dev"))
    stream = next(each for each in model.streams if isinstance(each, NeuralFeatures))
    examples = frame_examples(
        "", speech, model.acoustic.tree, force_align(model, model.language(), speech)[0]
    )
    stacked, alone = (
        stack_networks([stream.network], stream.features.names),
        measure_accuracy(stream, examples),
    )
    (rates,) = stueker2003.stacked_accuracy(stacked, examples, stream.features.table(examples.ipa))
    assert rates == pytest.approx(
        [alone.middle.mean(), alone.balanced.mean()], abs=1.5
    )  # the strides start elsewhere


@pytest.mark.slow
def test_streams_and_stages_are_compared(start):
    out = start(streams, "--targets=ocean-en", "--systems=fixed")
    assert decoded(out, "baseline", "fixed") and "0.05 each" in (out.parent / "streams.md").read_text()
    assert decoded(start(stages, "--targets=ocean-en", "--systems=tri"), "tri")
