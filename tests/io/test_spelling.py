from pathlib import Path

import pytest

from afjax.errors import InputError
from afjax.io.corpus.utterances import Data, Skipped, Utterance
from afjax.io.words.speller import Speller
from afjax.io.words.spelling import match_lm, match_words, report_missing
from afjax.lm.kneser_ney import estimate
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon, Pronunciation


def lexicon_of(words):
    return Lexicon({word: (Pronunciation(("a",)),) for word in words.split()}, {"a": "a"})


@pytest.mark.parametrize(
    ("words", "text", "expected"),
    [
        ("HELLO WORLD", "Hello, world!", "HELLO WORLD"),
        ("don't go", "“DON’T — go…”", "don't go"),
        ("Polish polish", "Polish polish. Polish, POLISH", "Polish polish Polish polish"),
        ("'em em u.s. us", "'Em, em. (U.S.), us", "'em em u.s. us"),
        ("well known x-ray email", "Well-known X-ray, e-mail", "well known x-ray email"),
        ("l' eau john 's", "L'eau John's", "l' eau john 's"),
        ("we re were ill it's", "we're I'll", "we're i'll"),
        ("maße masse straße", "Maße Masse STRASSE", "maße masse straße"),
        ("istanbul ırmak", "İstanbul Irmak", "istanbul ırmak"),
        ("qué да", "¿Qué? «Да»", "qué да"),
        ("你好 你 世 界", "你好，世界。", "你好 世 界"),
        ("noise <UNK> a", "<s> [noise], <unk> A(2) </s>", "[noise] <UNK> a"),
        ("A B", "Zebra, zebra & b", "ZEBRA ZEBRA & B"),
        ("while we try to", "While=we try+to =we try=", "while we try to we try"),
        ("kuli taumaki", "kuli!# ta<um>aki", "kuli taumaki"),
        ("fine արեւը", "ﬁne արևը", "fine արեւը"),
        ("dont", "Don't", "dont"),
        ("3 5 35", "3.5", "3.5"),
        ("tolo tolokita", "Tolo,kita...ama—tolo", "tolo kita ama tolo"),
        ("kir ışık iki", "Kır KIR IŞIK İKİ", "kır kır ışık iki"),
        ("οδός πότε", "ΟΔΟΣ ποτε", "οδός ποτε"),
        ("کتابها", "کتاب\u200cها", "کتابها"),
    ],
)
def test_spelling(words, text, expected):
    spell = Speller(words.split())
    assert [word for token in text.split() for word in spell(token)] == expected.split()


def test_reduplication_and_infixes_take_the_phones_of_their_parts():
    parts = ["ku", "kuli", "ta", "um", "aki"]
    lexicon = Lexicon({part: (Pronunciation(tuple(part)),) for part in parts}, {c: c for c in "kulitam"})
    words = Speller.of(lexicon).sentence(["Ku~kuli,", "ta<um>aki", "ku~ma"])
    assert words == ("ku~kuli", "ta<um>aki", "ku~ma")
    assert ["".join(lexicon.spell(word)) for word in words] == ["kukuli", "taumaki", ""]
    assert "ku~kuli" in lexicon.with_words(words).words


def test_a_word_keeps_its_length_in_mid_sentence():
    letters = Letters({letter: (letter,) for letter in "akmeno"} | {"a:": ("aː",)})
    lexicon = Lexicon({}, {}, letters=letters).with_words(["ka", "mena"])
    data = Data([Utterance("a", "s", Path(), ("Mena", "ka:", "no:", "Ka:,", "ka"))], [])
    assert match_words(data, lexicon).utterances[0].words == ("mena", "ka:", "no", "ka:", "ka")


def test_one_foreign_name_does_not_make_a_lexicon_turkish():
    assert Speller(["diyarbakır", "it", *(f"wi{k}" for k in range(60))])("It") == ("it",)


def test_the_longest_phrase_is_matched_in_any_case():
    spell = Speller(
        ["the", "pound", "pound_key", "pound_key_twice", "a_lot"], phrases=["pound key", "pound key twice"]
    )
    assert spell.sentence(["The", "Pound", "Key,", "pound", "key", "twice,", "a", "lot", "pound"]) == (
        "the",
        "pound_key",
        "pound_key_twice",
        "a",
        "lot",
        "pound",
    )


def test_changes_and_missing_words_are_said_once(notices):
    utterances = [Utterance(name, "s", Path(), ("Go,", "Zebra")) for name in "ab"]
    data = Data([*utterances, Utterance("c", "s", Path())], [Skipped("d", "lost", ("go!",))])
    matched = match_words(data, lexicon_of("GO"))
    assert [u.words for u in matched.utterances] == [("GO", "ZEBRA"), ("GO", "ZEBRA"), None]
    assert matched.skipped[0].words == ("GO",)
    assert (
        len(notices.messages) == 2 and "2 of 4 spoken words" in notices.text and "ZEBRA (2)" in notices.text
    )


def test_each_split_has_its_own_share_of_missing_words(notices):
    said = {"train": ("go",) * 18, "dev": ("go", "zebra")}
    report_missing(
        {name: Data([Utterance("a", "s", Path(), said[name])], []) for name in said}, lexicon_of("go")
    )
    assert "1 of 2 spoken words of dev (50.0%)" in notices.text and "train" not in notices.text


def test_the_language_model_follows_the_lexicon(notices):
    matched = match_lm(estimate([["go", "Go", "zebra"]]), lexicon_of("GO STOP"))
    assert set(matched.vocabulary) == {"<s>", "</s>", "GO", "zebra"}
    assert "not in the lexicon (1): zebra" in notices.text
    assert "not in the language model (1): STOP" in notices.text
    with pytest.raises(InputError, match="shares no word"):
        match_lm(estimate([["zebra"]]), lexicon_of("GO"))
