"""Training and scoring the feature detectors."""
