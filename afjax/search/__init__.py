"""Decoding graphs, beam search and n-best lists."""
