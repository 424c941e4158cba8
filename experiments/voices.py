"""Trains the network that tells voices apart, on the `train` splits of the openly licensed corpora.

python -m experiments.voices --corpora=DIR --out=DIR
"""

import dataclasses
import time
from collections import defaultdict
from pathlib import Path

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import scipy
import soxr
from absl import app
from absl import flags as absl_flags
from jaxtyping import Array, Float, Int

from afjax import networks
from afjax.data import Speech, damaged, load_speech
from afjax.frontend import FRAME_SHIFT, SAMPLE_RATE, prepare_waveform
from afjax.io import Data, Utterance, claim, read_data
from afjax.io.storage import models
from afjax.networks.batches import Batches
from afjax.networks.time_delay import Network
from afjax.runtime.parallel import parallel

LICENSED = ("cv-*", "cv-world/cv-*", "ocean-en")
SPEEDS = (1.0, 0.89, 1.12)  # each makes another voice of a speaker
CLIP, CROP = 280, 152  # frames that are damaged together, and that a step sees of them
MOST_UTTERANCES, HELD_OUT = 12, 25  # of a speaker; one speaker in so many
CENTRE, SPREAD = 14.0, 4.0  # of the log filterbank
SCALE, MARGIN = 30.0, 0.2


def define_flags(flags: absl_flags.FlagValues) -> None:
    for name, text in {"corpora": "The folder that holds the corpora.", "out": "The model's folder."}.items():
        absl_flags.DEFINE_string(name, None, text, flag_values=flags, required=True)
    for name, default, text in (
        ("steps", 9000, "Of training."),
        ("rows", 384, "Crops in a step."),
        ("width", 216, "Of the layers."),
        ("layers", 6, "Time-delay layers."),
        ("stride", 4, "Frames in a step of the network."),
        ("most_speakers", 10000, "Fewer make a quick run."),
    ):
        absl_flags.DEFINE_integer(name, default, text, flag_values=flags)
    absl_flags.DEFINE_float("colour", 0.5, "How much the microphone varies, in nats.", flag_values=flags)


def read_speakers(corpora: Path, most: int) -> list[list[np.ndarray]]:
    """Each speaker's waveforms, without their pauses."""
    spoken: dict[str, list[Utterance]] = defaultdict(list)
    for listing in sorted(path for name in LICENSED for path in corpora.glob(f"{name}/train/wav.scp")):
        for each in read_data(listing.parent).utterances:
            name = f"{listing.parents[1].name}-{each.speaker}"
            if each.path.exists() and len(spoken[name]) < MOST_UTTERANCES:
                spoken[name].append(dataclasses.replace(each, speaker=name))
    speech = load_speech(Data([each for own in list(spoken.values())[:most] for each in own], []))
    waveforms = defaultdict(list)
    for each, waveform, loud in zip(
        speech.utterances, speech.waveforms, speech.split(speech.loud), strict=True
    ):
        kept = np.repeat(scipy.ndimage.maximum_filter1d(loud, 21), FRAME_SHIFT)[: len(waveform)]
        waveforms[each.speaker].append(waveform[: len(kept)][kept])
    return list(waveforms.values())


def filterbanks(clips: list[np.ndarray]) -> Float[np.ndarray, "clips frames 40"]:
    speech = Speech([Utterance(str(k), "", Path()) for k in range(len(clips))], clips)
    table = speech.map(speech.raw_filterbank())
    return np.asarray(jax.jit(lambda rows: rows.astype(np.float16))(table)).reshape(len(clips), CLIP, -1)


