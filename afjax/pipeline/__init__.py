"""Stages that batch a corpus through the numerical packages."""
