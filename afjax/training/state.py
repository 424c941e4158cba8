"""The two records that every step of training takes: how far training is, and what it learns from."""

import dataclasses
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.adaptation import Transforms, apply_transforms
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.fitting import Blocks
from afjax.acoustic.model import MixtureModel, state_blocks
from afjax.data.speech import Speech
from afjax.hmm.phones import PAUSE_NAMES, Phones, bind_phones, phone_identities
from afjax.hmm.tree import Tree, monophone_tree
from afjax.io.storage.serialisation import saved
from afjax.phonetics.lexicon import Lexicon

EASY_FRAMES = 150_000  # enough to find the phones


@saved("Trained")
class Trained(NamedTuple):
    """Where the training of stream 0 stands. Every step takes one and gives the next."""

    model: MixtureModel
    alignment: Alignment
    fit: Float[np.ndarray, " utterances"]  # log-likelihood a frame; NaN where it is not aligned
    transforms: Transforms | None = None  # of the training speakers

    def with_model(self, **changes: Any) -> "Trained":
        return self._replace(model=dataclasses.replace(self.model, **changes))


@dataclasses.dataclass(frozen=True, eq=False)
class TrainingSet:
    """Transcribed `speech` with its `lexicon`, whose `phones` point into the model's `monophones`."""

    speech: Speech
    lexicon: Lexicon
    phones: Phones
    monophones: Tree
    _tables: dict[str, tuple] = dataclasses.field(default_factory=dict, init=False, repr=False)

    @property
    def fingerprint(self) -> tuple:
        return self.speech.fingerprint, self.lexicon, self.phones, self.monophones

    def easy_utterances(self) -> list[int]:
        """Enough short utterances, which are the easiest to align, but not only the very shortest."""
        lengths = self.speech.lengths
        order = np.argsort(lengths * np.random.default_rng(0).uniform(1, 4, len(lengths)), kind="stable")
        return order[: np.searchsorted(np.cumsum(lengths[order]), EASY_FRAMES) + 1].tolist()

    def features(self, model: MixtureModel) -> Float[np.ndarray, "frames dims"]:
        return model.features(self.speech)

    def adapted_features(self, trained: Trained) -> Float[np.ndarray, "frames dims"]:
        return apply_transforms(self.speech, self.features(trained.model), trained.transforms)

    def states(self, trained: Trained) -> Int[np.ndarray, " frames"]:
        """Each frame's tied state, or -1."""
        tree, alignment = trained.model.tree, trained.alignment
        return self._table("states", lambda: alignment.states(tree, self.speech), alignment, tree.children)

    def phone_states(self, trained: Trained) -> Int[np.ndarray, " frames"]:
        """Each frame's place among the phones' mixtures; -1 in a pause."""
        return np.maximum(self.states(trained) - trained.model.tree.pause_states, -1)

    def blocks(self, trained: Trained) -> tuple[Blocks, Blocks]:
        """The frames of the pauses' states, and of the phones'."""
        states, local = self.states(trained), self.speech.local_frames
        return self._table("blocks", lambda: state_blocks(trained.model.tree, states, local), states)

    def _table(self, name: str, compute: Callable[[], Any], *sources: object) -> Any:
        """Computes a table, and keeps the latest of each name while its sources are the same objects."""
        if name not in self._tables or not all(map(operator.is_, sources, self._tables[name][0])):
            self._tables.pop(name, None)  # first, so that two are never in memory
            self._tables[name] = sources, compute()
        return self._tables[name][1]


def training_set(speech: Speech, lexicon: Lexicon) -> TrainingSet:
    """The `TrainingSet` of one language's `speech`, with three states for each sound of its `lexicon`."""
    sounds = phone_identities(lexicon)
    names = PAUSE_NAMES + tuple(sorted(set(sounds.values())))
    return TrainingSet(speech, lexicon, bind_phones(lexicon, sounds, names), monophone_tree(names))
