"""Gives word and character error rates, a 95% interval, and a paired test against a second system.

Each file has `id word ...` or `word ... (id)` lines. An utterance with no hypothesis counts as deleted.
"""

import json
import logging
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath

from absl import flags as absl_flags

from afjax.cli import reading
from afjax.cli.g2p import READING_FLAGS
from afjax.errors import InputError
from afjax.io.corpus.turns import spoken_words
from afjax.io.faults import some
from afjax.io.formats.lexicon import read_lexicon
from afjax.io.formats.sentences import read_sentences
from afjax.io.formats.transcripts import read_table, read_transcripts
from afjax.io.words.speller import Speller
from afjax.phonetics.lexicon import Lexicon
from afjax.phonetics.orthography import UNSPACED
from afjax.scoring.conventions import are_phonetic, common_spelling, loses_apostrophe
from afjax.scoring.significance import Score, Transcripts, character_errors, score

logger = logging.getLogger(__name__)

Spelling = Callable[[Sequence[str]], Sequence[str]]  # from tokens to the words that they are compared as


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("ref", None, "The reference transcripts.", flags, required=True)
    absl_flags.DEFINE_string("hyp", None, "The recogniser's transcripts.", flags, required=True)
    absl_flags.DEFINE_string("against", None, "A second recogniser's transcripts, to compare with.", flags)
    absl_flags.DEFINE_string("utt2spk", None, "The speakers. By default, the utt2spk beside --ref.", flags)
    absl_flags.DEFINE_string("lexicon", None, "Read all words as this lexicon spells them.", flags)
    absl_flags.DEFINE_multi_string("text", [], "The training text, to count the words that are new", flags)
    absl_flags.DEFINE_bool("exact", None, "Count case and punctuation too. The default for phones.", flags)
    absl_flags.DEFINE_bool("json", False, "Print JSON.", flags)
    reading.define_flags(flags, (*READING_FLAGS, "lexicon_columns"))


def run(flags: absl_flags.FlagValues) -> None:
    options, paths = reading.options(flags), list(filter(None, [flags.ref, flags.hyp, flags.against]))
    texts: list[Transcripts] = [read_transcripts(path, options) for path in paths]
    texts[1:] = [_in_reference_ids(texts[0], hypotheses) for hypotheses in texts[1:]]
    lexicon = read_lexicon(flags.lexicon, options) if flags.lexicon else None
    tokens = ([token for words in text.values() for token in words] for text in texts)
    if is_phonetic := flags.exact is None and not lexicon and (options.alphabet or are_phonetic(*tokens)):
        logger.info("These are phones, so case and signs count; --noexact compares them as running text.")
    spell: Spelling = tuple
    if not (flags.exact or is_phonetic):
        for k, (text, path) in enumerate(zip(texts, paths, strict=True)):
            spoken = spoken_words(list(map(" ".join, text.values())), lexicon, options, path)
            texts[k] = dict(zip(text, spoken, strict=True))
        spell = _common_spelling(texts, lexicon)
    references, *systems = ({key: spell(tokens) for key, tokens in text.items()} for text in texts)
    if not any(references.values()):
        raise InputError("holds no words", flags.ref, remedy="Write `id word word ...` on each line.")
    for path, hypotheses in zip(paths[1:], systems, strict=True):
        _compare_ids(references, hypotheses, path)
    known = {word for path in flags.text for line in read_sentences(path, options) for word in spell(line)}
    known.update(lexicon.words if lexicon else ())
    speakers, results = _speakers(flags), []
    for k, hypotheses in enumerate(systems):
        result = score(references, hypotheses, speakers, next(iter(systems[k + 1 :]), None), known or None)
        cer, characters = character_errors(*(_as_spaced(text, spell) for text in (texts[0], texts[k + 1])))
        results.append(result._replace(cer=cer, characters=characters))
    print(_as_json(*results) if flags.json else _as_text(*results))


