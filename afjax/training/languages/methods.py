"""Köhler's four ways to share phones between languages, all from one first alignment and one LDA."""

import dataclasses
import functools
from collections.abc import Callable

from afjax.acoustic.model import Alignment
from afjax.acoustic.overlap import distinct_gaussians
from afjax.config import AcousticConfig, Config
from afjax.hmm.phones import PAUSES
from afjax.io.checkpoints import Checkpoints
from afjax.multilingual.phone_clusters import cut_clusters
from afjax.training.languages.clustering import SEGMENTS, Dendrogram, cluster_phones, share_clusters
from afjax.training.languages.monophones import MonophoneTrainer, phone_tree, with_shared_lda
from afjax.training.languages.overlapping import train_overlap
from afjax.training.languages.pooling import Pool, Sharing
from afjax.training.stages import Trained, Trainer

FIRST_GAUSSIANS = 5  # for each state of the model that makes the first alignment


@dataclasses.dataclass(frozen=True)
class Methods:
    """A number of Gaussians counts those of the phones; 0 lets it follow from the amount of speech."""

    pool: Pool
    config: Config
    checkpoints: Checkpoints
    first_alignment: Alignment | None = None  # by default, IPA-MAP makes one from a flat start

    @functools.cached_property
    def by_ipa(self) -> Sharing:
        return self.pool.share(self.pool.sounds(shared=True))

    @functools.cached_property
    def by_language(self) -> Sharing:
        return self.pool.share(self.pool.sounds(shared=False))

    def stages(self, sharing: Sharing, config: AcousticConfig, first: Alignment | None) -> Trained:
        """The stages of a monolingual recogniser, on the whole pool."""
        tree = phone_tree(sharing.names, self.config.sharing)
        trainer = Trainer(
            self.pool.speech, self.pool.lexicon, sharing.phones, tree, config, self.checkpoints.branch()
        )
        return trainer.train(first and Alignment(sharing.phones, first.units))

    @functools.cached_property
    def first(self) -> Trained:
        """Small IPA-MAP monophones on deltas."""
        gaussians = FIRST_GAUSSIANS * SEGMENTS * (len(self.by_ipa.names) - PAUSES)
        config = dataclasses.replace(self.config.acoustic, stage="mono", gaussians=gaussians)
        return self.stages(self.by_ipa, config, self.first_alignment)

    @functools.cached_property
    def trainer(self) -> MonophoneTrainer:
        acoustic = self.config.acoustic
        own = self.checkpoints.branch(
            self.pool.speech.fingerprint, self.first, acoustic.dimensions, acoustic.mllt
        )
        start = own.step("transform", lambda: with_shared_lda(self.pool, self.first, self.config))
        return MonophoneTrainer(self.pool, start, self.config.sharing)

    def _step(self, name: str, train: Callable[[], Trained], *inputs: object) -> Trained:
        sharing = self.config.sharing
        settings = self.pool.lexicon, self.trainer.start, sharing.iterations, sharing.global_variance
        return self.checkpoints.branch(*settings, *inputs).step(name, train)

    def _train(self, name: str, sharing: Sharing, gaussians: int) -> Trained:
        return self._step(name, lambda: self.trainer.train(sharing, gaussians), *sharing, gaussians)

    def ldp(self, gaussians: int = 0) -> Trained:
        return self._train("ldp", self.by_language, gaussians)

    def ipa_map(self, gaussians: int = 0) -> Trained:
        return self._train("ipa-map", self.by_ipa, gaussians)

    def dendrogram(self, ldp: Trained) -> Dendrogram:
        return self.checkpoints.branch(ldp).step("dendrogram", lambda: cluster_phones(self.trainer, ldp))

    def mul_clus(self, ldp: Trained, gaussians: int = 0) -> Trained:
        count = self.config.sharing.clusters or len(self.by_ipa.names) - PAUSES
        merges, _, leaf = self.dendrogram(ldp)
        clusters = cut_clusters(merges, count, self.config.sharing.threshold)[leaf]
        return self._train("mul-clus", share_clusters(ldp, clusters), gaussians)

    def ipa_ovl(self, ldp: Trained, gaussians: int = 0) -> Trained:
        gaussians = gaussians or round(self.config.sharing.kept * distinct_gaussians(ldp.model))
        return self._step("ipa-ovl", lambda: train_overlap(self.trainer, ldp, gaussians), ldp, gaussians)
