"""What transformer encoders share: products of a stated precision, attention, and a stack of blocks."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

NORM_EPSILON = 1e-5


def product(values: Float[Array, "... inputs"], matrix: Float[Array, "inputs outputs"]) -> Array:
    """Rounds `values` to the type of `matrix` and sums in float32. No device may round any further."""
    return jnp.matmul(
        values.astype(matrix.dtype),
        matrix,
        precision=jax.lax.Precision.HIGHEST,
        preferred_element_type=jnp.float32,
    )


@jax.custom_vjp
def _narrow_product(values: Float[Array, "... inputs"], kernel: Float[Array, "inputs outputs"]) -> Array:
    """Its gradients are products in the kernel's type too. JAX's own would widen it, at twice the cost."""
    return product(values, kernel)


def _narrow_gradients(operands: tuple[Array, Array], gradient: Array) -> tuple[Array, Array]:
    values, kernel = operands
    rows, narrow = (each.reshape(-1, each.shape[-1]).astype(kernel.dtype) for each in (values, gradient))
    columns = jax.lax.optimization_barrier(rows.T)
    return product(gradient, kernel.T), product(columns, narrow).astype(kernel.dtype)


_narrow_product.defvjp(lambda *operands: (product(*operands), operands), _narrow_gradients)


class Linear(nn.Module):
    """A dense layer whose kernel's type sets the precision of its product."""

    features: int
    use_bias: bool = True

    @nn.compact
    def __call__(self, values: Float[Array, "... inputs"]) -> Float[Array, "... features"]:
        kernel = self.param("kernel", nn.initializers.lecun_uniform(), (values.shape[-1], self.features))
        bias = self.param("bias", nn.initializers.zeros, (self.features,)) if self.use_bias else 0.0
        if self.has_variable("params", "down"):
            bias += values @ self.get_variable("params", "down") @ self.get_variable("params", "up")
        return (product if kernel.dtype == jnp.float32 else _narrow_product)(values, kernel) + bias


def layer_norm(name: str, values: Array) -> Array:
    """Within a compact module, which then holds the scale and bias under `name`."""
    return nn.LayerNorm(NORM_EPSILON, name=name)(values)


def attend(
    queries: Float[Array, "rows width"],
    keys: Float[Array, "rows width"],
    values: Float[Array, "rows width"],
    valid: Bool[Array, " rows"],
    head_size: int,
    position_scores: Callable[[Float[Array, "rows head"]], Float[Array, "rows rows"]] | None = None,
) -> Float[Array, "rows width"]:
    """Scaled dot-product attention to the valid rows. `position_scores` maps a head's queries to a bias."""

    def by_head(projected: Array) -> Array:
        return projected.reshape(len(projected), -1, head_size).swapaxes(0, 1)

    def attend_one(head: tuple[Array, Array, Array]) -> Array:
        query, key, value = head
        scores = product(query, key.T) + (position_scores(query) if position_scores else 0.0)
        scores += jnp.where(valid, 0.0, -1e30)
        weights = jnp.exp(scores - jnp.max(scores, axis=-1, keepdims=True))
        return product(weights, value) / jnp.sum(weights, axis=-1, keepdims=True)

    # One head at a time keeps the scores in the cache, which halves the time for long audio.
    attended = jax.lax.map(attend_one, (by_head(queries / head_size**0.5), by_head(keys), by_head(values)))
    return attended.swapaxes(0, 1).reshape(queries.shape)


@functools.partial(jax.jit, static_argnums=0)
def apply_to_each(module: nn.Module, parameters: Any, *batches: Array) -> Any:
    """A module for one utterance, on a batch."""
    return jax.vmap(functools.partial(module.apply, {"params": parameters}))(*batches)


def run_blocks(
    block: nn.Module,
    parameters: Mapping[str, Any],
    hidden: Float[Array, "batch rows width"],
    valid: Bool[Array, "batch rows"],
    layers: Sequence[int],
    first: int = 0,
) -> list[Float[Array, "batch rows width"]]:
    """The outputs of the blocks named in `layers`, counted from 1. The input is the layer `first`.

    Outside `jit` all blocks share one compiled program. A `scan` would copy each block's weights.
    """
    states = {first: hidden}
    for layer in range(first + 1, max(layers) + 1):
        hidden = apply_to_each(block, parameters[str(layer)], hidden, valid)
        if layer in layers:
            states[layer] = hidden
    return [states[layer] for layer in layers]


def parameter_shapes(module: nn.Module, *inputs: Any) -> dict[str, Any]:
    return jax.eval_shape(lambda: module.init(jax.random.key(0), *inputs))["params"]
