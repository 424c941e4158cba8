"""Word-level combination of decoded speech, with weights chosen on held-out speech."""

import itertools
from collections.abc import Mapping, Sequence

from afjax import Model, saved
from afjax.data import Speech
from afjax.decoding import transcribe_speech
from afjax.lm import Ngram
from afjax.scoring import Rescoring, TimedWord, edit_distance, rover

ACOUSTIC_SCALES = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8)
WORD_PENALTIES = (0.0, -2.0, 2.0, 4.0)
Words = tuple[str, ...]
Decoded = Mapping[str, Sequence[TimedWord]]

saved(TimedWord, Rescoring)


def decode_words(model: Model, speech: Speech) -> Decoded:
    transcripts = transcribe_speech(model, model.language(), speech)
    return {
        utterance.id: heard.words for utterance, heard in zip(speech.utterances, transcripts, strict=True)
    }


def texts(decoded: Decoded) -> dict[str, Words]:
    return {key: tuple(word.word for word in words) for key, words in decoded.items()}


def error_rate(references: Mapping[str, Words], decoded: Decoded) -> float:
    heard = texts(decoded)
    errors = sum(edit_distance(words, heard.get(key, ())) for key, words in references.items())
    return 100 * errors / max(sum(map(len, references.values())), 1)


def tune_rescoring(systems: Sequence[Decoded], references: Mapping[str, Words], lm: Ngram) -> Rescoring:
    """The best of a grid. Two systems' votes always tie, so their weight is left alone."""
    grid = [
        Rescoring(acoustic_scale=scale, word_penalty=penalty)
        for penalty, scale in itertools.product(WORD_PENALTIES, ACOUSTIC_SCALES)
    ]
    return min(
        grid, key=lambda rescoring: error_rate(references, rover(systems, model=lm, rescoring=rescoring))
    )
