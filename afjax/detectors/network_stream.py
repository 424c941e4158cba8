"""A network that a user trained, by any loss, as a stream."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.acoustic.alignment import AnyAlignment
from afjax.data.frames import Frames
from afjax.data.stages import Stage, Strip
from afjax.detectors.inputs import FilterbankInput, NetworkInput, adapts
from afjax.detectors.neural import phone_outputs
from afjax.detectors.protocol import FrameStream
from afjax.errors import InputError
from afjax.hmm.phones import PAUSES, SILENCE
from afjax.hmm.tree import Labels
from afjax.io.storage.serialisation import saved
from afjax.networks.user_module import UserModule, apply_padded
from afjax.runtime.pytrees import pytree

if TYPE_CHECKING:
    from afjax.networks.fitting import Fitted


def _scores(parameters: tuple[Array, Array], strip: Strip, logits: Array) -> Float[Array, "frames 1 classes"]:
    (log_priors, has_blank), posteriors = parameters, jax.nn.log_softmax(logits)
    posteriors = jnp.where(has_blank, jnp.logaddexp(posteriors, posteriors[:, SILENCE, None]), posteriors)
    return (posteriors.at[:, SILENCE].add(-np.log(2) * has_blank) - log_priors)[:, None]


@saved("NetworkStream")
@pytree("name", "phones", "blank")
@dataclasses.dataclass(frozen=True)
class NetworkStream(FrameStream):
    name: str
    module: UserModule
    variables: dict[str, Any]
    input: NetworkInput
    phones: tuple[str, ...]  # IPA, the pauses first; none where the classes are tied states
    blank: bool
    log_priors: Float[np.ndarray, " #classes"]

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def adapts(self) -> bool:
        return adapts(self.input)

    @property
    def needs_tree(self) -> bool:
        return not self.phones

    def values(self, labels: Labels) -> Int[np.ndarray, "labels 1"]:
        return phone_outputs(self.phones[PAUSES:], labels) if self.phones else labels.state[:, None]

    def prepare(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        network = functools.partial(apply_padded, self.module.module, "__call__")
        logits = speech.map_utterances(network, self.variables, self.input.frames(speech, first_pass))
        if self.phones and logits.shape[1] != len(self.phones):
            cause = f"the stream {self.name} has {logits.shape[1]} outputs for {len(self.phones)} phones"
            raise InputError(cause, remedy="Give it one for silence, one for noise, and one for each phone.")
        return Stage(_scores, (self.log_priors, np.float32(self.blank)), (logits,))


def as_stream(
    fitted: "Fitted",
    phones: Sequence[str] = (),
    *,
    blank: bool = False,
    priors: Float[np.ndarray, " classes"] | None = None,
    source: NetworkInput | None = None,
    name: str = "",
) -> NetworkStream:
    """A stream that scores `log P(class | x) − log P(class)` by a network from `networks.fit`.

    Args:
        fitted: The module, whose output is `[batch, frames / stride, classes]`, and its variables.
        phones: Each class's IPA, as `language.phones.ipa` lists them: silence and noise come first.
            With none, the classes are the model's tied states.
        blank: Whether class 0 is the blank of CTC. A phone then also passes where the blank is heard.
        priors: Each class's share of the frames in training; by default they are equal.
        source: What the network hears; by default a frame's `filterbank` and `pitch`, side by side.
        name: Of the stream; by default the module's class.
    """
    log_priors = np.log(np.ones(1) if priors is None else np.maximum(priors, 1e-8), dtype=np.float32)
    module, name = UserModule.of(fitted.module), name or type(fitted.module).__name__
    return NetworkStream(
        name, module, fitted.variables, source or FilterbankInput(), tuple(phones), blank, log_priors
    )
