"""Brings the case and punctuation of transcripts and language models to the lexicon's spelling."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Mapping

from afjax.errors import InputError
from afjax.io.faults import STRICT, Faults, some, with_counts
from afjax.io.gram_tables import respell
from afjax.io.options import StrPath
from afjax.io.speller import Speller
from afjax.io.turns import without_asides
from afjax.io.utterances import Data
from afjax.lm.ngram import END, START, UNKNOWN, Ngram
from afjax.multilingual.grammars import add_words
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon
from afjax.phonetics.orthography import APOSTROPHES, is_tag, split_words


def running_words(tokens: Collection[str], letters: Letters, faults: Faults = STRICT) -> set[str]:
    """The words of running text, as they are written. A capital that only starts a sentence makes none."""
    words = {word for token in tokens for word in letters.words(token)}
    warn_of_trimmed_letters(tokens, letters, faults)
    return {word for word in words if word == letters.lower(word) or letters.lower(word) not in words}


def warn_of_trimmed_letters(tokens: Collection[str], letters: Letters, faults: Faults = STRICT) -> None:
    """An apostrophe at a word's edge may be a letter that the table lacks, so it never goes in silence."""
    marks = letters.punctuation + APOSTROPHES
    if letters.table and (
        trimmed := [t for t in sorted(tokens) if split_words(t, marks) != letters.words(t)]
    ):
        cause = (
            f"apostrophes or other marks are read as punctuation in {len(trimmed):,} words: {some(trimmed)}"
        )
        faults.warn(
            "Trimmed marks", InputError(cause, remedy="If one is a letter, give it a line in the table.")
        )


def match_words(data: Data, lexicon: Lexicon) -> Data:
    """Respells the transcripts, and says what changed and which words the lexicon still lacks."""
    (matched,) = respell_transcripts([data], lexicon)
    report_missing({"": matched}, lexicon)
    return matched


def respell_transcripts(splits: list[Data], lexicon: Lexicon, faults: Faults = STRICT) -> list[Data]:
    splits = [without_asides(data, lexicon.words, faults) for data in splits]
    tokens = dict.fromkeys(token for data in splits for u in data.utterances for token in u.words or ())
    spell = Speller.of(lexicon, tokens)
    matched = [
        Data(
            [dataclasses.replace(u, words=u.words and spell.sentence(u.words)) for u in data.utterances],
            [s._replace(words=s.words and spell.sentence(s.words)) for s in data.skipped],
        )
        for data in splits
    ]
    if changed := [
        f"'{token}' as '{' '.join(spell(token))}'" for token in tokens if spell(token) != (token,)
    ]:
        faults.note(f"Transcripts are read in the lexicon's case and punctuation: {some(changed, 3)}.")
    return matched


def report_missing(splits: Mapping[str, Data], lexicon: Lexicon, faults: Faults = STRICT) -> Counter[str]:
    """Counts and lists the words that the lexicon lacks.

    Each split has its own share: a lexicon made from the training text would hide that of new speech.
    """
    total = Counter[str]()
    for name, data in splits.items():
        spoken = [(word, u.text_place) for u in data.utterances for word in u.words or ()]
        if unknown := [(word, place) for word, place in spoken if word not in lexicon.words]:
            missing = Counter(word for word, _ in unknown)
            cause = (
                f"{len(unknown):,} of {len(spoken):,} spoken words{name and f' of {name}'} "
                f"({len(unknown) / len(spoken):.1%}) are not in the lexicon: {with_counts(missing, 20)}"
            )
            remedy = "Add them (`afjax g2p` can); until then they count as spoken noise."
            faults.warn("Words missing from the lexicon", InputError(cause, *unknown[0][1], remedy))
            total += missing
    return total


def match_lm(
    lm: Ngram, lexicon: Lexicon, faults: Faults = STRICT, path: StrPath | None = None, add: bool = False
) -> Ngram:
    """Respells the language model, and says which words only one of the two has.

    With `add`, the words that only the lexicon has join the language model.
    """
    spell, markers = Speller.of(lexicon, lm.vocabulary), (START, END, UNKNOWN)

    def respelled(word: str) -> str:
        spelled = () if word in markers else spell.sentence(word.split())
        return spelled[0] if len(spelled) == 1 and spelled[0] in lexicon.words else word

    spellings = [respelled(word) for word in lm.vocabulary]
    changed = sum(old != new for old, new in zip(lm.vocabulary, spellings, strict=True))
    if changed:
        faults.note(f"{changed:,} words of the language model are read in the lexicon's spelling.")
    modelled = set(spellings).difference(markers)
    if modelled.isdisjoint(lexicon.words):
        cause = f"the language model ({some(sorted(modelled), 3)}) shares no word with the lexicon"
        raise InputError(cause, path, remedy="Pass a matching pair with --lm and --lexicon.")
    if unspoken := sorted(modelled - lexicon.words.keys()):
        faults.note(
            f"Words in the language model but not in the lexicon ({len(unspoken):,}): {some(unspoken)}."
        )
    new = sorted(lexicon.words.keys() - modelled - set(markers))
    if add and (new := [word for word in new if not is_tag(word) and word.lower() != "!sil"]):
        faults.note(f"Words of the lexicon that join the language model ({len(new):,}): {some(new)}.")
        return add_words(respell(lm, spellings), new)
    if new:
        faults.note(f"Words in the lexicon but not in the language model ({len(new):,}): {some(new)}.")
    return respell(lm, spellings)
