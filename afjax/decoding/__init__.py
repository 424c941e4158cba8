"""The recogniser and its passes: words, alignments and feature tracks."""
