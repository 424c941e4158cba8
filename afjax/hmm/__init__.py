"""Topology, state tying, state graphs and forced alignment."""
