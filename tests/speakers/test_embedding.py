import numpy as np
import pytest

from afjax.frontend.spectrum import split_frames
from afjax.speakers.embedding import POWER, embed_blocks, ready_encoder


def test_the_vectors_are_those_of_pytorch_at_any_level(prompts):
    torch = pytest.importorskip("torch")
    encoder, waveform, network = ready_encoder(), prompts[0][0], torch.nn.LSTM(40, 256, 3)
    for layer, (from_input, from_state, bias) in zip(network.all_weights, encoder.layers, strict=True):
        for part, value in zip(layer, (from_input.T, from_state.T, bias, 0 * bias), strict=True):
            part.data = torch.tensor(value)
    samples = torch.tensor(split_frames(waveform)[30:110].copy())
    mels = torch.fft.rfft(samples * torch.hann_window(400)).abs() ** 2 @ torch.tensor(encoder.filters)
    hidden = network(mels * POWER / samples.square().mean())[0].detach().numpy()
    vectors = np.maximum(hidden @ encoder.output[0] + encoder.output[1], 0)
    expected = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).reshape(8, 10, -1).mean(axis=1)
    found = embed_blocks(encoder, waveform / 30, np.array([*range(3, 11), 15]))
    np.testing.assert_allclose(found[:8], expected - encoder.centre, atol=1e-3)
