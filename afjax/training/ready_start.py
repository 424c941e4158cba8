"""What `--init` takes from a ready model: the first alignment, and the network's first parameters."""

import logging
from collections.abc import Sequence

from afjax.acoustic.aligner import align_adapted, nothing_aligned
from afjax.acoustic.alignment import Alignment
from afjax.config import Config
from afjax.detectors.composed import ComposedModel, ComposedNetwork
from afjax.io.storage.checkpoints import resumable
from afjax.model.languages import bind_lexicon
from afjax.model.system import Model
from afjax.training.corpora import BaseSystem, LoadedCorpus
from afjax.training.stages import train_acoustic
from afjax.training.state import training_set

LEAST_IPA = 0.9  # the share of a lexicon's phones

logger = logging.getLogger(__name__)


def suits_ready_start(corpora: Sequence[LoadedCorpus], config: Config) -> bool:
    """Whether it is the usual system that is trained, for which the start was measured."""
    known, network = list(map(bool, corpora[0].lexicon.ipa.values())), config.network
    is_usual = config.streams and "neural" in config.detectors.kinds and not (network.width or network.layers)
    is_alone = len(corpora) == 1 and not config.kirchhoff.system
    return is_usual and is_alone and sum(known) >= LEAST_IPA * len(known)


def network_start(init: Model | None, config: Config) -> ComposedNetwork | None:
    if init is None or not isinstance(init.acoustic, ComposedModel):
        return None
    start, network = init.acoustic.parts[0], config.network
    if any(getattr(network, size) not in (0, start.network.shape[size]) for size in ("width", "layers")):
        logger.warning("The network has another size than that of --init, so it starts from nothing.")
        return None
    return start


def train_from_ready(corpus: LoadedCorpus, config: Config, init: Model) -> BaseSystem:
    data = training_set(corpus.train, corpus.lexicon)

    def align() -> Alignment:
        phones = bind_lexicon(init, corpus.lexicon)
        acoustic = init.by_state(phones).for_phones(phones)
        units = align_adapted(acoustic, corpus.train, corpus.lexicon, phones).units
        if (units < 0).all():
            raise nothing_aligned()
        return Alignment(data.phones, units)

    first = resumable("borrowed", align, init.acoustic, data.fingerprint)
    trained = train_acoustic(data, config.acoustic, first)
    return BaseSystem(trained.model, (trained.alignment,))
