"""Speech in batches, and its features."""
