"""Splits an encoder at a layer: a frozen part whose rows are cached, and a flax module that can learn."""

import dataclasses
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from afjax.encoders.layers import NORM_EPSILON, run_blocks
from afjax.encoders.protocol import Encoder
from afjax.errors import InputError


def _with_kernels(weights: Any, dtype: Any) -> Any:
    def cast(path: tuple, leaf: Array) -> Array:
        return jnp.asarray(leaf, dtype if path[-1].key == "kernel" else jnp.float32)

    return jax.tree.map_with_path(cast, weights)


class UpperBlocks(nn.Module):
    """Maps the lower part's rows to the whole encoder's. Its parameters are float32, so that small updates
    are not rounded away; its products keep the encoder's precision."""

    encoder: Any  # without its weights
    cut: int
    dtype: str
    has_final_norm: bool

    @nn.compact
    def __call__(
        self, rows: Float[Array, "batch rows lower"], mask: Bool[Array, "batch rows"]
    ) -> Float[Array, "batch rows dims"]:
        block, layers = self.encoder.block.clone(parent=None), self.encoder.layers
        *below, hidden = jnp.split(rows.astype(jnp.float32), 1 + sum(n < self.cut for n in layers), axis=-1)
        weights = {
            str(layer): self.param(str(layer), lambda key: block.init(key, hidden[0], mask[0])["params"])
            for layer in range(self.cut + 1, max(layers) + 1)
        }
        above = [layer for layer in layers if layer >= self.cut]
        states = run_blocks(block, _with_kernels(weights, self.dtype), hidden, mask, above, self.cut)
        if self.has_final_norm:
            states[-1] = nn.LayerNorm(NORM_EPSILON, name="final_norm")(states[-1])
        return jnp.where(mask[..., None], jnp.concatenate([*below, *states], axis=-1), 0.0)


class Split(NamedTuple):
    """`upper`, with its `parameters`, gives from the rows of `lower` what the whole encoder gives."""

    lower: Any
    upper: UpperBlocks
    parameters: dict[str, Any]

    def joined(self, parameters: dict[str, Any]) -> Encoder:
        """A whole encoder again, with these `parameters` above the cut."""
        blocks = _with_kernels(parameters, self.upper.dtype)
        norm = {"final_norm": blocks.pop("final_norm")} if self.upper.has_final_norm else {}
        weights = self.lower.weights | norm | {"blocks": self.lower.weights["blocks"] | blocks}
        return dataclasses.replace(self.upper.encoder, weights=weights)


def split_encoder(encoder: Any, layer: int) -> Split:
    """Splits a w2v-BERT or Whisper `encoder` above `layer`. At 0, all its blocks can learn.

    The lower part is an encoder too. Its rows are the layers heard below `layer`, and then that one.
    """
    if not 0 <= layer < max(encoder.layers):
        raise InputError(
            f"the encoder cannot be split at {layer}", remedy=f"Choose from 0 to {max(encoder.layers) - 1}."
        )
    weights = dict(encoder.weights)
    above = {"final_norm": weights.pop("final_norm")} if "final_norm" in weights else {}
    above |= {name: block for name, block in weights["blocks"].items() if int(name) > layer}
    weights["blocks"] = {name: block for name, block in weights["blocks"].items() if name not in above}
    lower = dataclasses.replace(
        encoder, weights=weights, layers=(*(n for n in encoder.layers if n < layer), layer)
    )
    dtype = next(leaf.dtype for path, leaf in jax.tree.leaves_with_path(above) if path[-1].key == "kernel")
    upper = UpperBlocks(dataclasses.replace(encoder, weights=None), layer, dtype.name, "final_norm" in above)
    return Split(lower, upper, _with_kernels(above, jnp.float32))
