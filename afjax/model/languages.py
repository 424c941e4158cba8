"""Picks one of a model's languages, or makes a new one from the user's lexicon or table of letters."""

import dataclasses
import logging
from collections.abc import Container, Iterable, Mapping, Sequence

import jax
import numpy as np

from afjax.errors import InputError
from afjax.hmm.phones import NOISE, PAUSES, Phones, phone_identities
from afjax.io.words.speller import Speller
from afjax.io.words.spelling import match_lm, respell
from afjax.lm.ngram import END, START, Ngram
from afjax.model.system import Language, Model
from afjax.model.weights import starting_weights, stream_groups
from afjax.multilingual.grammars import add_words, word_loop
from afjax.multilingual.inventory import bind_nearest, is_ipa, named_sounds
from afjax.phonetics.lexicon import Lexicon
from afjax.streams.combination import Weights

NEW_LANGUAGE = "new"
FOREIGN_SHARE = 0.2  # a lexicon that shares fewer of its words with a language model is another language's
READY_WORD_SCALE = 0.08
_LACKING = "The model lacks some phones"

logger = logging.getLogger(__name__)
_latest_renaming: dict[tuple, dict[str, str]] = {}


def choose_language(
    model: Model,
    name: str | None = None,
    lexicon: Lexicon | None = None,
    lm: Ngram | None = None,
    replace_lexicon: bool = False,
) -> Language:
    """The language to decode in: one of the model's, with the user's words added, or a new one.

    Args:
        model: A trained or a ready model.
        name: One of its languages. Without it, a `lexicon` is a new language to a model that has several.
        lexicon: Words to add, whose pronunciations win. A table of letters in it spells the model's afresh.
        lm: An n-gram in place of the language's own. It then decides the vocabulary alone.
        replace_lexicon: Whether to drop the model's words and keep only those of `lexicon`.
    """
    known = _known_language(model, name, lexicon, replace_lexicon)
    if lexicon is None:
        language = model.language(name)
    elif known and not replace_lexicon:
        language = _language(model, known, *_added(known, lexicon))
        if lm is None and (new := len(language.lm.vocabulary) - len(known.lm.vocabulary)):
            message = "New words that join the model's %d: %d. To hear your lexicon's words alone, give %s."
            logger.info(message, len(known.lexicon.words), new, "--replace_lexicon")
    else:
        language = _language(model, known, lexicon, lm or _default_lm(lexicon, known))
    if lm is not None:
        lm = match_lm(lm, language.lexicon)
        language = dataclasses.replace(_with_words(model, language, set(lm.vocabulary) - {START, END}), lm=lm)
    _report_lacking_phones(model, language, language.lexicon.ipa)
    return language


def language_without_lm(
    model: Model, name: str | None = None, lexicon: Lexicon | None = None, replace_lexicon: bool = False
) -> Language:
    """`choose_language` for work that follows transcripts, and so has no use for a language model."""
    known = _known_language(model, name, lexicon, replace_lexicon)
    if lexicon is None:
        if model.composes:
            remedy = "Give --lexicon=FILE, --table=FILE, or --ipa for transcripts that are typed in IPA."
            raise InputError("a ready model does not know how your words are pronounced", remedy=remedy)
        return model.language(name)
    if known and not (replace_lexicon or lexicon.letters):
        return _language(model, known, *_added(known, lexicon))
    return _language(model, known, lexicon, word_loop(list(lexicon.words)))


def spelling_language(model: Model, language: Language, words: Iterable[str]) -> Language:
    """Adds those of the words that the language's table spells, and reports their phones that are new."""
    words = set(words)
    language = _with_words(model, language, words)
    variants = (variant for word in words for variant in language.lexicon.words.get(word, ()))
    _report_lacking_phones(model, language, {phone for variant in variants for phone in variant.phones})
    return language


def _known_language(
    model: Model, name: str | None, lexicon: Lexicon | None, replace: bool
) -> Language | None:
    """The model's language that a user's words belong to; None where they are a new language."""
    if replace and lexicon is None:
        raise InputError("--replace_lexicon needs a lexicon to put in place", remedy="Give --lexicon too.")
    known = None if name is None and len(model.languages) > 1 else model.language(name)
    return None if model.composes else known


def _renaming(known: Lexicon, own: Lexicon) -> dict[str, str]:
    """The user's spelling of each word that both have. A loop over recordings asks for the same each time."""
    key = tuple(known.words), tuple(own.words), repr(known.letters)
    if (renamed := _latest_renaming.get(key)) is None:
        find = Speller.of(known).find
        others = ((find(word), word) for word in own.words if word not in known.words)
        _latest_renaming.clear()
        renamed = _latest_renaming[key] = {old: word for old, word in others if old and old not in own.words}
    return renamed


