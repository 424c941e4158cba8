"""Converts Resemblyzer's `pretrained.pt` into OUT, to be copied to afjax/ready_models/voices.

It needs PyTorch and transformers. The centre is measured on the openly licensed corpora's `train` splits.
"""

from pathlib import Path

import numpy as np
from absl import flags as absl_flags

from afjax.cli import prepare, run_script
from afjax.data import damaged
from afjax.frontend import SAMPLE_RATE
from afjax.io import read_audio, read_data
from afjax.speakers import VoiceEncoder, embed_blocks, write_voices

LICENSED, CLIPS = ("cv-*", "cv-world/cv-*", "ocean-en"), 400


def define_flags(flags: absl_flags.FlagValues) -> None:
    texts = {
        "corpora": "The folder of the corpora.",
        "weights": "pretrained.pt.",
        "out": "The model's folder.",
    }
    for name, text in texts.items():
        absl_flags.DEFINE_string(name, None, text, flag_values=flags, required=True)


def read_encoder(path: str) -> VoiceEncoder:
    import torch
    from transformers.audio_utils import mel_filter_bank

    state = {
        name: part.numpy().T
        for name, part in torch.load(path, "cpu", weights_only=True)["model_state"].items()
    }
    layers = tuple(
        (
            *(state[f"lstm.weight_{of}_l{k}"] for of in ("ih", "hh")),
            state[f"lstm.bias_ih_l{k}"] + state[f"lstm.bias_hh_l{k}"],
        )
        for k in range(3)
    )
    filters = mel_filter_bank(201, 40, 0, SAMPLE_RATE / 2, SAMPLE_RATE, "slaney", "slaney").astype(np.float32)
    return VoiceEncoder(filters, layers, (state["linear.weight"], state["linear.bias"]), np.float32(0))


def run(flags: absl_flags.FlagValues) -> None:
    prepare()
    folders = sorted(path for name in LICENSED for path in Path(flags.corpora).glob(f"{name}/train"))
    spoken, random = (
        [each for path in folders for each in read_data(path).utterances],
        np.random.default_rng(0),
    )
    clips = [read_audio(spoken[k]).samples for k in random.permutation(len(spoken))[:CLIPS]]
    tape = np.concatenate([damaged(random, each, each) if k % 2 else each for k, each in enumerate(clips)])
    power = tape[: len(tape) // 1600 * 1600].reshape(-1, 1600).var(axis=1)
    encoder = read_encoder(flags.weights)
    vectors = embed_blocks(encoder, tape, np.flatnonzero(power > np.median(power)))
    write_voices(flags.out, encoder._replace(centre=vectors.mean(axis=0)))


if __name__ == "__main__":
    run_script()
