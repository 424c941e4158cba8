"""Makes `universal` and `universal-whisper` in OUT, to be copied to afjax/ready_models."""

import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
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
    open_encoder,
    train_composed,
)
from afjax.hmm import PAUSES
from afjax.io import resumable
from afjax.model import READY_MODELS, Language, common_phones, write_ready
from afjax.phonetics import acoustic_identity, nearest_phone
from experiments import common
from experiments.universal.labels import corpus_folders, label, read_corpus
from experiments.universal.tapes import with_copies

WHISPER = "openai/whisper-base@e37978b90ca9030d5170a5c07aadb050351a65bb"
ALIGNER = AcousticConfig("tri", vtln=False, monophone_rounds=20)
ON_FILTERBANK = NetworkConfig(width=192, layers=6, epochs=8, dropout=0.05)
ON_WHISPER = NetworkConfig(width=192, layers=3, epochs=8, encoder_layers=(3, 4), encoder_precision="float32")
COPIES, WHISPER_SHARE = 2, 0.4  # the encoder is slow, so it hears a part of the speech and of one copy
COMMON_IN = 4  # languages, for a phone to be recognised where the user names none
PRIOR_KEPT = 0.25
QUICK_CORPORA, QUICK_UTTERANCES = 3, 12


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_multi_enum("model", READY_MODELS, READY_MODELS, "Those to make.", flag_values=flags)
    absl_flags.DEFINE_string("encoder", WHISPER, "For universal-whisper.", flag_values=flags)


def labelled_speech(flags: absl_flags.FlagValues) -> list[Examples]:
    folders = corpus_folders(Path(flags.corpora))[: QUICK_CORPORA if flags.quick else None]
    corpora = [read_corpus(folder, QUICK_UTTERANCES if flags.quick else None) for folder in folders]
    return label(
        corpora, dataclasses.replace(ALIGNER, stage="mono", monophone_rounds=3) if flags.quick else ALIGNER
    )


def copied(labelled: Sequence[Examples], copies: int = COPIES, share: float = 1.0) -> list[Examples]:
    return [with_copies(examples, copies, seed, share) for seed, examples in enumerate(labelled)]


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


def trained(
    labelled: Sequence[Examples],
    pool: Callable[[], list[Examples]],
    source: NetworkInput,
    config: NetworkConfig,
    composes: bool = True,
) -> ComposedNetwork:
    """`pool` gives the copies of the `labelled` speech."""
    fingerprints = [examples.fingerprint for examples in labelled]
    return resumable(
        "composed",
        lambda: train_composed(pool(), source, config, 0, composes),
        fingerprints,
        source,
        config,
        composes,
    )


def levelled(part: ComposedNetwork) -> ComposedNetwork:
    """How rare a feature is in these languages says little of the next, so the tracks keep little of that."""
    network = part.network
    odds, layers = special.logit(network.priors.features), network.parameters["params"]
    bias = layers["output"]["bias"] - np.pad((1 - PRIOR_KEPT) * odds, (np.size(network.priors.kind), 0))
    parameters = {"params": layers | {"output": layers["output"] | {"bias": bias}}}
    priors = network.priors._replace(features=special.expit(PRIOR_KEPT * odds))
    return dataclasses.replace(
        part, network=dataclasses.replace(network, parameters=parameters, priors=priors)
    )


def with_default_sizes(config: NetworkConfig, quick: bool) -> NetworkConfig:
    return dataclasses.replace(config, width=32, layers=2, epochs=2) if quick else config


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    out, labelled = common.Experiment(flags).out, labelled_speech(flags)
    if "universal" in flags.model:
        pool, config = functools.partial(copied, labelled), with_default_sizes(ON_FILTERBANK, flags.quick)
        part = trained(labelled, pool, FilterbankInput(), config)
        write_ready(out / "universal", levelled(part), any_language(labelled))
    if "universal-whisper" in flags.model:
        pool, config = (
            functools.partial(copied, labelled, 1, WHISPER_SHARE),
            with_default_sizes(ON_WHISPER, flags.quick),
        )
        part = trained(labelled, pool, open_encoder(flags.encoder, ON_WHISPER), config)
        write_ready(out / "universal-whisper", levelled(part))


if __name__ == "__main__":
    run_script()
