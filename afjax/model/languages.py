"""Picks one of a model's languages, or makes a new one from the user's lexicon or table of letters."""

import dataclasses
import logging
from collections.abc import Iterable, Mapping, Sequence

import jax
import numpy as np

from afjax.errors import InputError
from afjax.hmm.phones import NOISE, PAUSES, Phones, phone_identities
from afjax.io.words.speller import Speller
from afjax.io.words.spelling import match_lm
from afjax.lm.ngram import END, START, Ngram
from afjax.model.system import Language, Model
from afjax.model.weights import starting_weights, stream_groups
from afjax.multilingual.grammars import add_words, word_loop
from afjax.multilingual.inventory import bind_nearest, is_ipa, named_sounds
from afjax.phonetics.lexicon import Lexicon
from afjax.streams.combination import Weights

NEW_LANGUAGE = "new"
FOREIGN_SHARE = 0.2  # a lexicon that shares fewer of its words with a language model is another language's
FEW_WORDS = 50  # a lexicon this short may share none
PHONE_SCALE = 2.5  # a phone bigram says less than a word n-gram, so the sound counts for this much more

logger = logging.getLogger(__name__)


def choose_language(
    model: Model, name: str | None = None, lexicon: Lexicon | None = None, lm: Ngram | None = None
) -> Language:
    """A new `lexicon` needs no `name`: it is then a language that a multilingual model never heard."""
    if lexicon is None:
        return _with_lm(model, model.language(name), lm)
    known = None if name is None and len(model.languages) > 1 else model.language(name)
    if known and lexicon.letters and not model.acoustic.composes:
        return _with_lm(model, _with_table(model, known, lexicon), lm)
    if known and not model.acoustic.composes and _adds_to_table(lexicon, known.lexicon):
        return _with_lm(model, _with_entries(model, known, lexicon), lm)
    if model.acoustic.composes:
        return _composed_language(model, lexicon, lm)
    if lexicon.letters and lm:
        lexicon = lexicon.with_words(set(lm.vocabulary) - {START, END})
    phones = bind_lexicon(model, lexicon, known)
    lm = match_lm(lm, lexicon) if lm else _default_lm(lexicon, known)
    if known is None:
        # The learned weights suit speech that the detectors were trained on, so they are not taken over.
        base, groups = mean_weights(model.languages)[0], stream_groups(model)
        weights = starting_weights(base, groups, model.config.weights) if model.streams else None
        return Language(NEW_LANGUAGE, lexicon, lm, phones, base, weights)
    return dataclasses.replace(known, lexicon=lexicon, lm=lm, phones=phones)


def _composed_language(model: Model, lexicon: Lexicon, lm: Ngram | None) -> Language:
    """The model's own weights are for phones."""
    weights = model.language().base_weights
    weights = weights._replace(
        scale=np.float32(np.asarray(weights.scale) / PHONE_SCALE), penalty=np.float32(0)
    )
    language = Language(
        NEW_LANGUAGE, lexicon, word_loop(list(lexicon.words)), bind_lexicon(model, lexicon), weights
    )
    return _with_lm(model, language, lm)


def _with_table(model: Model, language: Language, lexicon: Lexicon) -> Language:
    """A user's table spells the language's words afresh."""
    new = sorted(lexicon.words.keys() - set(language.lm.vocabulary))
    lexicon, lm = (
        lexicon.with_words(language.lexicon.words),
        add_words(language.lm, new) if new else language.lm,
    )
    return dataclasses.replace(
        language, lexicon=lexicon, lm=lm, phones=bind_lexicon(model, lexicon, language)
    )


def _with_lm(model: Model, language: Language, lm: Ngram | None) -> Language:
    if lm is None:
        return language
    lm = match_lm(lm, language.lexicon)
    return dataclasses.replace(spelling_language(model, language, set(lm.vocabulary) - {START, END}), lm=lm)


def _adds_to_table(lexicon: Lexicon, known: Lexicon) -> bool:
    """Where a table spells the words, a lexicon gives the exceptions, unless it is another language's."""
    if known.letters is None or any(known.ipa.get(name, ipa) != ipa for name, ipa in lexicon.ipa.items()):
        return False
    words = {word.casefold() for word in lexicon.words}
    shared, fewest = words.intersection(map(str.casefold, known.words)), min(len(words), len(known.words))
    return len(words) <= FEW_WORDS or len(shared) >= FOREIGN_SHARE * fewest


def _with_entries(model: Model, language: Language, entries: Lexicon) -> Language:
    old, spell = language.lexicon, Speller.of(language.lexicon)
    words = {"_".join(spell(word)) or word: variants for word, variants in entries.words.items()}
    lexicon = Lexicon(old.words | words, old.ipa | entries.ipa, old.phrases + entries.phrases, old.letters)
    new = sorted(words.keys() - set(language.lm.vocabulary))
    lm = add_words(language.lm, new) if new else language.lm
    return dataclasses.replace(
        language, lexicon=lexicon, lm=lm, phones=bind_lexicon(model, lexicon, language)
    )


