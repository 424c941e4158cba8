from .grammars import single_words as single_words
