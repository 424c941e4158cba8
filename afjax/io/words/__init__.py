"""From transcripts to words and their phones."""