def examples(
    speakers: list[list[np.ndarray]],
) -> tuple[Float[np.ndarray, "clips frames 40"], Int[np.ndarray, " clips"]]:
    """Clips of each speaker at each speed, most of them damaged, and the number of each clip's voice."""
    size = CLIP * FRAME_SHIFT

    def clips_of(voice: int) -> list[np.ndarray]:
        random, (speaker, speed) = np.random.default_rng(voice), divmod(voice, len(SPEEDS))
        tape = np.concatenate(speakers[speaker]).astype(np.float32)
        tape = soxr.resample(tape, SAMPLE_RATE * SPEEDS[speed], SAMPLE_RATE)
        starts = np.linspace(0, len(tape), np.clip(len(tape) // size + 4, 5, 20), endpoint=False)
        tape, other = np.resize(tape, len(tape) + size), speakers[random.integers(len(speakers))][0]
        clips = [tape[start : start + size] for start in starts.astype(int)]
        return [prepare_waveform(damaged(random, c, other) if random.random() < 0.7 else c) for c in clips]

    clips = list(parallel(clips_of, range(len(speakers) * len(SPEEDS))))
    voices = np.repeat(np.arange(len(clips), dtype=np.int32), [len(own) for own in clips])
    return filterbanks([clip for own in clips for clip in own]), voices


def unit(vectors: Array) -> Array:
    return vectors * jax.lax.rsqrt((vectors**2).sum(axis=-1, keepdims=True) + 1e-12)


def varied(key: Array, features: Float[Array, "batch frames bins"], colour: float) -> Array:
    """Another level, microphone and noise floor, and a hidden band. On the device, these are free."""
    keys, (rows, _, bins) = iter(jax.random.split(key, 9)), features.shape

    def curve(orders: int) -> Array:
        cosines = np.cos(np.outer(np.arange(1, orders + 1), np.linspace(0, np.pi, bins)))
        return jax.random.normal(next(keys), (rows, 1, orders)) / np.arange(1, orders + 1) ** 0.7 @ cosines

    def uniform(low: float, high: float) -> Array:
        return jax.random.uniform(next(keys), (rows, 1, 1), minval=low, maxval=high)

    noise = features.mean(axis=(1, 2), keepdims=True) + uniform(-10, -1) + 1.5 * curve(4)
    noise += jax.random.normal(next(keys), features.shape) * np.linspace(1, 0.35, bins)
    features = jnp.logaddexp(features, noise) + colour * curve(8) + uniform(-4.5, 1)
    hidden = jnp.abs(np.arange(bins) - uniform(0, bins)) < uniform(-3, 3)
    return jnp.where(hidden, features.mean(axis=(1, 2), keepdims=True), features)


class Classifier(nn.Module):
    """The cosine of a crop's mean output with each voice's vector."""

    network: Network
    voices: int
    colour: float

    @nn.compact
    def __call__(self, features: Array, mask: Array, train: bool = False) -> Float[Array, "batch voices"]:
        features = features.astype(np.float32)
        features = varied(self.make_rng("dropout"), features, self.colour) if train else features
        pooled = self.network.embed((features - CENTRE) / SPREAD, None, train).mean(axis=1)
        vectors = self.param("vectors", nn.initializers.normal(0.1), (self.voices, pooled.shape[-1]))
        return unit(pooled) @ unit(vectors).T


def margin_loss(cosines: Float[Array, "batch voices"], batch: networks.PaddedBatch) -> Array:
    """The additive-margin softmax."""
    own = jax.nn.one_hot(batch.targets, cosines.shape[1])
    return optax.softmax_cross_entropy(SCALE * (cosines - MARGIN * own), own).mean()


def equal_error_rate(network: Network, parameters: dict, speakers: list[list[np.ndarray]]) -> float:
    """Over all pairs of utterances, by a crop of each."""
    owners = np.repeat(np.arange(len(speakers)), [len(own) for own in speakers])
    features = filterbanks([np.resize(each, CLIP * FRAME_SHIFT) for own in speakers for each in own])
    features = (features[:, :CROP].astype(np.float32) - CENTRE) / SPREAD
    vectors = np.asarray(
        jax.jit(lambda *given: unit(network.apply(*given, method="embed").mean(axis=1)))(parameters, features)
    )
    pairs = np.triu_indices(len(owners), 1)
    same = (owners[:, None] == owners)[pairs][np.argsort((vectors @ vectors.T)[pairs])]
    return 100 * np.maximum(same.cumsum() / same.sum(), 1 - (~same).cumsum() / (~same).sum()).min()


def run(flags: absl_flags.FlagValues) -> None:
    began = time.monotonic()

    def say(text: str) -> None:
        print(f"{time.monotonic() - began:4.0f} s  {text}", flush=True)

    speakers = read_speakers(Path(flags.corpora), flags.most_speakers)
    say(
        f"{len(speakers)} speakers, {sum(len(w) for own in speakers for w in own) / SAMPLE_RATE / 60:.0f} min"
    )
    table, voices = examples([own for k, own in enumerate(speakers) if k % HELD_OUT])
    say(f"{len(table)} clips")
    crops = np.lib.stride_tricks.sliding_window_view(table, (CROP, table.shape[2]), (1, 2))[:, :, 0]

    def draw(step: int) -> networks.PaddedBatch:
        clips, starts = np.random.default_rng(step).integers(crops.shape[:2], size=(flags.rows, 2)).T
        return networks.PaddedBatch(crops[clips, starts], np.full(flags.rows, CROP, np.int32), voices[clips])

    network = Network(1, flags.width, flags.layers, flags.stride, widest_dilation=1)
    rate = optax.warmup_cosine_decay_schedule(0, 3e-3, flags.steps // 20, flags.steps)
    optimiser = optax.chain(optax.clip_by_global_norm(5), optax.adamw(rate, weight_decay=0.1))
    classifier = Classifier(network, int(voices.max()) + 1, flags.colour)
    with networks.reporting(lambda _, step, metrics: step % 500 < 20 and say(f"{step} {metrics}")):
        fitted = networks.fit(classifier, margin_loss, optimiser, Batches(flags.steps, draw))
    parameters = {"params": fitted.variables["params"]["network"]}
    with claim(flags.out, models.ENTRIES) as folder:
        models.write_model(folder, (network.shape, jax.tree.map(np.float16, parameters)))
    say(f"Held-out equal error rate: {equal_error_rate(network, parameters, speakers[::HELD_OUT]):.2f}%")


if __name__ == "__main__":
    define_flags(absl_flags.FLAGS)
    app.run(lambda _: run(absl_flags.FLAGS))
