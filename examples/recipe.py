"""Builds the papers' system from its parts: HMMs from a flat start, feature detectors, and MWE weights.

It takes a corpus folder with train/, dev/ and test/; by default, the demo's.
"""

import dataclasses
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import optax

import afjax
from afjax import decoding, detectors, training
from afjax.config import DetectorConfig
from afjax.data import load_speech
from afjax.io import read_data
from afjax.model import Language
from afjax.scoring import edit_distance
from afjax.streams import mwe_step

STATES, GAUSSIANS = 300, 1500  # for a quarter of an hour of speech
ROUNDS, MWE_STEPS, HYPOTHESES = 12, 100, 100
ANCHOR = 2.0  # word errors for each unit of squared distance from the first weights

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else afjax.DEMO_CORPUS
corpus = training.load_corpus(folder)
data = training.training_set(corpus.train, corpus.lexicon)

# Monophones from a flat start. Each round splits Gaussians, runs EM on each state's frames, and aligns again.
trained = training.flat_start(data, GAUSSIANS / 2)
for number in range(ROUNDS):
    trained = training.grow(trained, data, GAUSSIANS / 2, progress=1.5 * number / ROUNDS)
    trained = training.realign(training.reestimate(trained, data), data)
print(f"Monophones: {trained.model.describe()}")


def rotate_and_reestimate(trained: training.Trained, data: training.TrainingSet) -> training.Trained:
    return training.reestimate(training.learn_mllt(trained, data), data)


# Tied triphones on LDA features, by the same loop with another update.
trained = training.learn_lda(trained, data, dimensions=40)
trained = training.restart_mixtures(training.tie_states(trained, data, STATES), data, GAUSSIANS)
trained = training.reestimate(training.viterbi_training(trained, data, [rotate_and_reestimate] * 3), data)
print(f"Triphones: {trained.model.describe()}")

# For each articulatory feature, a mixture of the frames that have it and one of those that lack it.
settings = DetectorConfig(feature_set="metze", gaussians=32)
examples = detectors.frame_examples(corpus.name, corpus.train, trained.model.tree, trained.alignment)
streams = detectors.train_mixture_detectors([[examples]], detectors.configured_features(settings), settings)
print(f"Detectors: {len(streams.names)}")

language = Language(corpus.name, corpus.lexicon, corpus.lm, data.phones)
alone = afjax.Model(trained.model, (language,))
with_streams = dataclasses.replace(alone, streams=(streams,))


def as_weights(free: dict[str, jax.Array]) -> afjax.Weights:
    """Stream 0's factor is one parameter; each detector's is a shared one times its own."""
    factors = jnp.exp(jnp.append(free["base"], free["detectors"] + free["by_detector"]))
    return afjax.Weights(factors / factors.sum(), factors.sum(), free["penalty"])


def learn_weights(model: afjax.Model) -> decoding.Recogniser:
    """Decodes dev into n-best lists, and goes down the gradient of their expected word errors."""
    count = sum(len(stream.names) for stream in model.streams)
    start = {
        "base": jnp.log(0.06),
        "detectors": jnp.log(0.06 / max(count, 1)),
        "by_detector": jnp.zeros(count),
        "penalty": jnp.zeros(()),
    }
    recogniser = afjax.as_recogniser(model).with_weights(as_weights(start))
    evidence = decoding.adapted_evidence(recogniser, corpus.dev)
    lists = decoding.decode_lists(recogniser, corpus.dev, evidence, HYPOTHESES, decoding.homophones(language))
    nbest = decoding.stack_lists(lists, [utterance.words for utterance in corpus.dev.utterances])
    optimiser = optax.adam(0.03)

    def drift(free: dict[str, jax.Array]) -> jax.Array:
        return ANCHOR * optax.tree.norm(optax.tree.sub(free, start), squared=True)

    @jax.jit
    def step(free: dict[str, jax.Array], state: optax.OptState, nbest: afjax.NBest) -> tuple:
        return mwe_step(free, state, optimiser, nbest, as_weights, cost=drift)

    free, state, errors = start, optimiser.init(start), []
    for _ in range(MWE_STEPS):
        free, state, expected = step(free, state, nbest)
        errors.append(100 * expected / nbest.reference_words.sum())
    print(f"MWE with {count} detectors: expected errors on dev go from {errors[0]:.1f}% to {errors[-1]:.1f}%")
    return recogniser.with_weights(as_weights(free))


recognisers = learn_weights(alone), learn_weights(with_streams)
test = load_speech(read_data(folder / "test"))
references = [utterance.words for utterance in test.utterances]


def word_error_rate(recogniser: decoding.Recogniser) -> float:
    heard = decoding.best_words(recogniser, test, decoding.adapted_evidence(recogniser, test))
    return 100 * sum(map(edit_distance, references, heard)) / sum(map(len, references))


rates = [word_error_rate(recogniser) for recogniser in recognisers]
print(f"Test word error rate: {rates[0]:.2f}% without streams, {rates[1]:.2f}% with streams")
