"""From waveforms to feature vectors, as pure functions."""
