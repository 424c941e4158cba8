"""Mixture and neural feature detectors, as streams."""
