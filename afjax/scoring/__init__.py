"""Error rates, significance and word-level combination."""
