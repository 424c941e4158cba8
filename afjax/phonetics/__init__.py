"""IPA segments, alphabets, lexicons and feature sets, in plain Python."""
