"""Trains Kirchhoff's recognisers."""
