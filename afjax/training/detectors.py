"""Trains the detectors that a configuration asks for, on the corpora that it names."""

import contextlib
import dataclasses
import functools
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
import numpy as np

from afjax.acoustic.aligner import align_adapted
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.protocol import AcousticModel
from afjax.config import NETWORK_AXES, AcousticConfig, Config
from afjax.detectors.composed import ComposedNetwork
from afjax.detectors.copies import makes_copies
from afjax.detectors.encoder_tuning import (
    can_tune,
    normalised_alike,
    tune_encoder,
    untouched_columns,
    with_tuning,
)
from afjax.detectors.examples import Examples, frame_examples, learnable
from afjax.detectors.inputs import NetworkInput, filterbank_input
from afjax.detectors.letter_training import train_letters
from afjax.detectors.mixture import train_mixture_detectors
from afjax.detectors.network_training import stack_networks, sweep_point, train_networks, with_default_sizes
from afjax.detectors.neural import TrainedNetwork
from afjax.detectors.protocol import Stream, configured_features
from afjax.detectors.sampling import spoken_frames
from afjax.io.corpus.utterances import words_of
from afjax.io.storage.checkpoints import resumable
from afjax.networks.fitting import Diverged
from afjax.networks.metrics import with_reports
from afjax.networks.user_module import UserModule
from afjax.streams.heads import NeuralDetectors
from afjax.training.corpora import LoadedCorpus, train_monolingual

LATER_SETTINGS = "tuned_blocks", "tuning_epochs", "tuning_rate", "adapter_rank", "letter_epochs"
TRIPHONE_SECONDS = 1200  # with less speech, monophones align a corpus as well

logger = logging.getLogger(__name__)
_together: ContextVar[Sequence[Config]] = ContextVar("together", default=())


class Source(NamedTuple):
    """A corpus that detectors can learn from: its `train` and `dev`, with a phone for every frame."""

    train: Examples
    dev: Examples


def label_corpus(
    corpus: LoadedCorpus, acoustic: AcousticModel, alignment: Alignment, is_target: bool
) -> Source:
    """Labels the frames of `corpus`: those of `train` by its `alignment`, and those of `dev` by `acoustic`.

    A corpus that `is_target` is the recogniser's own, so its frames get that model's tied states too.
    """
    lexicon = corpus.lexicon.with_words(words_of(corpus.dev.utterances))
    dev = align_adapted(acoustic, corpus.dev, lexicon, alignment.phones)
    train = frame_examples(corpus.name, corpus.train, acoustic.tree, alignment, is_target)
    return Source(train, frame_examples(corpus.name, corpus.dev, acoustic.tree, dev, is_target))


def label_other_corpus(corpus: LoadedCorpus) -> Source:
    """Labels the frames of `corpus` by a quick recogniser of its own."""
    logger.info("Aligning %s for its detectors.", corpus.name)
    stage = "tri" if corpus.train.seconds > TRIPHONE_SECONDS else "mono"
    acoustic, (alignment,) = train_monolingual(corpus, AcousticConfig(stage, vtln=False, rounds=1))
    return label_corpus(corpus, acoustic, alignment, False)


@contextlib.contextmanager
def training_together(configs: Sequence[Config]) -> Iterator[None]:
    """Within it, and within `resuming`, the first of these to train a network trains those of all."""
    token = _together.set(configs)
    try:
        yield
    finally:
        _together.reset(token)


def _networks_without_input(*arguments: Any) -> list[Any]:
    """`train_networks` for a checkpoint, which should hold no copy of an encoder's gigabytes."""
    return [[dataclasses.replace(each, input=None) for each in own] for own in train_networks(*arguments)]  # type: ignore[arg-type]


def _learned(name: str, train: Callable[..., Any], group: list[list[Examples]], *arguments: object) -> Any:
    fingerprints = [[part.fingerprint for part in pool] for pool in group]
    compute = functools.partial(train, group, *arguments)
    return with_reports(resumable, name, compute, fingerprints, *arguments)


def _finished_on_encoder(
    trained: TrainedNetwork, group: list[list[Examples]], config: Config, spells: bool
) -> TrainedNetwork:
    """Tunes the encoder. Letters are learned from what that leaves alone, which needs no new encoding."""
    settings, source, columns = config.network, trained.input, None
    if can_tune(source, settings):
        changed = _learned("encoder", tune_encoder, group, trained, settings, config.seed)
        trained = with_tuning(trained, changed, settings)
        columns = untouched_columns(source, settings) or None
    if not (spells and settings.letter_epochs) or group[0][0].speech.is_spread:
        return trained
    heard = source if columns else trained.input
    letters = _learned("letters", train_letters, group, heard, columns, settings, config.seed)
    return dataclasses.replace(trained, letters=letters)


