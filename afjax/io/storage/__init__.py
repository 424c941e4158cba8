"""Output folders, caches, checkpoints and saved models."""
