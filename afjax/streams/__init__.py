"""Feature detectors, their combination and their weights."""
