"""Neural detectors with languages as an axis."""

from collections.abc import Sequence

from afjax.config import Config
from afjax.detectors.examples import Examples
from afjax.detectors.inputs import filterbank_input
from afjax.detectors.network_training import stack_networks, sweep_point, train_networks
from afjax.detectors.protocol import configured_features
from afjax.io.storage.checkpoints import resumable
from afjax.streams.neural import NeuralDetectors


def train_stacked_detectors(languages: Sequence[Examples], config: Config) -> NeuralDetectors:
    """A network for each language, all trained under one `vmap` and stacked along a first axis.

    They read a frame's `filterbank` and `pitch` side by side, and score the `configured_features`.

    Args:
        languages: Each language's labelled speech.
        config: Its `network`, `detectors` and `seed` are used.
    """
    features, pools = configured_features(config.detectors), [[examples] for examples in languages]
    arguments = (
        filterbank_input(None),
        features,
        0,
        config.network,
        [sweep_point(config.network, config.seed)],
    )
    fingerprints = [examples.fingerprint for examples in languages]
    (networks,) = resumable("stacked", lambda: train_networks(pools, *arguments), fingerprints, *arguments)
    return stack_networks(networks, features.names)
