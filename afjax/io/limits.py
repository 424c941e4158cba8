"""Sizes past which a file is refused. They lie well above real use, and docs/formats.md states them."""

MAX_TEXT_BYTES = 512 * 2**20  # of one text file, after unpacking
MAX_LINE_CHARACTERS = 4_000_000  # ten hours of speech are about half a million
MAX_NGRAM_ORDER = 9
MAX_NGRAMS = 20_000_000
MAX_GRAPH_PHONES = 20_000_000  # summed over the last word of every n-gram
MAX_SUBWORD_PHONES = 400_000  # the same sum, past which an n-gram of subwords is shortened
MAX_OWN_LETTERS = 400  # that stand for themselves, without a lexicon or a table
MAX_PHONES_IN_WORD = 500
MAX_AUDIO_SECONDS = 4 * 3600  # of one utterance; a recording that is cut into segments may be longer
MAX_MISSING_SECONDS = 0.1  # of the sound that a header promises; recorders lose their last buffer
MIN_SAMPLE_RATE = 2_000
MAX_SAMPLE_RATE = 768_000
MAX_PIPE_BYTES = 2 * 2**30
