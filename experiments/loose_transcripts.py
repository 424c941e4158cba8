"""Alignment of transcripts that are wrong: swapped between utterances, or loose in one long recording.

The times of the utterances, aligned one by one, count as true.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from absl import flags as absl_flags

import afjax
from afjax.cli import prepare, run_script
from afjax.data import Speech, load_speech
from afjax.decoding import Aligned, align_speech
from afjax.io import Utterance, match_words, read_data

SWAPPED = 0.2
SKIPS, ADDITIONS, WRONG_WORDS = 0.04, 0.04, 0.05  # the first two for each utterance
SKIPPED_UTTERANCES, ADDED_WORDS = (1, 2, 5, 20), (3, 10, 60)
TOLERANCE = 0.1  # seconds


class Word(NamedTuple):
    text: str
    kind: str  # right, wrong or added
    start: float = np.nan
    end: float = np.nan


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("model", None, "A model folder.", flag_values=flags, required=True)
    absl_flags.DEFINE_string("data", None, "Transcribed utterances.", flag_values=flags, required=True)


def swapped(speech: Speech, rng: np.random.Generator) -> list[Utterance]:
    """Some transcripts change places with the nearest in length, which is hardest to notice."""
    utterances = list(speech.utterances)
    order = np.argsort([len("".join(each.words or ())) for each in utterances], kind="stable")
    for pair in order[: len(order) // 2 * 2].reshape(-1, 2):
        if rng.random() < SWAPPED:
            for index, other in (pair, pair[::-1]):
                utterances[index] = dataclasses.replace(
                    utterances[index], words=speech.utterances[other].words
                )
    return utterances


def loosened(timed: Sequence[Sequence[Word]], rng: np.random.Generator) -> tuple[list[Word], list[Word]]:
    """A transcript, and the words that it skips."""
    texts, words, skipped, to_skip = [w.text for said in timed for w in said], list[Word](), list[Word](), 0
    for said in timed:
        to_skip = to_skip or (rng.choice(SKIPPED_UTTERANCES) if rng.random() < SKIPS else 0)
        if to_skip:
            skipped, to_skip = [*skipped, *said], to_skip - 1
            continue
        if rng.random() < ADDITIONS:
            words += [Word(str(text), "added") for text in rng.choice(texts, rng.choice(ADDED_WORDS))]
        for word in said:
            other = texts[rng.integers(len(texts))]
            words.append(Word(other, "wrong") if rng.random() < WRONG_WORDS and other != word.text else word)
    return words, skipped


def outcomes(words: Sequence[Word], skipped: Sequence[Word], aligned: Aligned) -> dict[str, list[bool]]:
    unheard = [
        (each.start, 0, np.nan) for each in aligned.mismatches if each.kind == "unspoken" for _ in each.words
    ]
    placed = sorted(unheard + [(start, 1, end) for start, end, _ in aligned.words], key=lambda each: each[:2])
    doubted = {each.start for each in aligned.mismatches if each.kind == "doubtful"}
    pairs = list(zip(words, placed, strict=True))
    marked = [(word.kind, not heard or start in doubted) for word, (start, heard, _) in pairs]
    return {
        f"Right words within {TOLERANCE} s": [
            abs(start - word.start) <= TOLERANCE and abs(end - word.end) <= TOLERANCE
            for word, (start, _, end) in pairs
            if word.kind == "right"
        ],
        **{
            f"{k.title()} words marked": [mark for kind, mark in marked if kind == k]
            for k in ("right", "wrong", "added")
        },
        "Skipped words marked": [
            any(each.start < (word.start + word.end) / 2 < each.end for each in aligned.mismatches)
            for word in skipped
        ],
    }


def measure(model: afjax.Model, speech: Speech) -> dict[str, list[bool]]:
    language, rng = model.language(), np.random.default_rng(0)
    speech = Speech(speech.utterances, [each[: len(each) // 160 * 160] for each in speech.waveforms])
    right, mixed = align_speech(model, language, speech), swapped(speech, rng)
    judged = zip(
        speech.utterances, mixed, align_speech(model, language, Speech(mixed, speech.waveforms)), strict=True
    )
    timed = [
        [
            Word(text, "right", offset + start, offset + end)
            for start, end, text in (each.words if each else ())
        ]
        for each, offset in zip(right, speech.offsets / 100, strict=False)
    ]
    words, skipped = loosened(timed, rng)
    whole = Utterance("whole", "whole", Path(), tuple(word.text for word in words))
    (aligned,) = align_speech(model, language, Speech([whole], [np.concatenate(speech.waveforms)]))
    assert aligned is not None
    return {
        "Right transcripts suspect": [each is None or each.suspect for each in right],
        "Swapped transcripts suspect": [not each or each.suspect for old, new, each in judged if old != new],
        **outcomes(words, skipped, aligned),
    }


def run(flags: absl_flags.FlagValues) -> None:
    prepare()
    model = afjax.load_model(flags.model)
    speech = load_speech(match_words(read_data(flags.data), model.language().lexicon))
    for name, truths in measure(model, speech).items():
        print(f"{name}: {sum(truths)} of {len(truths)}")


if __name__ == "__main__":
    run_script()
