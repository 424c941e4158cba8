import dataclasses
import logging
from types import SimpleNamespace

import numpy as np
import pytest

from afjax.errors import InputError
from afjax.hmm.phones import NOISE, PAUSE_NAMES, bind_phones
from afjax.hmm.tree import monophone_tree
from afjax.lm.kneser_ney import estimate
from afjax.model.languages import choose_language, language_without_lm, spelling_language
from afjax.model.phone_recognition import phone_language
from afjax.model.system import BASE_WEIGHTS, Language, Model
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon, Pronunciation

NAMES = (*PAUSE_NAMES, "a (one)", "a (two)", "k (one)", "m (two)", "s (two)")


def lexicon_of(**words):
    ipa = {phone: "" if phone == "§" else phone for phones in words.values() for phone in phones.split()}
    return Lexicon({word: (Pronunciation(tuple(phones.split())),) for word, phones in words.items()}, ipa)


def language_of(name, scale, **words):
    lexicon = lexicon_of(**words)
    phones = bind_phones(lexicon, {phone: f"{phone.lstrip('ˈ')} ({name})" for phone in lexicon.ipa}, NAMES)
    return Language(name, lexicon, estimate([list(words)], 2), phones, BASE_WEIGHTS._replace(scale=scale))


MODEL = Model(
    SimpleNamespace(tree=monophone_tree(NAMES), composes=False, names=("stream 0",)),
    (language_of("one", 0.1, ka="k ˈa", ak="a k"), language_of("two", 0.2, mas="m a s")),
)


def models_of(language):
    return {name: NAMES[number] for name, number in zip(*language.phones[::2], strict=True)}


def test_a_new_lexicon_takes_the_nearest_phones_and_says_so_once(caplog):
    with caplog.at_level(logging.INFO, "afjax"):
        language = choose_language(MODEL, lexicon=lexicon_of(x="kʼ ã˥ m §", y="s a kʼ"))
    found = models_of(language)
    assert (found["kʼ"], found["ã˥"], found["a"], found["§"]) == (
        "k (one)",
        "a (two)",
        "a (two)",
        NAMES[NOISE],
    )
    assert caplog.text.count("kʼ → k") == caplog.text.count("ã˥ → a") == 1 and "m →" not in caplog.text
    assert ["§" in record.getMessage() for record in caplog.records if record.levelname == "WARNING"] == [
        True
    ]
    assert {"x", "y"} < set(language.lm.vocabulary) and len(language.lm.orders) == 1
    assert language.base_weights.scale == pytest.approx(0.15)
    assert "kʼ" in language.phones.ipa  # the streams still see its own features


def test_a_new_language_is_heard_by_all_detectors_alike():
    lexicon, detectors = lexicon_of(x="k a"), SimpleNamespace(names=("neural:NASAL", "neural:VOICED"))
    assert choose_language(MODEL, lexicon=lexicon).weights is None
    weights = choose_language(dataclasses.replace(MODEL, streams=(detectors,)), lexicon=lexicon).weights
    assert weights.streams == pytest.approx([0.4, 0.3, 0.3])


def test_a_named_language_keeps_its_phones_and_learns_new_words():
    language = choose_language(MODEL, "one", lexicon_of(ka="k a", ak="a k", sam="s a m"))
    assert (models_of(language)["a"], models_of(language)["s"]) == ("a (one)", "s (two)")
    assert "sam" in language.lm.vocabulary and len(language.lm.orders) == 2


ONE = dataclasses.replace(MODEL, languages=MODEL.languages[:1])


def said(language):
    return {word: " ".join(variants[0].phones) for word, variants in language.lexicon.words.items()}


