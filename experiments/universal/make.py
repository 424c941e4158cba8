"""Makes the ready models in OUT, to be copied to afjax/ready_models.

Mixtures label the speech. A network on w2v-BERT learns from them and aligns the speech again, and all three
models learn from its labels.
"""

import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from absl import flags as absl_flags
from scipy import special

from afjax.cli import run_script
from afjax.config import AcousticConfig, NetworkConfig
from afjax.detectors import (
    ComposedNetwork,
    Examples,
    FilterbankInput,
    NetworkInput,
    normalised_alike,
    open_encoder,
    train_composed,
)
from afjax.hmm import PAUSES
from afjax.io import resumable
from afjax.model import READY_MODELS, Language, common_phones, composed_model, write_ready
from afjax.phonetics import acoustic_identity, nearest_phone
from experiments import common
from experiments.universal.labels import corpus_folders, label, read_corpus, realigned
from experiments.universal.tapes import single_words, with_tapes

W2V_BERT = "facebook/w2v-bert-2.0@da985ba0987f70aaeb84a80f2851cfac8c697a7b"
WHISPER = "openai/whisper-base@e37978b90ca9030d5170a5c07aadb050351a65bb"
ALIGNER = AcousticConfig("tri", vtln=False, monophone_rounds=20)
ON_FILTERBANK = NetworkConfig(width=192, layers=6, epochs=8, dropout=0.05)
FIRST_ON_W2V_BERT = NetworkConfig(width=256, layers=3, epochs=2)
ON_W2V_BERT = dataclasses.replace(FIRST_ON_W2V_BERT, epochs=5)
ON_WHISPER = NetworkConfig(width=192, layers=3, epochs=5, encoder_layers=(3, 4), encoder_precision="float32")
COPIES, WORDS = 3, 12  # of each utterance; an encoder is slow, so it hears no copy and one word
COMMON_IN = 4  # languages, for a phone to be recognised where the user names none
PRIOR_KEPT = 0.25
EDGES = 0.07, 5.0, 0.0  # the teacher's labels are not late, as the mixtures' are
QUICK_CORPORA, QUICK_UTTERANCES = 3, 12


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_multi_enum("model", READY_MODELS, READY_MODELS, "Those to make.", flag_values=flags)
    absl_flags.DEFINE_string("encoder", W2V_BERT, "That of the teacher.", flag_values=flags)
    absl_flags.DEFINE_string("whisper", WHISPER, "That of universal-whisper.", flag_values=flags)


def _sounds(examples: Examples) -> list[str]:
    """In order, with "" for a pause."""
    starts = (np.diff(examples.phone, prepend=-2) != 0) | (np.diff(examples.part, prepend=0) < 0)
    return [
        acoustic_identity(examples.ipa[phone]) if phone >= PAUSES else "" for phone in examples.phone[starts]
    ]


def any_language(labelled: Sequence[Examples]) -> Language:
    """The common phones, and a bigram in which every language counts the same."""
    said = list(map(_sounds, labelled))
    languages = Counter(sound for sounds in said for sound in set(sounds) - {""})
    sounds = sorted(sound for sound, count in languages.items() if count >= min(COMMON_IN, len(said)))
    numbers = {"": 0} | {sound: 1 + sounds.index(nearest_phone(sound, sounds)) for sound in languages}
    pairs = np.zeros((len(sounds) + 1,) * 2)
    for own in said:
        np.add.at(pairs, tuple(np.array([*itertools.pairwise(map(numbers.get, own))]).T), 1 / len(own))
    return common_phones(sounds, pairs)


def levelled(part: ComposedNetwork) -> ComposedNetwork:
    """How rare a feature is in these languages says little of the next, so the tracks keep little of that."""
    network = part.network
    odds, layers = special.logit(network.priors.features), network.parameters["params"]
    bias = layers["output"]["bias"] - np.pad((1 - PRIOR_KEPT) * odds, (np.size(network.priors.kind), 0))
    parameters = {"params": layers | {"output": layers["output"] | {"bias": bias}}}
    priors = network.priors._replace(features=special.expit(PRIOR_KEPT * odds))
    return dataclasses.replace(
        part, network=dataclasses.replace(network, parameters=parameters, priors=priors), edges=EDGES
    )


class Material:
    """The licensed speech as the mixtures labelled it, and the single words that an encoder hears too."""

    def __init__(self, flags: absl_flags.FlagValues) -> None:
        self.quick, folders = flags.quick, corpus_folders(Path(flags.corpora))
        most, count = (QUICK_UTTERANCES, QUICK_CORPORA) if self.quick else (None, None)
        self.corpora = [read_corpus(folder, most) for folder in folders[:count]]
        quick = dataclasses.replace(ALIGNER, stage="mono", monophone_rounds=3)
        self.labelled = label(self.corpora, quick if self.quick else ALIGNER)
        self.words = [single_words(each, 1) for each in self.labelled]

    def with_words(self, labelled: Sequence[Examples]) -> list[Examples]:
        return [*labelled, *(own.labelled_as(each) for own, each in zip(self.words, labelled, strict=True))]

    def heard_through(self, encoder: str, config: NetworkConfig) -> NetworkInput:
        return normalised_alike(open_encoder(encoder, config), self.with_words(self.labelled))

    def sized(self, config: NetworkConfig) -> NetworkConfig:
        return dataclasses.replace(config, width=32, layers=2, epochs=2) if self.quick else config

    def trained(
        self,
        labelled: Sequence[Examples],
        source: NetworkInput,
        config: NetworkConfig,
        composes: bool = True,
        start: ComposedNetwork | None = None,
    ) -> ComposedNetwork:
        def train() -> ComposedNetwork:
            tapes = (with_tapes(each, COPIES, WORDS) for each in labelled)
            pool = list(tapes) if source.mel_bins else self.with_words(labelled)
            return train_composed(pool, source, self.sized(config), 0, composes, start).hearing(None)

        inputs = [each.fingerprint for each in labelled], source, self.sized(config), composes, start
        return resumable("composed", train, *inputs).hearing(source)


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    out, material = common.Experiment(flags).out, Material(flags)
    source = material.heard_through(flags.encoder, ON_W2V_BERT)
    first = material.trained(material.labelled, source, FIRST_ON_W2V_BERT)
    teacher = composed_model([first], language := any_language(material.labelled))
    trained = functools.partial(material.trained, [realigned(teacher, each) for each in material.corpora])
    makers = {
        "universal": lambda: trained(FilterbankInput(), ON_FILTERBANK),
        "universal-whisper": lambda: trained(material.heard_through(flags.whisper, ON_WHISPER), ON_WHISPER),
        "universal-w2v-bert": lambda: trained(source, ON_W2V_BERT, start=first),
    }
    for name in flags.model:
        write_ready(out / name, levelled(makers[name]()), language if name == "universal" else None)


if __name__ == "__main__":
    run_script()
