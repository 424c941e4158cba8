"""Splits an encoder at a layer: a frozen part whose rows are cached, and a flax module that can learn."""

import dataclasses
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import Array, Bool, Float

from afjax.encoders.layers import NORM_EPSILON, run_blocks
from afjax.encoders.protocol import Encoder
from afjax.errors import InputError

ADAPTERS = "adapters"


def _with_kernels(weights: Any, dtype: Any) -> Any:
    def cast(path: tuple, leaf: Array) -> Array:
        return jnp.asarray(leaf, dtype if path[-1].key == "kernel" else jnp.float32)

    return jax.tree.map_with_path(cast, weights)


def _new_adapters(key: Array, weights: Any, rank: int) -> dict[str, Any]:
    """Two thin matrices beside each kernel, whose product begins at zero (Hu and colleagues, 2022)."""
    shapes = {path[:-1]: leaf.shape for path, leaf in flatten_dict(weights).items() if path[-1] == "kernel"}
    # One draw, because each call of the generator is slow to compile.
    draws = jax.random.uniform(key, (len(shapes), max(map(max, shapes.values())), rank), minval=-1)
    pairs = {
        path: {"down": own[:inputs] * (3 / inputs) ** 0.5, "up": jnp.zeros((rank, outputs), jnp.float32)}
        for own, (path, (inputs, outputs)) in zip(draws.astype(jnp.float32), shapes.items(), strict=True)
    }
    return unflatten_dict(pairs)


class UpperBlocks(nn.Module):
    """Maps the lower part's rows to the whole encoder's. What learns is float32, so that small updates are
    not rounded away; its products keep the encoder's precision."""

    encoder: Any  # without its weights
    cut: int
    dtype: str
    has_final_norm: bool
    rank: int = 0  # of the adapters

    @nn.compact
    def __call__(
        self, rows: Float[Array, "batch rows lower"], mask: Bool[Array, "batch rows"]
    ) -> Float[Array, "batch rows dims"]:
        block, layers = self.encoder.block.clone(parent=None), self.encoder.layers
        *below, hidden = jnp.split(rows.astype(jnp.float32), 1 + sum(n < self.cut for n in layers), axis=-1)

        def new_block(key: Array) -> Any:
            made = block.init(key, hidden[0], mask[0])["params"]
            return _with_kernels(made, self.dtype) if self.rank else made

        weights = {
            name: self.param(name, new_block) for name in map(str, range(self.cut + 1, max(layers) + 1))
        }
        if self.rank:
            adapters = self.param(ADAPTERS, _new_adapters, weights, self.rank)
            weights = unflatten_dict(flatten_dict(weights) | flatten_dict(adapters))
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
        """A whole encoder again, with these `parameters` above the cut. Adapters melt into the kernels."""
        flat = flatten_dict(self.parameters | parameters)
        for (_, *layer, _), down in [each for each in flat.items() if each[0][-1] == "down"]:
            flat[*layer, "kernel"] = flat[*layer, "kernel"] + down @ flat[ADAPTERS, *layer, "up"]
        blocks = _with_kernels(unflatten_dict(flat), self.upper.dtype)
        blocks.pop(ADAPTERS, None)
        norm = {"final_norm": blocks.pop("final_norm")} if self.upper.has_final_norm else {}
        weights = self.lower.weights | norm | {"blocks": self.lower.weights["blocks"] | blocks}
        return dataclasses.replace(self.upper.encoder, weights=weights)


def split_encoder(encoder: Any, layer: int, rank: int = 0) -> Split:
    """Splits a w2v-BERT or Whisper `encoder` above `layer`. At 0, all its blocks can learn.

    The lower part is an encoder too. Its rows are the layers heard below `layer`, and then that one.
    With a `rank`, the upper part also has the parameters "adapters", and its others are to stay frozen.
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
    bare = dataclasses.replace(encoder, weights=None)
    upper = UpperBlocks(bare, layer, dtype.name, "final_norm" in above, rank)
    return Split(lower, upper, above if rank else _with_kernels(above, jnp.float32))