@pytest.mark.parametrize(("model", "name"), [(ONE, None), (MODEL, "one")])
@pytest.mark.parametrize("count", [1, 300])
def test_a_lexicon_adds_to_the_models_unless_it_is_told_to_replace_it(model, name, count):
    new = {f"w{number}": "k a k" for number in range(count)}
    for choose in (choose_language, language_without_lm):
        added = choose(model, name, lexicon_of(**new))
        assert said(added) == {"ka": "k ˈa", "ak": "a k"} | new
        assert set(added.lm.vocabulary) == {"<s>", "</s>", "ka", "ak", *new} and len(added.lm.orders) == 2
        replaced = choose(model, name, lexicon_of(**new), replace_lexicon=True)
        assert said(replaced) == new and "ka" not in replaced.lm.vocabulary
    with pytest.raises(InputError, match="--lexicon"):
        choose_language(model, name, replace_lexicon=True)


def test_a_users_entry_wins_in_its_own_spelling():
    language = choose_language(ONE, lexicon=lexicon_of(KA="a k a", **{"<unk>": "§"}))
    assert said(language) == {"KA": "a k a", "ak": "a k", "<unk>": "§"}
    assert set(language.lm.vocabulary) == {"<s>", "</s>", "KA", "ak"}


def test_a_symbol_keeps_its_own_sound_in_each_of_two_alphabets():
    entries = lexicon_of(new="k AA")
    language = choose_language(ONE, lexicon=dataclasses.replace(entries, ipa={"k": "m", "AA": "a"}))
    first = {word: models_of(language)[phones.split()[0]] for word, phones in said(language).items()}
    assert first["ka"] == "k (one)" and language.lexicon.ipa[said(language)["new"][0]] == "m"
    letters = dataclasses.replace(lexicon_of(ya="y a"), ipa={"y": "j", "a": "a"})
    assert (letters | lexicon_of(ay="a y")).ipa == letters.ipa


@pytest.mark.parametrize(
    "letters",
    [Letters(is_ipa=True), Letters({c: (c,) for c in "agq§"}, ipa={c: c for c in "agq"} | {"§": ""})],
)
def test_messages_name_only_the_phones_of_the_transcripts(caplog, letters):
    english = dataclasses.replace(MODEL, languages=(language_of("one", 0.1, **{"q'a": "k a"}),))
    with caplog.at_level(logging.INFO, "afjax"):
        language = language_without_lm(english, None, Lexicon({}, letters.ipa, letters=letters))
        spelling_language(english, language, ["ga"])
    assert caplog.messages == ["The model lacks some phones, so each takes its nearest: g → k."]


def test_a_table_spells_the_words_of_transcripts_and_language_models_beside_a_lexicon():
    one = MODEL.languages[0]
    lexicon = dataclasses.replace(one.lexicon, letters=Letters({letter: (letter,) for letter in "akg"}))
    model = dataclasses.replace(MODEL, languages=(dataclasses.replace(one, lexicon=lexicon),))
    for language in (
        spelling_language(model, language_without_lm(model, None, lexicon_of(ok="a k")), ["gak", "ok"]),
        choose_language(model, lexicon=lexicon_of(ok="a k"), lm=estimate([["Ok", "Gak"]], 1)),
    ):
        said = {word: variants[0].phones for word, variants in language.lexicon.words.items()}
        assert (said["gak"], said["ok"], said["ka"]) == (("g", "a", "k"), ("a", "k"), ("k", "ˈa"))
        assert models_of(language)["g"] == "k (one)"
    assert {"ok", "ka"} < set(choose_language(model, lexicon=lexicon_of(ok="a k")).lm.vocabulary)


def test_without_a_lexicon_a_language_must_be_named():
    with pytest.raises(InputError, match="several languages"):
        choose_language(MODEL)


def test_phones_are_words_in_plain_ipa():
    assert set(phone_language(MODEL).lexicon.words) == set("akms")
    language = phone_language(MODEL, "one")
    assert models_of(language) == {"<sil>": "<sil>", "<noise>": "<noise>", "a": "a (one)", "k": "k (one)"}
    assert np.isfinite(language.lm.orders[1].log_prob).all()
