"""Padded waveforms as `Frames`, under `jit`, `vmap` and `grad`."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.data.frames import Frames
from afjax.data.music import music_frames
from afjax.data.stages import BLOCK, BySpeaker, FrameSource, Stage, Strip, lay_out, room_for
from afjax.frontend.activity import active_frames
from afjax.frontend.level import loud_frames, prepare_waveform
from afjax.frontend.spectrum import FRAME_LENGTH, FRAME_SHIFT, frame_count, reflect, split_frames
from afjax.runtime.pytrees import pytree


@pytree()
@dataclasses.dataclass(frozen=True, eq=False)
class Batch(Frames):
    """Each row is an utterance and a speaker of its own. Its tables are one strip, row after row.

    It keeps the features that were asked for, so make it within a traced function, or pass it to one.
    """

    waveforms: Float[Array, "batch samples"]  # from `prepare_waveform`
    lengths: Int[Array, " batch"]  # in samples

    @classmethod
    def of(cls, waveforms: Float[ArrayLike, "batch samples"], lengths: Int[ArrayLike, " batch"]) -> "Batch":
        """From waveforms at 16 kHz and any level. What lies past a length is ignored."""
        samples, lengths = jnp.asarray(waveforms, jnp.float32), jnp.asarray(lengths, jnp.int32)
        if samples.ndim != 2 or lengths.shape != samples.shape[:1]:
            shapes = f"{samples.shape} and {lengths.shape}"
            raise ValueError(f"waveforms and lengths must be [batch, samples] and [batch], not {shapes}")
        lengths, size = lengths.clip(0, samples.shape[1]), room_for(frame_count(samples.shape[1]))
        samples = jnp.pad(samples, [(0, 0), (0, FRAME_SHIFT * size - samples.shape[1])])
        return cls(jax.vmap(prepare_waveform)(samples, lengths).astype(jnp.float32), lengths)

    @property
    def speaker_count(self) -> int:
        return len(self.lengths)

    @property
    def frames(self) -> int:
        """In each row."""
        return frame_count(self.waveforms.shape[1])

    @property
    def strip(self) -> Strip:
        return self.joined(
            lay_out(jnp.arange(self.frames, dtype=jnp.int32), frame_count(self.lengths)[:, None])
        )

    def rows(self, tables: Any) -> Any:
        """[frames, ...] as [batch, frames, ...]."""
        return jax.tree.map(lambda table: table.reshape(-1, self.frames, *table.shape[1:]), tables)

    def joined(self, rows: Any) -> Any:
        return jax.tree.map(lambda table: table.reshape(len(table) * self.frames, *table.shape[2:]), rows)

    @functools.cached_property
    def loud(self) -> Bool[Array, " frames"]:
        return self.joined(jax.vmap(loud_frames)(self.waveforms, self.lengths))

    @functools.cached_property
    def active(self) -> Bool[Array, " frames"]:
        rows = jax.lax.stop_gradient(self.waveforms), self.lengths
        return self.joined(jax.vmap(active_frames)(*rows) & ~jax.vmap(music_frames)(*rows))

    def windows(self, size: int = FRAME_LENGTH) -> Float[Array, "frames size"]:
        def split(waveform: Array, length: Array) -> Array:
            return split_frames(waveform[reflect(jnp.arange(len(waveform)), length)], size)

        return self.joined(jax.vmap(split)(self.waveforms, self.lengths))

    def map(self, source: FrameSource, description: str | None = None) -> Any:
        if isinstance(source, BySpeaker):
            return jnp.repeat(source.rows, self.frames // BLOCK, axis=0)
        if not isinstance(source, Stage):
            return jax.tree.map(jnp.asarray, source)
        function = functools.partial(source.function, jax.tree.map(jnp.asarray, source.parameters))
        arguments = self.strip, *map(self.map, source.inputs)
        return self.joined(function(*self.rows(arguments))) if source.lanes else function(*arguments)

    def map_utterances(self, function: Callable, parameters: Any, source: FrameSource) -> Array:
        features, mask = self.rows((self.map(source), self.strip.real))
        return self.joined(function(parameters, jnp.where(mask[..., None], features, 0), mask))

    def sum_blocks(self, stage: Stage) -> Float[Array, "speakers terms"]:
        blocks = jax.lax.stop_gradient(self.map(stage))
        return blocks.reshape(self.speaker_count, -1, blocks.shape[1]).sum(axis=1)

    def by_speaker(
        self, stage: Stage, chosen: Bool[Array, " frames"], most: int = 1 << 30, then: Callable | None = None
    ) -> Any:
        chosen = self.rows(chosen & self.strip.real)
        step = jnp.maximum(-(-chosen.sum(axis=1, keepdims=True) // most), 1)
        weights = (chosen & ((jnp.cumsum(chosen, axis=1) - 1) % step == 0)).astype(jnp.float32)
        inputs = [each.rows if isinstance(each, BySpeaker) else self.rows(each) for each in stage.inputs]
        # Adaptation is held fixed in a gradient, as the first pass is.
        parameters, inputs = jax.lax.stop_gradient((stage.parameters, inputs))
        sums = jax.vmap(functools.partial(stage.function, parameters))(weights, *inputs)
        return sums if then is None else jax.lax.map(then, sums)
