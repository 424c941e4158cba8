"""Trains a small attention network by CTC on the demo's speech, and adds it to a model as a stream."""

import flax.linen as nn
import numpy as np
import optax
from shared import DEV, TEST, TRAIN, load_model

import afjax
from afjax import data, detectors, io, networks, scoring

EPOCHS = 60


class Attention(nn.Module):
    """Maps [batch, frames, dims] and a mask to [batch, frames / 4, classes]."""

    classes: int
    width: int = 96

    @nn.compact
    def __call__(self, features, mask, train):
        def dropout(values):
            return values * networks.dropout(self, values[:, :1].shape, 0.15, train)

        mask = mask[:, ::4]
        hidden = nn.Dense(self.width)(dropout(features).reshape(*mask.shape, -1))
        for _ in range(2):  # the convolutions tell the attention what is near
            hidden += dropout(nn.gelu(nn.Conv(self.width, 5)(nn.LayerNorm()(hidden) * mask[..., None])))
            hidden += dropout(nn.MultiHeadAttention(2)(nn.LayerNorm()(hidden), mask=mask[:, None, None]))
        return nn.Dense(self.classes)(nn.LayerNorm()(hidden))


def word_errors(model):
    said = {each.id: each.words for each in io.read_data(TEST).utterances}
    return scoring.score(said, {key: heard.text for key, heard in afjax.transcribe(model, TEST).items()}).wer


model = load_model()
lexicon, phones = model.language().lexicon, model.language().phones
speech = data.load_speech(io.read_data(TRAIN))
features = speech.split(np.hstack([speech.filterbank, speech.pitch]))
# Phone 0 is silence, which serves as the blank.
labels = [
    [phones.names.index(phone) for word in each.words for phone in lexicon.words[word][0].phones]
    for each in speech.utterances
]

batches = networks.padded_batches(features, labels, EPOCHS, batch_frames=1536)
optimiser = optax.chain(
    optax.clip_by_global_norm(1.0), optax.adamw(optax.cosine_onecycle_schedule(len(batches), 3e-3))
)
with networks.reporting(lambda name, step, metrics: print(f"step {step}: {metrics['loss']:.3f}", end="\r")):
    fitted = networks.fit(Attention(len(phones.names)), networks.ctc, optimiser, batches)

richer = afjax.add_streams(model, [detectors.as_stream(fitted, phones.ipa, blank=True)], DEV)
weight = dict(richer.stream_weights(richer.language()))["Attention"]
print(f"The network's last loss is {fitted.loss:.3f}, and its stream gets a weight of {weight:.3f}.")
print(f"Test word errors: {word_errors(model):.2f}% without it, {word_errors(richer):.2f}% with it.")
