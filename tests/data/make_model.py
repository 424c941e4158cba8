"""Makes the small model that every later version must open and decode: `python -m tests.data.make_model`.

A new format gets a new folder, and the earlier ones stay. The speech is the demo corpus's, by Allison Smith,
so the models are under its licence, CC BY-SA 3.0.
"""

from pathlib import Path

from afjax import DEMO_CORPUS
from afjax.api.results import hypotheses
from afjax.cli import runtime
from afjax.config import Config, override
from afjax.decoding.transcripts import transcribe_speech
from afjax.io import models
from afjax.io.checkpoints import Checkpoints
from afjax.io.transcripts import write_transcripts
from afjax.training.corpora import load_corpus
from afjax.training.system import train_model

DECODED = 6  # the first training utterances, whose words are kept in the model's folder as `text`
SETTINGS = {
    "acoustic": {"stage": "sat", "monophone_rounds": 5, "rounds": 1, "dimensions": 16, "gaussians": 400},
    "detectors": {"kinds": "mixture,neural", "features": "VOICED,VOWEL,NASAL,FRICATIVE", "gaussians": 4},
    "network": {"width": 16, "layers": 1, "epochs": 4},
    "weights": {"rounds": 1, "hypotheses": 10, "fixed": 0.02},  # fixed, so that decoding needs every stream
    "search": {"capacity": 512},
}


def main() -> None:
    runtime.prepare()
    folder = Path(__file__).parent / f"model-{models.FORMAT_VERSION}"
    corpus = load_corpus(DEMO_CORPUS, most={"train": 60, "dev": 8})._replace(name="english")
    model = train_model([corpus], override(Config(), SETTINGS), Checkpoints())
    models.write_model(folder, model)
    speech = corpus.train.subset(range(DECODED))
    write_transcripts(folder / "text", hypotheses(speech, transcribe_speech(model, model.language(), speech)))


if __name__ == "__main__":
    main()