def train_detectors(
    sources: Sequence[Source],
    mixed: bool,
    acoustic: AcousticModel,
    config: Config,
    encoder: NetworkInput | None = None,
    start: ComposedNetwork | None = None,
    network: UserModule | None = None,
    spells: bool = False,
) -> list[Stream]:
    """Trains the detectors that `config` asks for, and gives them as streams.

    Args:
        sources: The labelled corpora.
        mixed: Whether they are one pool. Otherwise each has detectors of its own.
        acoustic: Stream 0, whose tree labelled the target's frames.
        config: The settings.
        encoder: The input of a second network.
        start: What the target's network on the filterbank begins from.
        network: A user's module, in place of the time-delay layers.
        spells: Whether a network on the `encoder` also learns the target's letters.
    """
    features, settings = configured_features(config.detectors), config.detectors
    examples = [source.train for source in sources]
    pools = [examples] if mixed else [[part] for part in examples]
    pools = [pool for pool in pools if learnable(pool, features).any()]
    if not pools:
        logger.warning("No feature is both present and absent often enough to train a detector.")

    streams: list[Stream] = []
    if pools and "mixture" in settings.kinds:
        shape = dataclasses.replace(settings, kinds=(), transform=False, prior_adaptation=False)
        detectors = _learned("detectors", train_mixture_detectors, pools, features, shape)
        adaptation = {"transform": settings.transform, "prior_adaptation": settings.prior_adaptation}
        streams.append(dataclasses.replace(detectors, **adaptation))
    alike = defaultdict(list)  # other languages' networks of one width train together
    for number, pool in enumerate(pools):
        width = with_default_sizes(config.network, spoken_frames(pool), filterbank_input(None)).width
        alike[(True, number) if any(part.alignment for part in pool) else (False, width)].append(pool)
    points = [sweep_point(each.network, each.seed) for each in _together.get() or [config]]
    shared = dataclasses.replace(config.network, **dict.fromkeys(NETWORK_AXES + LATER_SETTINGS, 0))  # type: ignore[arg-type]
    for (has_target, _), group in alike.items():
        states = len(acoustic.tree.stay) * (has_target and "states" in config.network.heads)
        adapts = has_target and not makes_copies(config.network)  # new voices do better without it
        inputs = [filterbank_input(acoustic if adapts else None)] if "neural" in settings.kinds else []
        is_tuned = has_target and can_tune(encoder, config.network)
        encoded = normalised_alike(encoder, group[0]) if is_tuned else encoder
        for heard in [*inputs, *([encoded] if encoded else [])]:
            warm = start if has_target and heard is not encoded and not network else None
            arguments = heard, features, states, shared, points, warm, network
            by_point = _learned("network", _networks_without_input, group, *arguments)
            for trained in by_point[points.index(sweep_point(config.network, config.seed))]:
                if not all(np.isfinite(part).all() for part in jax.tree.leaves(trained.parameters)):
                    raise Diverged("the network's training diverged", remedy="Lower network.learning_rate.")
                trained = dataclasses.replace(trained, input=heard)
                if has_target and heard is encoded:
                    trained = _finished_on_encoder(trained, group, config, spells)
                streams += trained.streams(settings.prior_adaptation)
    return streams


def train_stacked_detectors(languages: Sequence[Examples], config: Config) -> NeuralDetectors:
    """A network for each language, all trained under one `vmap` and stacked along a first axis.

    They read a frame's `filterbank` and `pitch` side by side, and score the `configured_features`.

    Args:
        languages: Each language's labelled speech.
        config: Its `network`, `detectors` and `seed` are used.
    """
    features, pools = configured_features(config.detectors), [[examples] for examples in languages]
    points = [sweep_point(config.network, config.seed)]
    arguments = filterbank_input(None), features, 0, config.network, points
    fingerprints = [examples.fingerprint for examples in languages]
    (networks,) = resumable("stacked", lambda: train_networks(pools, *arguments), fingerprints, *arguments)
    return stack_networks(networks, features.names)