def _added(known: Language, own: Lexicon) -> tuple[Lexicon, Ngram]:
    """A language's lexicon and n-gram with a user's words. One that both have is spelled as the user's."""
    renamed = _renaming(known.lexicon, own)
    words = {word: variants for word, variants in known.lexicon.words.items() if word not in renamed}
    lexicon = own.with_words(words) if own.letters else dataclasses.replace(known.lexicon, words=words) | own
    lm = respell(known.lm, [renamed.get(word, word) for word in known.lm.vocabulary])
    return lexicon, add_words(lm, own.words)


def _language(model: Model, known: Language | None, lexicon: Lexicon, lm: Ngram) -> Language:
    phones, _ = _bind(model, lexicon, known)
    if known:
        return dataclasses.replace(known, lexicon=lexicon, lm=lm, phones=phones)
    base, _ = mean_weights(model.languages)
    if model.composes:  # its own weights are for phones
        base = base._replace(scale=np.float32(READY_WORD_SCALE), penalty=np.float32(0))
        return Language(NEW_LANGUAGE, lexicon, lm, phones, base)
    # The learned weights suit speech that the detectors were trained on, so they are not taken over.
    weights = starting_weights(base, stream_groups(model), model.config.weights) if model.streams else None
    return Language(NEW_LANGUAGE, lexicon, lm, phones, base, weights)


def _with_words(model: Model, language: Language, words: Iterable[str]) -> Language:
    if (lexicon := language.lexicon.with_words(words)) is language.lexicon:
        return language
    is_bound = lexicon.phones == language.lexicon.phones
    phones = language.phones if is_bound else _bind(model, lexicon, language)[0]
    return dataclasses.replace(language, lexicon=lexicon, phones=phones)


def _report_lacking_phones(model: Model, language: Language, used: Container[str]) -> None:
    own = next((each for each in model.languages if each.name == language.name), None)
    _, stand_ins = _bind(model, language.lexicon, own)
    new = (phone for phone in stand_ins if phone in used and not (own and phone in own.lexicon.ipa))
    report_stand_ins({phone: stand_ins[phone] for phone in new}, _LACKING)


def model_inventory(model: Model, lexicon: Lexicon, known: Language | None = None) -> dict[str, int]:
    """The model phone for each sound.

    Where there are several, that of `known` comes first, then one that all languages share, then that of
    the language which has most of the lexicon's sounds.
    """
    names, wanted = model.topology.tree.phones, set(phone_identities(lexicon).values())
    # Another language's stand-ins are not taken over, nor its phones that are not IPA.
    by_language = [
        {sound: k for sound, k in inventory.items() if is_ipa(sound) and sound in named_sounds(names[k])}
        for inventory in map(_inventory, model.languages)
    ]
    by_language.sort(key=lambda inventory: len(wanted & inventory.keys()))
    shared = {name: number for number, name in enumerate(names) if is_ipa(name)}
    ranked = [*by_language, shared, _inventory(known) if known else {}]
    return {sound: number for inventory in ranked for sound, number in inventory.items()}


def bind_lexicon(model: Model, lexicon: Lexicon, known: Language | None = None) -> Phones:
    """Ties each phone to the model's phone of that sound, or to the nearest, which is reported."""
    phones, stand_ins = _bind(model, lexicon, known)
    report_stand_ins(stand_ins, _LACKING)
    return phones


def _bind(model: Model, lexicon: Lexicon, known: Language | None) -> tuple[Phones, dict[str, str | None]]:
    if not model.composes:
        return bind_nearest(lexicon, model_inventory(model, lexicon, known))
    sounds = sorted(filter(is_ipa, set(phone_identities(lexicon).values())))
    return bind_nearest(lexicon, {sound: PAUSES + number for number, sound in enumerate(sounds)})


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
    """For a lexicon alone: the language's n-gram if it has enough of the words, or else a word loop."""
    if known is not None:
        old = {word.casefold() for word in (*known.lm.vocabulary, *known.lexicon.words)}
        new = [word for word in lexicon.words if word.casefold() not in old]
        if len(lexicon.words) - len(new) >= FOREIGN_SHARE * min(len(old), len(lexicon.words)):
            return match_lm(add_words(known.lm, new), lexicon)
    logger.info("Only the %d words of your lexicon can be heard, all equally likely.", len(lexicon.words))
    return word_loop(list(lexicon.words))


def mean_weights(languages: Sequence[Language]) -> tuple[Weights, Weights | None]:
    """The languages' mean weights for stream 0 alone, and for all streams where those helped."""

    def mean(weights: Sequence[Weights]) -> Weights:
        return jax.tree.map(lambda *parts: np.mean(parts, axis=0, dtype=np.float32), *weights)

    helped = [language.weights for language in languages if language.weights is not None]
    return mean([language.base_weights for language in languages]), mean(helped) if helped else None
