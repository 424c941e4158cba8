import pytest

from afjax.encoders.loading import load_encoder
from tests.encoders import random_models


@pytest.fixture(scope="session")
def folders(tmp_path_factory):
    root, write = tmp_path_factory.mktemp("encoders"), random_models.write_model
    return {
        "whisper": write(root / "whisper", random_models.WHISPER, random_models.whisper_tensors()),
        "w2v-bert": write(root / "w2v-bert", random_models.W2V_BERT, random_models.w2v_bert_tensors()),
    }


@pytest.fixture(scope="session")
def w2v_bert(folders):
    return load_encoder(folders["w2v-bert"])
