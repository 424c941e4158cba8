"""Trains stream 0 on several corpora, or from a model of other languages."""

import dataclasses
import logging
from collections.abc import Sequence

import numpy as np

from afjax.acoustic.aligner import nothing_aligned
from afjax.acoustic.model import Alignment, MixtureModel
from afjax.config import Config
from afjax.decoding.transcripts import warn_of_bandwidth
from afjax.errors import InputError
from afjax.hmm.phones import NOISE, PAUSES, phone_identities, unit_phone
from afjax.io.checkpoints import Checkpoints
from afjax.model.languages import report_stand_ins
from afjax.model.system import Model
from afjax.multilingual.inventory import named_sounds
from afjax.training.corpora import BaseSystem, LoadedCorpus
from afjax.training.languages.bootstrapping import adapt_model, as_segments, borrow_alignment
from afjax.training.languages.methods import Methods
from afjax.training.languages.pooling import Pool, make_pool
from afjax.training.stages import Trained, default_states

logger = logging.getLogger(__name__)


def train_languages(
    corpora: Sequence[LoadedCorpus], config: Config, checkpoints: Checkpoints, init: Model | None = None
) -> BaseSystem:
    """With `init`, that model makes the first alignment; or it is adapted, if the speech is too little."""
    sharing = config.sharing
    if config.kirchhoff.system:
        raise InputError("a Kirchhoff system is trained on one corpus, and from a flat start")
    if not 0 < sharing.kept <= 1:
        raise InputError(f"sharing.kept cannot be {sharing.kept}", remedy="Give a share above 0, up to 1.")
    pool = make_pool(corpora, 0 if sharing.method == "ldp" or len(corpora) == 1 else sharing.imbalance)
    first = None
    if init is not None:
        first = _borrow(init, pool, checkpoints)
        if isinstance(init.acoustic, MixtureModel) and pool.speech.seconds < 60 * sharing.adapt_minutes:
            return _adapt(init.acoustic, pool, first, sharing.method != "ldp", checkpoints)
        first = as_segments(init, pool, first, sharing)
    trained = _train(Methods(pool, config, checkpoints, first))
    logger.info("%s: %s", sharing.method, trained.model.describe())
    system = checkpoints.branch([each.train.fingerprint for each in corpora], trained).step(
        "alignments", lambda: pool.system(trained.model, trained.alignment)
    )
    for corpus, alignment in zip(corpora, system.alignments, strict=True):
        _report_rare(corpus, alignment, trained.model.tree.phones)
    return system


def _borrow(init: Model, pool: Pool, checkpoints: Checkpoints) -> Alignment:
    warn_of_bandwidth(init, pool.speech)
    own = checkpoints.branch(init.acoustic, init.languages, pool.speech.fingerprint, pool.lexicon)
    alignment = own.step("borrowed", lambda: borrow_alignment(init, pool))
    if (alignment.units < 0).all():
        raise nothing_aligned()
    return alignment


def _adapt(
    model: MixtureModel, pool: Pool, first: Alignment, shared: bool, checkpoints: Checkpoints
) -> BaseSystem:
    logger.info(
        "With %.1f minutes of speech, the model given by --init is adapted.", pool.speech.seconds / 60
    )
    own = checkpoints.branch(model, first, pool.speech.fingerprint, pool.lexicon, shared)
    return own.step("adapted", lambda: pool.system(*adapt_model(model, pool, first, shared)))


def _train(methods: Methods) -> Trained:
    acoustic, sharing = methods.config.acoustic, methods.config.sharing
    gaussians = acoustic.gaussians
    if sharing.method in ("mul-clus", "ipa-ovl") and acoustic.stage != "mono":
        logger.info("%s ends at monophones.", sharing.method)
    if sharing.method == "mul-clus":
        return methods.mul_clus(methods.ldp(), gaussians)
    if sharing.method == "ipa-ovl":
        return methods.ipa_ovl(methods.ldp(round(gaussians / sharing.kept)), gaussians)
    if acoustic.stage == "mono":
        return methods.ldp(gaussians) if sharing.method == "ldp" else methods.ipa_map(gaussians)
    if sharing.method == "ipa-map":
        return methods.stages(methods.by_ipa, acoustic, methods.first_alignment)
    first = methods.first.alignment
    states = acoustic.states or _separate_states(methods.pool, first)
    return methods.stages(methods.by_language, dataclasses.replace(acoustic, states=states), first)


def _separate_states(pool: Pool, alignment: Alignment) -> int:
    """About as many as the languages would have in models of their own."""
    return default_states(len(pool.corpora) * int(np.sum(unit_phone(alignment.units) >= PAUSES)))


def _report_rare(corpus: LoadedCorpus, alignment: Alignment, names: tuple[str, ...]) -> None:
    sounds, phones = phone_identities(corpus.lexicon), alignment.phones
    stand_ins = {
        phone: None if number == NOISE else named_sounds(names[number])[0]
        for phone, number in zip(phones.names[PAUSES:], phones.model_phone[PAUSES:], strict=True)
        if sounds[phone] not in named_sounds(names[number])
    }
    report_stand_ins(stand_ins, f"{corpus.name}: some phones are too rare to train")
