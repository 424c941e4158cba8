"""Kirchhoff's recognisers and their combinations."""
