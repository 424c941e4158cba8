import numpy as np
import pytest

import afjax
from afjax.detectors.neural import networks_of
from afjax.encoders import load_encoder
from afjax.networks import reporting

SETTINGS = {
    "acoustic": {"stage": "mono", "vtln": False, "monophone_rounds": 3},
    "detectors": {"kinds": "", "features": "VOICED"},
    "network": {"width": 32, "layers": 1, "epochs": 2, "sequence": 0, "heads": "phones"},
    "network.encoder_precision": "float32",
    "network.tuned_blocks": 1,
    "network.tuning_epochs": 20,
    "weights": {"rounds": 1, "hypotheses": 10, "fixed": 0.3},
    "search": {"beam": 8, "capacity": 512},
}


@pytest.mark.parametrize(
    ("layers", "rank", "columns"), [((1, 2), 4, 32), pytest.param((2,), 0, None, marks=pytest.mark.slow)]
)
def test_the_model_keeps_the_tuned_block_and_its_letters(
    folders, tiny_corpus, tmp_path, layers, rank, columns
):
    (corpus := tmp_path / "letters").mkdir()
    for split in ("train", "dev"):
        (corpus / split).symlink_to(tiny_corpus / split)
    config, losses = SETTINGS | {"network.encoder_layers": layers, "network.adapter_rank": rank}, {}
    with reporting(lambda name, _, metrics: losses.update({name: metrics["loss"]})):
        afjax.train(corpus, tmp_path / "model", config=config, encoder=folders["w2v-bert"], init="none")
    frozen, tuned, _ = losses.values()
    model, before = afjax.load_model(tmp_path / "model"), load_encoder(folders["w2v-bert"], layers)
    (network,) = networks_of(model.streams)
    lower, upper = (
        np.abs(
            np.subtract(
                *(
                    each.weights["blocks"][k]["ffn1.output_dense"]["kernel"]
                    for each in (before, network.input.encoder)
                )
            )
        ).max()
        for k in "12"
    )
    assert tuned < 0.9 * frozen and lower == 0 and upper > 1e-3
    assert network.letters.columns == columns and len(model.language().rescoring) == 5
    heard = afjax.transcribe(model, corpus / "dev", confidences=True)
    assert heard.summary["cer"] == pytest.approx(model.language().on_dev["cer"])