def language_without_lm(model: Model, name: str | None = None, lexicon: Lexicon | None = None) -> Language:
    """`choose_language` for work that follows transcripts, and so has no use for a language model."""
    if lexicon is None and model.acoustic.composes:
        remedy = "Give --lexicon=FILE, --table=FILE, or --ipa for transcripts that are typed in IPA."
        raise InputError("a ready model does not know how your words are pronounced", remedy=remedy)
    known = model.language(name).lexicon if name or len(model.languages) == 1 else None
    is_new = lexicon and not lexicon.letters and not (known and _adds_to_table(lexicon, known))
    return choose_language(
        model, name, lexicon, word_loop(list(lexicon.words)) if lexicon and is_new else None
    )


def spelling_language(model: Model, language: Language, words: Iterable[str]) -> Language:
    """With those of the words that only its table of letters can pronounce."""
    if (lexicon := language.lexicon.with_words(words)) is language.lexicon:
        return language
    is_bound = lexicon.phones == language.lexicon.phones
    phones = language.phones if is_bound else bind_lexicon(model, lexicon, language)
    return dataclasses.replace(language, lexicon=lexicon, phones=phones)


def model_inventory(model: Model, lexicon: Lexicon, known: Language | None = None) -> dict[str, int]:
    """The model phone for each sound.

    Where there are several, that of `known` comes first, then one that all languages share, then that of
    the language which has most of the lexicon's sounds.
    """
    names, wanted = model.acoustic.tree.phones, set(phone_identities(lexicon).values())
    # Another language's stand-ins are not taken over, nor its phones that are not IPA.
    by_language = [
        {
            sound: number
            for sound, number in _inventory(language).items()
            if is_ipa(sound) and sound in named_sounds(names[number])
        }
        for language in model.languages
    ]
    by_language.sort(key=lambda inventory: len(wanted & inventory.keys()))
    shared = {name: number for number, name in enumerate(names) if is_ipa(name)}
    ranked = [*by_language, shared, _inventory(known) if known else {}]
    return {sound: number for inventory in ranked for sound, number in inventory.items()}


def bind_lexicon(model: Model, lexicon: Lexicon, known: Language | None = None) -> Phones:
    if model.acoustic.composes:
        sounds = sorted(filter(is_ipa, set(phone_identities(lexicon).values())))
        inventory = {sound: PAUSES + number for number, sound in enumerate(sounds)}
    else:
        inventory = model_inventory(model, lexicon, known)
    phones, stand_ins = bind_nearest(lexicon, inventory)
    report_stand_ins(stand_ins, "The model lacks some phones")
    return phones


def report_stand_ins(stand_ins: Mapping[str, str | None], cause: str) -> None:
    if near := [f"{phone} → {sound}" for phone, sound in stand_ins.items() if sound]:
        logger.info("%s, so each takes its nearest: %s.", cause, ", ".join(near))
    if unknown := [phone for phone, sound in stand_ins.items() if not sound]:
        message = "Nothing in the model is near the phones %s, so they count as spoken noise. %s"
        logger.warning(message, ", ".join(unknown), "Write them in IPA, or give their IPA with --phone_map.")


def _inventory(language: Language) -> dict[str, int]:
    sounds = phone_identities(language.lexicon)
    pairs = zip(language.phones.names[PAUSES:], language.phones.model_phone[PAUSES:].tolist(), strict=True)
    return {sounds[name]: number for name, number in pairs if number != NOISE}


def _default_lm(lexicon: Lexicon, known: Language | None) -> Ngram:
    """The language's own, with the lexicon's new words in it; or a word loop, for another language."""
    if known is not None:
        old = {word.casefold() for word in (*known.lm.vocabulary, *known.lexicon.words)}
        new = [word for word in lexicon.words if word.casefold() not in old]
        if len(lexicon.words) - len(new) >= FOREIGN_SHARE * min(len(old), len(lexicon.words)):
            if new:
                logger.info("Words of the lexicon that are added to the language model: %d.", len(new))
            return match_lm(add_words(known.lm, new) if new else known.lm, lexicon)
    logger.info("With no language model, decoding takes all words of the lexicon as equally likely.")
    return word_loop(list(lexicon.words))


def mean_weights(languages: Sequence[Language]) -> tuple[Weights, Weights | None]:
    """For stream 0 alone, and with the streams, over the languages that they helped."""

    def mean(weights: Sequence[Weights]) -> Weights:
        return jax.tree.map(lambda *parts: np.mean(parts, axis=0, dtype=np.float32), *weights)

    helped = [language.weights for language in languages if language.weights is not None]
    return mean([language.base_weights for language in languages]), mean(helped) if helped else None
