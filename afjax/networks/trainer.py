"""The pure part of training: any flax module, loss and optax optimiser make one step."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import Array, ArrayLike, Int

from afjax.networks.batches import PaddedBatch
from afjax.networks.user_module import mode

Loss = Callable[[Any, PaddedBatch], Any]
Variables = dict[str, Any]  # flax's collections: "params", and any others


class TrainState(NamedTuple):
    """All that changes while a network learns."""

    variables: Variables
    optimiser: optax.OptState
    key: Array  # as plain integers, which can be saved


@dataclasses.dataclass(frozen=True, eq=False)
class Trainer:
    """How a network learns. `init` and `step` are pure, for your own `jit` and `vmap`.

    Attributes:
        module: Called with features `[batch, frames, dims]` and a mask `[batch, frames]`, and with `train`
            if it has that argument. It may draw from the "dropout" keys, and change collections such as
            "batch_stats".
        loss: Maps the module's output and the `PaddedBatch` to a number, or to that and a dict of metrics.
            Losses that take turns are given by their first steps, as in `{0: first, 500: second}`.
        optimiser: Any optax transformation. It sees only the parameters that learn.
        frozen: The paths of parameters that stay as they are, such as "encoder" or "encoder/layer_0".
    """

    module: nn.Module
    loss: Loss | Mapping[int, Loss]
    optimiser: optax.GradientTransformation
    frozen: Sequence[str] = ()

    @property
    def losses(self) -> Mapping[int, Loss]:
        return self.loss if isinstance(self.loss, Mapping) else {0: self.loss}

    def init(
        self, seed: Int[ArrayLike, ""], batch: PaddedBatch, initial: Variables | None = None
    ) -> TrainState:
        """Random variables for such a batch, but for those in `initial`, which may hold any part of them."""
        first, later = jax.random.split(jax.random.PRNGKey(seed))
        made = flatten_dict(self.module.init(first, batch.features, batch.mask, **mode(self.module, False)))
        for path, value in flatten_dict(initial or {}).items():
            if path not in made or jnp.shape(value) != made[path].shape:
                raise ValueError(f"the module has no {'/'.join(path)} of the shape {jnp.shape(value)}")
            made[path] = jnp.asarray(value, made[path].dtype)
        variables = unflatten_dict(made)
        return TrainState(variables, self.optimiser.init(self._learning(variables["params"])), later)

    def step(
        self, state: TrainState, batch: PaddedBatch, phase: int = 0
    ) -> tuple[TrainState, dict[str, Array]]:
        """One update by the loss that begins at the step `phase`, and the metrics before it."""
        now, later = jax.random.split(state.key)
        mutable = [collection for collection in state.variables if collection != "params"]

        def with_parameters(learning: Variables) -> Variables:
            merged = flatten_dict(state.variables["params"]) | flatten_dict(learning)
            return {**state.variables, "params": unflatten_dict(merged)}

        def objective(learning: Variables) -> tuple[Array, tuple]:
            outputs, changed = self.module.apply(
                *(with_parameters(learning), batch.features, batch.mask),
                **mode(self.module, True),
                rngs={"dropout": now},
                mutable=mutable,
            )
            value = self.losses[phase](outputs, batch)
            loss, metrics = value if isinstance(value, tuple) else (value, {})
            return loss, (metrics, changed)

        learning = self._learning(state.variables["params"])
        (loss, (metrics, changed)), gradient = jax.value_and_grad(objective, has_aux=True)(learning)
        updates, optimiser = self.optimiser.update(gradient, state.optimiser, learning)
        variables = with_parameters(optax.apply_updates(learning, updates)) | dict(changed)  # type: ignore[arg-type]
        metrics = {"loss": loss, **metrics, "gradient_norm": optax.tree.norm(gradient)}
        return TrainState(variables, optimiser, later), metrics

    def _learning(self, parameters: Variables) -> Variables:
        """Frozen parameters get neither a gradient nor room in the optimiser."""
        kept = flatten_dict(parameters)
        for name in [self.frozen] if isinstance(self.frozen, str) else self.frozen:
            prefix = tuple(name.split("/"))
            if all(path[: len(prefix)] != prefix for path in flatten_dict(parameters)):
                raise ValueError(f"there is no {name!r} to freeze; the module has {', '.join(parameters)}")
            kept = {path: value for path, value in kept.items() if path[: len(prefix)] != prefix}
        return unflatten_dict(kept)
