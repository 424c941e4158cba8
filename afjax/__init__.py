"""Speech recognition with articulatory feature streams, in JAX."""
