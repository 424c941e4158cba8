import pytest

from afjax.cli.main import run
from afjax.io.corpus.check import check_corpus
from afjax.io.corpus.reading import read_corpus
from afjax.io.formats.transcripts import read_transcripts
from afjax.lm import subwords
from afjax.phonetics.features import feature_table

TABLE = "ch tʃ\n' ʔ\nh\ná a˥\n" + "".join(f"{letter} {letter}\n" for letter in "aiklmnot")
SAID = {"train/text": "a Chála 'oki, mana.\nb mana mañá [noise] mañá\n", "dev/text": "c kila mana\n"}
CORPUS = SAID | {"train/wav.scp": "a a\nb b\n", "dev/wav.scp": "c c\n"}


def phones_of(lexicon):
    return {word: " ".join(variants[0].phones) for word, variants in lexicon.words.items()}


def test_a_table_makes_the_lexicon(files, notices):
    corpus = read_corpus(files(CORPUS | {"letters.txt": TABLE}))
    expected = {"chála": "tʃ a˥ l a", "'oki": "ʔ o k i", "mana": "m a n a", "mañá": "m a ñ a˥"}
    assert phones_of(corpus.lexicon) == expected and corpus.lexicon.ipa["ñ"] == "ɲ"
    assert "lacks these letters: ñ (2)" in notices.text
    assert "1 of 2 spoken words of dev (50.0%) are new" in notices.text
    assert "kila" not in corpus.lm.vocabulary and corpus.lexicon.spell("kila") == tuple("kila")


@pytest.mark.parametrize("table", [TABLE, TABLE.replace("á a˥", "◌́ ˥"), TABLE.replace("á a˥", ""), None])
def test_written_tones_reach_the_features(files, table):
    lexicon = read_corpus(files(CORPUS | ({"letters.txt": table} if table else {}))).lexicon
    high, plain = (lexicon.ipa[phone] for phone in lexicon.words["chála"][0].phones[-3::2])
    assert feature_table([high, plain], ["TONAL1", "VOWEL"]).tolist() == [[True, True], [False, True]]


def test_without_a_table_letters_stand_for_themselves(files, notices):
    lexicon = read_corpus(files(CORPUS)).lexicon
    assert phones_of(lexicon)["'oki"] == "' o k i" and lexicon.ipa["'"] == "ʔ"
    assert "letters stand for themselves" in notices.text


def test_a_table_fills_a_partial_lexicon_whose_words_stay_whole(files):
    folder = files(CORPUS | {"lexicon.txt": "mana m ə n ə\nother ʌ ð ə\n", "mine.txt": TABLE})
    corpus = read_corpus(folder, table=folder / "mine.txt")
    assert phones_of(corpus.lexicon).items() >= {"mana": "m ə n ə", "'oki": "ʔ o k i"}.items()
    assert {"mana", "other", "ch …", "… ch …"} < set(corpus.subword_lm.vocabulary)
    assert not any(subwords.text_of(name) in ("c", "h") for name in corpus.subword_lm.vocabulary)
    assert read_corpus(folder).subword_lm is None and "'oki" not in read_corpus(folder).lexicon.words


def test_a_rule_for_a_words_edge_holds_only_at_that_edge_of_a_unit(files):
    corpus = read_corpus(
        files(CORPUS | {"letters.txt": TABLE + "^m mʰ\nn$ ŋ\n", "train/text": "a mana ama\nb mana"})
    )
    units = phones_of(corpus.lexicon.with_words(corpus.subword_lm.vocabulary))
    assert [units[name] for name in ("m …", "… m …", "… n …")] == ["mʰ", "m", "n"]
    assert "… n" not in units  # no word of the training set has ŋ


def test_more_text_and_word_lists_join_both_language_models(files, notices):
    more = {
        "story.txt": "Lomi kita, xyz.\nKita lomi.\n",
        "list.tsv": "word\tgloss\ntolo\tto run\nmoni\tan animal\n",
    }
    folder = files(CORPUS | more | {"letters.txt": TABLE})
    corpus, without = read_corpus(folder, text=[folder / name for name in more]), read_corpus(folder)
    assert set(corpus.lm.vocabulary) - set(without.lm.vocabulary) == {"lomi", "kita", "tolo", "moni"}
    assert "… t …" in corpus.subword_lm.vocabulary and "… t …" not in without.subword_lm.vocabulary
    assert "no phones: xyz" in notices.text


ARPA = "\\data\\\nngram 1=4\n\\1-grams:\n-1 <s>\n-1 </s>\n-1 MANA\n-1 TOLO\n\\end\\\n"


def test_a_given_language_model_decides_the_vocabulary(files):
    corpus = read_corpus(files(CORPUS | {"letters.txt": TABLE, "lm.arpa": ARPA}))
    assert corpus.lm.vocabulary[2:] == ("mana", "tolo") and "tolo" in corpus.lexicon.words
    assert corpus.subword_lm is None


def test_a_given_lexicon_adds_its_words_unless_a_language_model_is_given_too(files):
    folder = files(CORPUS | {"mine": "mana m a n a\nkila k i l a\n<unk> spn\n", "lm.arpa": ARPA})
    assert read_corpus(folder, folder / "mine").lm.vocabulary[2:] == ("mana", "TOLO", "kila")
    assert "kila" not in read_corpus(folder, folder / "mine", folder / "lm.arpa").lm.vocabulary


def test_check_names_the_lacking_letters(files):
    report = check_corpus(files(CORPUS | {"letters.txt": TABLE, "train/a": 1, "train/b": 1, "dev/c": 1}))
    assert not report.faults.fatal and any("ñ (2)" in str(fault.error) for fault in report.faults.found)


def test_a_lexicon_adds_to_a_models_words_unless_it_replaces_them(tiny_model, tiny_corpus, files, capsys):
    folder = files({"new.txt": "zorblat z ɔː ɹ b l æ t\n"})
    decode = ["decode", f"--model={tiny_model}", f"--data={tiny_corpus / 'test'}", f"--out={folder / 'out'}"]

    def heard(*flags):
        assert run([*decode, f"--lexicon={folder / 'new.txt'}", *flags]) == 0
        return {word for words in read_transcripts(folder / "out" / "text").values() for word in words}

    assert len(heard()) > 5
    assert heard("--replace_lexicon") == {"zorblat"}
    assert run([*decode, "--replace_lexicon"]) == 1
    assert "--replace_lexicon needs a lexicon" in capsys.readouterr().err
