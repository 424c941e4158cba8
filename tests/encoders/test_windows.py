import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from afjax.encoders.windows import encode_any_length, encode_together


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Clock:
    """Each row tells its first sample, its place in its window, and the window's rows."""

    frame_rate: float = 10.0
    first_centre: float = 0.0

    def encode(self, waveforms, lengths):
        assert waveforms.shape[1] <= 480000
        firsts = waveforms[:, ::1600]
        places, rows = jnp.arange(firsts.shape[1]), -(-lengths[:, None] // 1600)
        features = jnp.stack(jnp.broadcast_arrays(firsts, places, rows), axis=-1)
        return jnp.where((places < rows)[..., None], features, 0.0)


def ramp(samples):
    return (np.arange(samples) // 1600).astype(np.float32)


@pytest.mark.parametrize(
    ("samples", "places"),
    [
        (0, []),
        (480000, np.r_[:300]),
        (480001, np.r_[:275, 25:51]),
        (880000, np.r_[:275, 25:300]),
        (896077, np.r_[:275, 25:275, 25:61]),
    ],
)
def test_long_audio_changes_window_in_the_middle_of_each_overlap(samples, places):
    features = encode_together(Clock(), [ramp(samples)])[0]
    np.testing.assert_array_equal(features[:, :2], np.transpose([np.arange(len(places)), places]))


def test_a_jitted_batch_is_cut_where_each_recording_would_be():
    lengths = np.array([896077, 880000, 870000, 480001, 480000, 450000, 1000, 0], np.int32)
    together = np.asarray(jax.jit(encode_any_length)(Clock(), np.tile(ramp(900000), (8, 1)), lengths))
    assert together.shape == (8, 563, 3)
    for features, length in zip(together, lengths, strict=True):
        alone = encode_together(Clock(), [ramp(length)])[0]
        np.testing.assert_array_equal(features[: len(alone)], alone)
        assert not features[len(alone) :].any()
