"""Kirchhoff's features and acoustic models."""
