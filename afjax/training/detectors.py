"""Trains the detectors that a configuration asks for, on the corpora that it names."""

import dataclasses
import functools
import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from afjax.acoustic.aligner import align_adapted
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.protocol import AcousticModel
from afjax.config import AcousticConfig, Config
from afjax.detectors.chunks import spoken_frames
from afjax.detectors.composed import ComposedNetwork
from afjax.detectors.examples import Examples, frame_examples, learnable
from afjax.detectors.inputs import NetworkInput, filterbank_input
from afjax.detectors.mixture import train_mixture_detectors
from afjax.detectors.network_training import sized, train_networks
from afjax.detectors.protocol import Stream, configured_features
from afjax.io.corpus.utterances import words_of
from afjax.io.storage.checkpoints import resumable
from afjax.training.corpora import LoadedCorpus, train_monolingual

TRIPHONE_SECONDS = 1200  # with less speech, monophones align a corpus as well

logger = logging.getLogger(__name__)


class Source(NamedTuple):
    """A corpus that detectors can learn from."""

    train: Examples
    dev: Examples


def label_corpus(
    corpus: LoadedCorpus, acoustic: AcousticModel, alignment: Alignment, is_target: bool
) -> Source:
    lexicon = corpus.lexicon.with_words(words_of(corpus.dev.utterances))
    dev = align_adapted(acoustic, corpus.dev, lexicon, alignment.phones)
    parts = ((corpus.train, alignment), (corpus.dev, dev))
    return Source(
        *(frame_examples(corpus.name, speech, acoustic.tree, units, is_target) for speech, units in parts)
    )


def label_other_corpus(corpus: LoadedCorpus) -> Source:
    """Aligns a corpus with a quick recogniser of its own."""
    logger.info("Aligning %s for its detectors.", corpus.name)
    config = AcousticConfig(
        "tri" if corpus.train.seconds > TRIPHONE_SECONDS else "mono", vtln=False, rounds=1
    )
    acoustic, (alignment,) = train_monolingual(corpus, config)
    return label_corpus(corpus, acoustic, alignment, False)


def _networks_without_input(*arguments: Any) -> list[Any]:
    """For a checkpoint, which should hold no copy of an encoder's gigabytes."""
    return [dataclasses.replace(network, input=None) for network in train_networks(*arguments)]  # type: ignore[arg-type]


def train_detectors(
    sources: Sequence[Source],
    mixed: bool,
    acoustic: AcousticModel,
    config: Config,
    encoder: NetworkInput | None = None,
    start: ComposedNetwork | None = None,
) -> list[Stream]:
    """Each source has detectors of its own, unless they are `mixed` into one pool.

    The target's network on the filterbank begins from `start`.
    """
    features, settings = configured_features(config.detectors), config.detectors
    examples = [source.train for source in sources]
    pools = [examples] if mixed else [[part] for part in examples]
    pools = [pool for pool in pools if learnable(pool, features).any()]
    if not pools:
        logger.warning("No feature is both present and absent often enough to train a detector.")

    def learned(name: str, train: Callable[..., Any], group: list[list[Examples]], *arguments: object) -> Any:
        fingerprints = [[part.fingerprint for part in pool] for pool in group]
        return resumable(name, functools.partial(train, group, *arguments), fingerprints, *arguments)

    streams: list[Stream] = []
    if pools and "mixture" in settings.kinds:
        shape = dataclasses.replace(settings, kinds=(), transform=False, prior_adaptation=False)
        detectors = learned("detectors", train_mixture_detectors, pools, features, shape)
        streams.append(
            dataclasses.replace(
                detectors, transform=settings.transform, prior_adaptation=settings.prior_adaptation
            )
        )
    alike = defaultdict(list)  # other languages' networks of one width train together
    for number, pool in enumerate(pools):
        width = sized(config.network, spoken_frames(pool), filterbank_input(None)).width
        alike[(True, number) if any(part.alignment for part in pool) else (False, width)].append(pool)
    for (has_target, _), group in alike.items():
        states = len(acoustic.tree.stay) * (has_target and "states" in config.network.heads)
        inputs = [filterbank_input(acoustic if has_target else None)] if "neural" in settings.kinds else []
        for heard in [*inputs, *([encoder] if encoder else [])]:
            warm = [start] if start and has_target and heard is not encoder else []
            arguments = heard, features, states, config.network, config.seed, *warm
            for network in learned("network", _networks_without_input, group, *arguments):
                streams += dataclasses.replace(network, input=heard).streams(settings.prior_adaptation)
    return streams
