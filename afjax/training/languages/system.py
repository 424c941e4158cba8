"""Trains stream 0 on several corpora, or from a model of other languages."""

import dataclasses
import logging
from collections.abc import Sequence

from afjax.acoustic.aligner import nothing_aligned
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.model import MixtureModel
from afjax.config import Config
from afjax.decoding.transcripts import warn_of_bandwidth
from afjax.errors import InputError
from afjax.hmm.phones import NOISE, PAUSES, phone_identities
from afjax.io.storage.checkpoints import resumable
from afjax.model.languages import report_stand_ins
from afjax.model.system import Model
from afjax.multilingual.inventory import named_sounds
from afjax.training.corpora import BaseSystem, LoadedCorpus
from afjax.training.languages.bootstrapping import adapt_model, as_segments, borrow_alignment
from afjax.training.languages.clustering import share_clusters
from afjax.training.languages.monophones import first_monophones, shared_start, train_shared
from afjax.training.languages.overlapping import train_overlap
from afjax.training.languages.pooling import Pool, make_pool
from afjax.training.stages import default_states, spoken_frames, train_acoustic
from afjax.training.state import Trained

logger = logging.getLogger(__name__)


def train_languages(corpora: Sequence[LoadedCorpus], config: Config, init: Model | None = None) -> BaseSystem:
    """Trains a shared stream 0. Any `init` makes the first alignment, or is adapted if speech is scarce."""
    sharing = config.sharing
    if config.kirchhoff.system:
        raise InputError("a Kirchhoff system is trained on one corpus, and from a flat start")
    if not 0 < sharing.kept <= 1:
        raise InputError(f"sharing.kept cannot be {sharing.kept}", remedy="Give a share above 0, up to 1.")
    pool = make_pool(corpora, 0 if sharing.method == "ldp" or len(corpora) == 1 else sharing.imbalance)
    first = None
    if init is not None:
        first = _borrow(init, pool)
        if isinstance(init.acoustic, MixtureModel) and pool.speech.seconds < 60 * sharing.adapt_minutes:
            return _adapt(init.acoustic, pool, first, sharing.method != "ldp")
        first = as_segments(init, pool, first, sharing)
    trained = _train(pool, config, first)
    logger.info("%s: %s", sharing.method, trained.model.describe())
    inputs = [corpus.train.fingerprint for corpus in corpora], pool.lexicon, trained
    system = resumable("alignments", lambda: pool.system(trained.model, trained.alignment), *inputs)
    for corpus, alignment in zip(corpora, system.alignments, strict=True):
        _report_rare(corpus, alignment, trained.model.tree.phones)
    return system


def _borrow(init: Model, pool: Pool) -> Alignment:
    warn_of_bandwidth(init, pool.speech)
    inputs = init.all_streams[0], init.topology, init.languages, pool.speech.fingerprint, pool.lexicon
    alignment = resumable("borrowed", lambda: borrow_alignment(init, pool), *inputs)
    if (alignment.units < 0).all():
        raise nothing_aligned()
    return alignment


def _adapt(model: MixtureModel, pool: Pool, first: Alignment, shared: bool) -> BaseSystem:
    minutes = pool.speech.seconds / 60
    logger.info("With %.1f minutes of speech, the model given by --init is adapted.", minutes)
    inputs = model, first, pool.speech.fingerprint, pool.lexicon, shared
    return resumable("adapted", lambda: pool.system(*adapt_model(model, pool, first, shared)), *inputs)


def _train(pool: Pool, config: Config, first: Alignment | None) -> Trained:
    acoustic, sharing, method = config.acoustic, config.sharing, config.sharing.method
    by_ipa = pool.share(pool.sounds(shared=True), sharing.paired_states)
    data = by_ipa if method == "ipa-map" else pool.share(pool.sounds(shared=False), sharing.paired_states)
    if acoustic.stage != "mono" and method in ("ldp", "ipa-map"):
        if method == "ldp":
            first = first_monophones(by_ipa, config, first).alignment
            # About as many states as the languages would have in models of their own.
            states = acoustic.states or default_states(len(pool.corpora) * spoken_frames(first))
            acoustic = dataclasses.replace(acoustic, states=states)
        return train_acoustic(data, acoustic, first and Alignment(data.phones, first.units))
    if acoustic.stage != "mono":
        logger.info("%s ends at monophones.", method)
    start, gaussians = shared_start(by_ipa, config, first), acoustic.gaussians
    if method == "mul-clus":
        data = share_clusters(train_shared(start, data, sharing), pool, sharing)
    if method == "ipa-ovl":
        ldp = train_shared(start, data, sharing, round(gaussians / sharing.kept))
        return train_overlap(ldp, pool, sharing, gaussians)
    return train_shared(start, data, sharing, gaussians)


def _report_rare(corpus: LoadedCorpus, alignment: Alignment, names: tuple[str, ...]) -> None:
    sounds, phones = phone_identities(corpus.lexicon), alignment.phones
    stand_ins = {
        phone: None if number == NOISE else named_sounds(names[number])[0]
        for phone, number in zip(phones.names[PAUSES:], phones.model_phone[PAUSES:], strict=True)
        if sounds[phone] not in named_sounds(names[number])
    }
    report_stand_ins(stand_ins, f"{corpus.name}: some phones are too rare to train")