def _in_reference_ids(references: Transcripts, hypotheses: Transcripts) -> Transcripts:
    """Sphinx leads an id by its folders in one file and not in the other, and sclite ignores its case."""
    if not references.keys().isdisjoint(hypotheses):
        return hypotheses
    ids = {PurePath(key).name.lower(): key for key in references}
    renamed = {ids.get(PurePath(key).name.lower(), key): words for key, words in hypotheses.items()}
    return renamed if len(ids) == len(references) and len(renamed) == len(hypotheses) else hypotheses


def _common_spelling(texts: Sequence[Transcripts], lexicon: Lexicon | None) -> Spelling:
    said, *others = ({token for tokens in text.values() for token in tokens} for text in texts)
    heard = set[str]().union(*others)
    speller = Speller.of(lexicon, said | heard) if lexicon else None
    spell = speller or common_spelling(said, heard)
    # Where each spelling still stands for a word of its own, the score is that of the files as they are.
    spellings = {spell(token) for token in sorted(said | heard)}
    if len(spellings) < len(said | heard) or any(len(words) != 1 for words in spellings):
        logger.info("Differences of letter case and punctuation are ignored; --exact counts them.")
    if trimmed := sorted(token for token in said | heard if loses_apostrophe(token, spell(token))):
        message = "Apostrophes at the edge of a word are ignored, as in %s. If they are letters, use --exact."
        logger.warning(message, some(trimmed, 3))
    return speller.sentence if speller else lambda tokens: [word for token in tokens for word in spell(token)]


def _as_spaced(text: Transcripts, spell: Spelling) -> Transcripts:
    """For counting characters: words that a script writes without a space between them get none."""

    def runs(tokens: Sequence[str]) -> Sequence[str]:
        return [run for token in tokens if (run := "".join(spell([token])))]

    return {key: (runs if UNSPACED.search("".join(said)) else spell)(said) for key, said in text.items()}


def _compare_ids(references: Transcripts, hypotheses: Transcripts, path: str) -> None:
    missing, extra = sorted(references.keys() - hypotheses), sorted(hypotheses.keys() - references)
    if extra and len(missing) == len(references):
        cause = f"none of its ids ({some(extra, 3)}) is in the reference ({some(missing, 3)})"
        raise InputError(cause, path, remedy="Start each line with the utterance's id.")
    if missing:
        logger.warning("%s lacks %d utterances, counted as deleted: %s", path, len(missing), some(missing))
    if extra:
        logger.warning("%s has %d utterances with no reference, left out: %s", path, len(extra), some(extra))


def _speakers(flags: absl_flags.FlagValues) -> dict[str, str]:
    path = Path(flags.utt2spk or Path(flags.ref).with_name("utt2spk"))
    if not flags.utt2spk and not path.is_file():
        return {}
    return {key: row.value for key, row in read_table(path, reading.options(flags)).items() if row.value}


def _as_json(result: Score, other: Score | None = None) -> str:
    fields = {name: value for name, value in result._asdict().items() if value is not None}
    return json.dumps(fields | ({"against_wer": other.wer, "against_cer": other.cer} if other else {}))


def _as_text(result: Score, other: Score | None = None) -> str:
    lines = [f"WER {_summary(result)}"]
    if other is not None and result.p_value is not None:
        verdict = "significant" if result.p_value < 0.05 else "not significant"
        lines.append(f"Against {_summary(other)}")
        lines.append(f"Difference {result.wer - other.wer:+.2f} points, p = {result.p_value:.4f} ({verdict})")
    against = f"; against {other.cer:.2f}%" if other else ""
    lines.append(f"CER {result.cer:.2f}% of {result.characters} characters{against}")
    new_words = [] if result.new_words is None else [f"New words {result.describe_new_words()}"]
    return "\n".join(lines + new_words)


def _summary(result: Score) -> str:
    return (
        f"{result.wer:.2f}% (95% interval {result.interval[0]:.2f} to {result.interval[1]:.2f}): "
        f"{result.substitutions} substituted, {result.deletions} deleted, {result.insertions} inserted, "
        f"of {result.words} words"
    )
