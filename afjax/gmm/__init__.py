"""Gaussian mixtures: scores, statistics, updates and transforms."""
