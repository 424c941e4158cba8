"""Brings the case and punctuation of transcripts and language models to the lexicon's spelling."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from afjax.errors import InputError
from afjax.io.corpus.turns import without_asides
from afjax.io.corpus.utterances import Data, words_of
from afjax.io.faults import STRICT, Faults, some, with_counts
from afjax.io.options import StrPath
from afjax.io.words.speller import Speller
from afjax.lm.ngram import END, START, UNKNOWN, Grams, Ngram, row_keys
from afjax.multilingual.grammars import add_words
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon
from afjax.phonetics.orthography import APOSTROPHES, is_tag, split_words


def running_words(tokens: Collection[str], letters: Letters) -> set[str]:
    """The words of running text, as they are written. A capital that only starts a sentence makes none."""
    words = {word for token in tokens for word in letters.words(token)}
    warn_of_trimmed_letters(tokens, letters)
    return {word for word in words if word == letters.lower(word) or letters.lower(word) not in words}


def warn_of_trimmed_letters(tokens: Collection[str], letters: Letters, faults: Faults = STRICT) -> None:
    """An apostrophe at a word's edge may be a letter that the table lacks, so it never goes in silence."""
    marks = letters.punctuation + APOSTROPHES
    trimmed = [token for token in sorted(tokens) if split_words(token, marks) != letters.words(token)]
    if trimmed and letters.table:
        cause = f"apostrophes or such marks are punctuation in {len(trimmed):,} words: {some(trimmed)}"
        remedy = "If one is a letter, give it a line in the table."
        faults.warn("Trimmed marks", InputError(cause, remedy=remedy))


def match_words(data: Data, lexicon: Lexicon) -> Data:
    """The `data` with its transcripts as the `lexicon` spells them, without notes and speakers' names.

    It reports what changed and which words the lexicon lacks; what it drops joins `left_out`.
    """
    report_missing(matched := respell_transcripts({"": data}, lexicon), lexicon)
    return matched[""]


def respell_transcripts(
    splits: Mapping[str, Data], lexicon: Lexicon, faults: Faults = STRICT
) -> dict[str, Data]:
    """Only the spoken words, and those in the lexicon's spelling, which all the splits share."""
    spoken = {name: without_asides(data, lexicon, faults) for name, data in splits.items()}
    tokens = dict.fromkeys(token for data in spoken.values() for token in words_of(data.utterances))
    spell = Speller.of(lexicon, tokens)
    if lexicon.letters:
        warn_of_trimmed_letters(tokens.keys() - lexicon.words.keys(), lexicon.letters, faults)
    matched = {}
    for name, data in spoken.items():
        said = [dataclasses.replace(u, words=u.words and spell.sentence(u.words)) for u in data.utterances]
        skipped = [each._replace(words=each.words and spell.sentence(each.words)) for each in data.skipped]
        matched[name] = data._replace(utterances=said, skipped=skipped)
    if changed := [f"'{each}' as '{' '.join(spell(each))}'" for each in tokens if spell(each) != (each,)]:
        faults.note(f"Transcripts are read in the lexicon's case and punctuation: {some(changed, 3)}.")
    new = (word for data in matched.values() for word in words_of(data.utterances) if not is_tag(word))
    if lexicon.letters and (lacking := lexicon.letters.lacking(w for w in new if w not in lexicon.words)):
        cause = f"the table lacks these letters: {with_counts(lacking, 60)}"
        remedy = "Give each a line; until then it stands for itself, and a number is spoken noise."
        faults.warn("Letters missing from the table", InputError(cause, remedy=remedy))
    return matched


