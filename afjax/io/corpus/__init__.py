"""From files to utterances: which of them is speech, and in which split."""
