"""Languages whose words are phones in IPA."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from afjax.data.speech import Speech
from afjax.hmm.phones import phone_identities
from afjax.lm.ngram import Ngram
from afjax.model.languages import NEW_LANGUAGE, bind_lexicon, mean_weights, model_inventory
from afjax.model.system import Language, Model
from afjax.multilingual.grammars import bigram_pairs, phone_bigram, phone_pairs, word_loop
from afjax.multilingual.inventory import bind_nearest, is_ipa
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.phonetics.nearest import nearest_phone
from afjax.streams.combination import Weights

PHONE_SCALE = 2.5  # a phone bigram says less than a word n-gram, so the sound counts for this much more
PHONE_PENALTY = 1.0  # it offsets the cost of choosing silence or none, which phones pay as words do
BORROWED_WORDS = 30  # the model's own pairs of phones count as much as this many of a user's words


def phone_language(model: Model, name: str | None = None, lexicon: Lexicon | None = None) -> Language:
    """A language whose words are IPA phones, with a bigram over them, for phone recognition.

    Args:
        model: A trained or a ready model.
        name: The language whose phones to hear; by default, those of all the model's.
        lexicon: A user's lexicon or table, whose phones are heard instead.
    """
    languages = model.languages if name is None else [model.language(name)]
    own = languages[0] if model.composes else _of_languages(model, languages)
    if lexicon is None or not lexicon.ipa:
        return own
    phones = _as_words([lexicon])
    pairs = BORROWED_WORDS * _borrowed_pairs(own, phones)
    if lexicon.words:
        pairs += len(lexicon.words) * _pairs(lexicon, word_loop(list(lexicon.words)), phones)
    bound = bind_lexicon(model, phones, languages[0] if len(languages) == 1 else None)
    return dataclasses.replace(own, lexicon=phones, lm=phone_bigram(phones.phones, pairs), phones=bound)


def _as_words(lexicons: Sequence[Lexicon]) -> Lexicon:
    ipa = {
        spelled: spelled if lexicon.ipa[phone] else ""
        for lexicon in lexicons
        for phone, spelled in phone_spellings(lexicon).items()
    }
    return Lexicon({phone: (Pronunciation((phone,)),) for phone in sorted(ipa)}, ipa)


def _pairs(lexicon: Lexicon, lm: Ngram, phones: Lexicon) -> Float[np.ndarray, "1+phones 1+phones"]:
    numbers = {old: 1 + phones.phones.index(new) for old, new in phone_spellings(lexicon).items()}
    return phone_pairs(lexicon, lm, numbers, len(phones.ipa) + 1)


def _borrowed_pairs(own: Language, phones: Lexicon) -> Float[np.ndarray, "1+phones 1+phones"]:
    """Each phone follows others as its nearest does, but all are about as common."""
    known, pairs = own.lexicon.phones, bigram_pairs(own.lm)
    sounds = list(filter(is_ipa, known))
    near = [nearest_phone(phone, sounds) if sounds and is_ipa(phone) else known[0] for phone in phones.phones]
    rows = [0, *(1 + known.index(phone) for phone in near)]
    pairs = (pairs / np.sqrt(np.outer(pairs.sum(axis=1), pairs.sum(axis=0))))[np.ix_(rows, rows)]
    return pairs / pairs.sum()


def _of_languages(model: Model, languages: Sequence[Language]) -> Language:
    lexicon = _as_words([language.lexicon for language in languages])
    known = languages[0] if len(languages) == 1 else None
    phones, _ = bind_nearest(lexicon, model_inventory(model, lexicon, known))
    base, weights = mean_weights(languages)
    base, weights = _for_phones(base), weights and _for_phones(weights)
    pairs = np.mean([_pairs(each.lexicon, each.lm, lexicon) for each in languages], axis=0)
    name = known.name if known else NEW_LANGUAGE
    return Language(name, lexicon, phone_bigram(lexicon.phones, pairs), phones, base, weights)


def _for_phones(weights: Weights) -> Weights:
    scale = np.float32(PHONE_SCALE * np.asarray(weights.scale))
    return weights._replace(scale=scale, penalty=np.float32(PHONE_PENALTY))


def phone_spellings(lexicon: Lexicon) -> dict[str, str]:
    """How phone recognition writes each phone: in IPA without stress and tone, or as the lexicon does."""
    return {name: sound if lexicon.ipa[name] else name for name, sound in phone_identities(lexicon).items()}


def phone_transcripts(speech: Speech, lexicon: Lexicon) -> Speech:
    """The `speech` with each word's first pronunciation in the `lexicon` in its place, for scoring."""
    spelling = phone_spellings(lexicon)

    def phones(words: tuple[str, ...] | None) -> tuple[str, ...] | None:
        known = [lexicon.words[word][0] for word in words or () if word in lexicon.words]
        return words and tuple(spelling[phone] for variant in known for phone in variant.phones)

    return dataclasses.replace(
        speech,
        utterances=[dataclasses.replace(each, words=phones(each.words)) for each in speech.utterances],
        skipped=[each._replace(words=phones(each.words)) for each in speech.skipped],
    )