def report_missing(splits: Mapping[str, Data], lexicon: Lexicon, faults: Faults = STRICT) -> Counter[str]:
    """Counts and lists the words that the lexicon lacks.

    Each split has its own share: a lexicon made from the training text would hide that of new speech.
    """
    total = Counter[str]()
    for name, data in splits.items():
        spoken = [(word, u.text_place) for u in data.utterances for word in u.words or ()]
        new = Counter(word for word, _ in spoken if word not in lexicon.words)
        missing = Counter({word: count for word, count in new.items() if not lexicon.spell(word)})
        if (spelled := new - missing) and not (lexicon.letters and lexicon.letters.is_ipa):
            faults.note(f"{_share(spelled, len(spoken), name)} are new, and the table spells them.")
        if missing:
            cause = f"{_share(missing, len(spoken), name)} are not in the lexicon: {with_counts(missing, 20)}"
            place = next(place for word, place in spoken if word in missing)
            remedy = "Add them (`afjax g2p` can); until then they count as spoken noise."
            faults.warn("Words missing from the lexicon", InputError(cause, *place, remedy))
            total += missing
    return total


def _share(words: Counter[str], spoken: int, split: str) -> str:
    where = split and f" of {split}"
    return f"{words.total():,} of {spoken:,} spoken words{where} ({words.total() / spoken:.1%})"


def match_lm(
    lm: Ngram, lexicon: Lexicon, faults: Faults = STRICT, path: StrPath | None = None, add: bool = False
) -> Ngram:
    """Respells the language model, and says which words only one of the two has.

    With `add`, the words that only the lexicon has join the language model.
    """
    spell, markers = Speller.of(lexicon, lm.vocabulary), (START, END, UNKNOWN)

    def respelled(word: str) -> str:
        spelled = () if word in markers else spell.sentence(word.split())
        is_known = len(spelled) == 1 and (spelled[0] in lexicon.words or lexicon.spell(spelled[0]))
        return spelled[0] if is_known else word

    spellings = [respelled(word) for word in lm.vocabulary]
    if changed := sum(old != new for old, new in zip(lm.vocabulary, spellings, strict=True)):
        faults.note(f"{changed:,} words of the language model are read in the lexicon's spelling.")
    modelled = set(spellings).difference(markers)
    lexicon = lexicon.with_words(modelled)
    if modelled.isdisjoint(lexicon.words):
        cause = f"the language model ({some(sorted(modelled), 3)}) shares no word with the lexicon"
        raise InputError(cause, path, remedy="Pass a matching pair with --lm and --lexicon.")
    if unspoken := sorted(modelled - lexicon.words.keys()):
        faults.note(f"Words of the language model not in the lexicon ({len(unspoken):,}): {some(unspoken)}.")
    if new := sorted(lexicon.words.keys() - modelled - set(markers)):
        fate = "that join" if add else "not in"
        faults.note(f"Words of the lexicon {fate} the language model ({len(new):,}): {some(new)}.")
    return add_words(respell(lm, spellings), new if add else ())


def respell(ngram: Ngram, spellings: Sequence[str]) -> Ngram:
    """Renames the words. Those that fall together share their probability and the likeliest's history."""
    vocabulary = tuple(dict.fromkeys(spellings))
    if len(vocabulary) == len(spellings):
        return ngram._replace(vocabulary=vocabulary)
    index = {word: k for k, word in enumerate(vocabulary)}
    renamed = np.array([index[word] for word in spellings], np.int32)
    by_probability = ngram.orders[0].words[np.argsort(-ngram.orders[0].log_prob, kind="stable"), 0]
    leads = np.zeros(len(spellings), bool)
    leads[by_probability[np.unique(renamed[by_probability], return_index=True)[1]]] = True
    orders = []
    for grams in ngram.orders:
        words, log_prob, backoff = (column[leads[grams.words[:, :-1]].all(axis=1)] for column in grams)
        _, first, ids = np.unique(row_keys(renamed[words]), return_index=True, return_inverse=True)
        total = np.full(len(first), -np.inf)
        np.logaddexp.at(total, ids, log_prob)
        backoff = np.bincount(ids, backoff * leads[words[:, -1]], len(first))
        orders.append(Grams(renamed[words[first]], np.minimum(total, 0), backoff))
    return Ngram(vocabulary, tuple(orders))
