from afjax.io.formats.lexicon import read_lexicon
from afjax.io.words.language_models import graph_size
from afjax.lm import kneser_ney


def test_the_size_counts_the_phones_of_each_ngrams_last_word(files):
    lexicon = read_lexicon(files({"words": "a a\na e i\nbee b i\n"}) / "words")
    lm = kneser_ney.estimate([("a", "bee"), ("bee", "bee")], order=2, vocabulary=["a", "bee"])
    assert graph_size(lm, lexicon) == (3 + 2) + (3 + 2 + 2 + 2)  # a, bee; <s> a, a bee, <s> bee, bee bee
