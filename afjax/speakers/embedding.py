"""Vectors that tell voices apart. Those of any stretch of speech add up to its embedding."""

import functools
from pathlib import Path

import flax.linen as nn
import jax
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.data.frames import FILTERBANK_BINS
from afjax.frontend.mfcc import log_mel, mel_filters
from afjax.frontend.spectrum import power_spectrum, split_frames
from afjax.io.options import StrPath
from afjax.io.storage import folders, models
from afjax.networks.time_delay import Network
from afjax.networks.trainer import Variables
from afjax.runtime.parallel import compiled, on_each_device, parallel
from afjax.runtime.tiles import in_parts

HOME = Path(__file__).parents[1] / "ready_models" / "voices"
BLOCK = 10  # frames that share a vector
TILE = 128  # blocks in a call
CENTRE, SPREAD = 14.0, 4.0  # of the log filterbank


class VoiceNetwork(nn.Module):
    """Maps the raw log filterbank `[batch, frames, 40]` to vectors whose mean points to the voice."""

    width: int = 216

    @nn.compact
    def __call__(
        self, filterbank: Float[Array, "batch frames 40"], train: bool = False
    ) -> Float[Array, "batch frames dims"]:
        network = Network(1, self.width, layers=6, stride=4, bottleneck=96, widest_dilation=1, name="network")
        return network.embed((filterbank - CENTRE) / SPREAD, None, train)


def write_voices(folder: StrPath, parameters: Variables) -> None:
    """Saves the `parameters` of a `VoiceNetwork` in `folder`, in half precision."""
    with folders.claim(folder, models.ENTRIES) as claimed:
        models.write_model(claimed, jax.tree.map(lambda part: np.asarray(part, np.float16), parameters))


@functools.cache
def _parameters() -> Variables:
    return jax.tree.map(lambda part: part.astype(np.float32), models.read_model(HOME))


@compiled
def _embed(parameters: Variables, windows: Float[Array, "blocks frames 400"]) -> Float[Array, "blocks dims"]:
    filterbank = log_mel(power_spectrum(windows), mel_filters(FILTERBANK_BINS))
    vectors = VoiceNetwork().apply({"params": parameters}, filterbank.reshape(1, -1, FILTERBANK_BINS))
    return vectors.reshape(*windows.shape[:2], -1).mean(axis=1)  # type: ignore[union-attr]


def embed_blocks(
    waveform: Float[np.ndarray, " samples"], blocks: Int[np.ndarray, " blocks"]
) -> Float[np.ndarray, "blocks dims"]:
    """A vector for each of these blocks. They are heard with no pauses between them, as in training."""
    windows, parameters = split_frames(waveform), on_each_device(_parameters())

    def embed(tile: np.ndarray) -> np.ndarray:
        frames = BLOCK * np.resize(tile, TILE)[:, None] + np.arange(BLOCK)
        return np.asarray(_embed(parameters(), windows[frames.clip(0, len(windows) - 1)]))[: len(tile)]

    return np.concatenate(list(parallel(embed, in_parts(blocks, TILE), "Telling voices apart")))
