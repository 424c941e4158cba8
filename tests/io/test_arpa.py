import gzip
import itertools
import math
import random

import pytest

from afjax.errors import InputError
from afjax.io.formats.arpa import read_arpa, write_arpa
from afjax.io.words.spelling import respell
from afjax.lm.kneser_ney import estimate

CLEAN = """\\data\\
ngram 1=5
ngram 2=4
ngram 3=2

\\1-grams:
-1.5\t<unk>
-99\t<s>\t-0.5
-0.7\t</s>
-0.4\ta\t-0.3
-0.6\tb\t0.1

\\2-grams:
-0.2\t<s> a\t-0.25
-0.3\ta b\t-0.15
-0.5\tb a\t0
-0.35\tb </s>

\\3-grams:
-0.1\t<s> a b
-0.05\ta b </s>

\\end\\
"""
SENTENCES = [words for length in range(5) for words in itertools.product("ab", repeat=length)]


def scores(ngram, sentences=SENTENCES):
    """log10 of each sentence, by the definition of backing off."""
    table = {
        tuple(ngram.vocabulary[k] for k in words): (log_prob, backoff)
        for grams in ngram.orders
        for words, log_prob, backoff in zip(*grams, strict=True)
    }
    assert all(gram[:-1] in table for gram in table if len(gram) > 1)

    def score(gram):
        return table[gram][0] if gram in table else table.get(gram[:-1], (0, 0))[1] + score(gram[1:])

    padded = [("<s>", *words, "</s>") for words in sentences]
    return [sum(score(words[: k + 1]) for k in range(1, len(words))) / math.log(10) for words in padded]


@pytest.fixture
def read(files):
    return lambda content: read_arpa(files({"lm": content}) / "lm")


def kenlm_scores(path, sentences=SENTENCES):
    model = pytest.importorskip("kenlm").Model(str(path))
    return pytest.approx([model.score(" ".join(words)) for words in sentences], abs=1e-3)


def test_scores_are_kenlms(read, tmp_path):
    assert scores(read(CLEAN)) == kenlm_scores(tmp_path / "lm")


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_kenlm_reads_what_is_written(tmp_path, order):
    ngram = estimate(random.Random(0).choices(SENTENCES, k=20), order=order)
    write_arpa(tmp_path / "lm", ngram)
    assert scores(ngram) == kenlm_scores(tmp_path / "lm")
    assert scores(read_arpa(tmp_path / "lm")) == pytest.approx(scores(ngram), abs=1e-5)


def test_real_models(corpora):
    assert [len(grams.words) for grams in read_arpa(corpora / "an4-en/etc/an4.lm").orders] == [107, 1]
    ngram = read_arpa(corpora / "ocean-en/lm.arpa")
    sentences = [line.split()[1:] for line in (corpora / "ocean-en/dev/text").read_text().splitlines()]
    sentences = [words for words in sentences if set(words) <= set(ngram.vocabulary)]
    assert sentences and scores(ngram, sentences) == kenlm_scores(corpora / "ocean-en/lm.arpa", sentences)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CLEAN.encode(), mtime=0),
        "Beginning of data mark: \\data\\\nngram 1=nr\n\\1-grams:\n\\end\\\n" + CLEAN,
        CLEAN.replace("\t", " "),
        CLEAN.replace("ngram 1=5", "ngram  1=     5"),
        CLEAN.replace("-99", "-inf"),
        CLEAN.replace("b a\t0", "b a"),
        CLEAN.replace("<s> a b", "<s> a b\t-0.9"),
        CLEAN.replace("<unk>", "<UNK>").replace("s>", "S>"),
    ],
    ids=["gzip", "prose", "spaces", "padded", "-inf", "no back-off", "top back-off", "upper case"],
)
def test_dialects(read, content):
    ngram, clean = read(content), read(CLEAN)
    assert ngram.vocabulary == clean.vocabulary
    assert scores(ngram) == scores(clean)


def test_unigrams_alone_and_without_markers(read, notices):
    ngram = read("\\data\\\nngram 1=2\n\\1-grams:\n-0.25 a -7\n-0.5 b\n\\end\\\n")
    assert scores(ngram, ["ab", "a"]) == pytest.approx([-0.75, -0.25])
    assert "</s>" in notices.text


def test_a_missing_prefix_is_added_without_changing_scores(read):
    ngram = read(CLEAN.replace("-0.3\ta b\t-0.15\n", "").replace("2=4", "2=3"))
    # <s> b backs off, b a is listed, a b backs off, and a b </s> is listed although a b is not.
    assert scores(ngram, ["bab"]) == pytest.approx([(-0.5 - 0.6) - 0.5 + (-0.3 - 0.6) - 0.05])


def test_words_that_fall_together_share_their_probability(read):
    ngram = respell(read(CLEAN), ["<unk>", "<s>", "</s>", "a", "a"])
    assert ngram.vocabulary == ("<unk>", "<s>", "</s>", "a")
    assert math.exp(ngram.orders[0].log_prob[3]) == pytest.approx(10**-0.4 + 10**-0.6)
    assert scores(ngram, ["a"]) == pytest.approx([-0.2 - 0.25 - 0.3 - 0.7])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN[:-7], "truncated"),
        (CLEAN[: CLEAN.index("b a\t") + 1], ":16: .*truncated"),
        (CLEAN.replace("2=4", "2=5"), ":13: .*5 2-grams, but there are 4"),
        (CLEAN.replace("ngram 3=2\n", ""), "3-grams:' stands where"),
        (CLEAN.replace("-0.4", "nan"), ":10: .*not a 1-gram"),
        (CLEAN.replace("-0.3\ta b", "-0.3\ta b a"), ":15: .*not a 2-gram"),
        (CLEAN.replace("2=4", "2=99999999999"), ":3: .*limit"),
        ("\\data\\\n" + "".join(f"ngram {k}=1\n" for k in range(1, 11)), "limit"),
        ("a b c\n", "no .data. line"),
    ],
    ids=range(9),
)
def test_faults(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u3000", "\u2028"])
def test_other_white_space_is_part_of_a_word_unless_the_line_needs_it(files, space):
    lines = [
        "-1 <s> -1",
        "-1 </s>",
        "-1 a_b -1",
        "-2 _ -1",
        "-3_a_-0.5",
        "\\2-grams:",
        "-1 a a_b",
        "-1 a _",
        "-2 a_a 0",
    ]
    text = "\n".join(["\\data\\", "ngram 1=5", "ngram 2=3", "\\1-grams:", *lines, "\\end\\"])
    ngram = read_arpa(files({"lm": text.replace("_", space)}) / "lm")
    assert ngram.vocabulary == ("<s>", "</s>", f"a{space}b", space, "a")
    assert ngram.orders[1].words.tolist() == [[4, 2], [4, 3], [4, 4]]
