"""Trains a neural detector for each of some languages under one `vmap`, and tests each on all of them.

It takes corpus folders with train/ and dev/; by default, the German, Spanish and Japanese of Common Voice
that docs/results/corpora.md describes, in shared/corpora beside the checkout.
"""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import afjax
from afjax import training
from afjax.config import Config, override
from afjax.detectors import Examples, configured_features
from afjax.streams import NeuralDetectors

CORPORA = Path(__file__).resolve().parents[2] / "shared" / "corpora"
UTTERANCES = {"train": 60, "dev": 15}  # at most, of each language
config = override(Config(), {"network": {"width": 64, "layers": 3, "epochs": 20, "heads": "features"}})

folders = [*map(Path, sys.argv[1:])] or [CORPORA / name for name in ("cv-de", "cv-es", "cv-ja")]
if missing := [folder for folder in folders if not folder.is_dir()]:
    sys.exit(f"There is no corpus at {missing[0]}. Usage: python vmap_languages.py CORPUS CORPUS...")

# A quick recogniser of each language aligns its speech, which gives every frame its features.
sources = [training.label_other_corpus(training.load_corpus(folder, most=UTTERANCES)) for folder in folders]
stacked = training.train_stacked_detectors([source.train for source in sources], config)


def judged_frames(examples: Examples) -> tuple[np.ndarray, np.ndarray]:
    """The inputs, and each feature's value in the middles of phones; -1 elsewhere."""
    has = configured_features(config.detectors).table(examples.ipa)[examples.phone]
    inputs = np.hstack([examples.speech.filterbank, examples.speech.pitch])
    return inputs, np.where(examples.middle[:, None], has, -1)


def balanced_accuracy(detectors: NeuralDetectors, inputs: jax.Array, values: jax.Array) -> jax.Array:
    """Over the features that both the detectors' language and the speech have."""
    heard = afjax.stream_log_likelihoods(detectors, inputs)[..., :2].argmax(axis=-1)
    rates = sum(jnp.mean(heard == value, axis=0, where=values == value) for value in (0, 1)) / 2
    return 100 * jnp.mean(rates, where=detectors.trained & jnp.isfinite(rates))


dev = [judged_frames(source.dev) for source in sources]
frames = min(len(inputs) for inputs, _ in dev)
speech = jax.tree.map(lambda *parts: np.stack([part[:frames] for part in parts]), *dev)
table = jax.jit(jax.vmap(jax.vmap(balanced_accuracy, (None, 0, 0)), (0, None, None)))(stacked, *speech)

print("Balanced accuracy on dev in percent; rows are the detectors' language, columns the speech's:")
print(" " * 12, *(f"{folder.name:>12}" for folder in folders))
for folder, row in zip(folders, table.tolist(), strict=True):
    print(f"{folder.name:12}", *(f"{rate:12.1f}" for rate in row))
