"""A network that spells by CTC, and so judges whole hypotheses by their letters."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from afjax.data.speech import Speech
from afjax.detectors.inputs import NetworkInput
from afjax.io.storage.serialisation import saved
from afjax.runtime.pytrees import pytree
from afjax.runtime.tiles import padded, power_of_two

ROW_FRAMES = 2
IMPOSSIBLE = -1000.0  # below the best; for more letters than rows


def letter_rows(
    source: NetworkInput, speech: Speech, columns: int | None
) -> Callable[[int], Float[np.ndarray, "rows columns"]]:
    read, offsets = source.reader(speech), speech.offsets
    return lambda index: read(np.arange(offsets[index], offsets[index + 1], ROW_FRAMES))[:, :columns]


@saved("LetterNetwork")
@pytree("letters", "columns", "shape")
@dataclasses.dataclass(frozen=True)
class LetterNetwork:
    letters: str  # its classes after the blank; a space is one
    columns: int | None  # of its input, where it hears only the first
    shape: dict[str, Any]  # the arguments of `Network`
    parameters: dict[str, Any]

    def labels(self, text: str) -> Int[np.ndarray, " letters"]:
        """Without the letters that it never met."""
        return np.array([1 + self.letters.index(each) for each in text if each in self.letters], np.int32)

    def log_probs(
        self, rows: Float[np.ndarray, "rows columns"], texts: Sequence[str]
    ) -> Float[np.ndarray, " texts"]:
        """Of each text, summed over all its alignments with one utterance's `rows`."""
        labels, size = list(map(self.labels, texts)), power_of_two(len(rows), 128)
        shape = power_of_two(len(texts), 128), power_of_two(max(map(len, labels)), size // 4)
        table = padded([padded(each, shape[1]) for each in labels], shape[0])
        found = np.asarray(_log_probs(self, padded(rows, size), np.arange(size) < len(rows), table))[
            : len(texts)
        ]
        return np.maximum(found - found.max(), IMPOSSIBLE) + found.max()


@jax.jit
def _log_probs(
    own: LetterNetwork, rows: Array, mask: Bool[Array, " rows"], labels: Int[Array, "texts letters"]
) -> Float[Array, " texts"]:
    import optax  # these are slow to import, and most models need neither

    from afjax.networks.time_delay import Network

    logits: Any = Network(**own.shape).apply(own.parameters, rows[None], mask[None])
    logits, padding = (jnp.repeat(each, len(labels), axis=0) for each in (logits, 1.0 - mask[None]))
    return -optax.ctc_loss(logits, padding, labels, 1.0 * (labels == 0))
