"""Word lists whose phone boundaries phoneticians corrected, and what a model makes of them."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax import Model
from afjax.data import Speech, load_speech
from afjax.decoding import align_speech
from afjax.detectors import ComposedNetwork, Examples
from afjax.io import Data, Utterance, read_textgrid
from afjax.model import choose_language
from afjax.phonetics import Lexicon, Pronunciation, acoustic_identity, normalise

HEARD = "eus"  # Basque is among the training languages


class WordList(NamedTuple):
    """Each recording is one word, and a speaker of its own, as in a folder that names no speakers."""

    name: str
    speech: Speech
    lexicon: Lexicon
    times: list[Float[np.ndarray, "phones 2"]]

    @property
    def phones(self) -> list[str]:
        words = (self.lexicon.words[each.id][0] for each in self.speech.utterances)
        return [self.lexicon.ipa[phone] for word in words for phone in word.phones]

    @property
    def spans(self) -> Int[np.ndarray, "phones 2"]:
        pairs = zip(self.speech.offsets, self.times, strict=False)
        return np.concatenate([first + np.rint(100 * times).astype(int) for first, times in pairs])

    @property
    def examples(self) -> Examples:
        """Each token is a phone of its own, so that two alike in a row stay two."""
        phone = np.full(self.speech.offsets[-1], -1)
        for number, (start, end) in enumerate(self.spans):
            phone[start:end] = number
        return Examples(self.name, self.speech, tuple(self.phones), phone, 0 * phone, None)


def halves(folder: Path) -> tuple[list[Path], list[Path]]:
    """The languages that settings are chosen on, and those that are reported."""
    languages = sorted(path for path in folder.iterdir() if path.is_dir() and path.name != HEARD)
    return languages[::2], languages[1::2]


def as_word_list(name: str, timed: Mapping[Utterance, Sequence[Sequence]]) -> WordList:
    """From each utterance's phones, as start, end and IPA."""
    words: dict[str, tuple[Pronunciation, ...]]
    words = {u.id: (Pronunciation(tuple(each[2] for each in phones)),) for u, phones in timed.items()}
    ipa = {phone: normalise(phone) for (word,) in words.values() for phone in word.phones}
    speech = load_speech(Data([each.with_text(each.id) for each in timed], []))
    times = [np.array([each[:2] for each in phones]) for phones in timed.values()]
    return WordList(name, speech, Lexicon(words, ipa), times)


def read_word_list(folder: Path, most: int | None = None) -> WordList:
    timed = {
        Utterance(path.stem, path.stem, path.with_suffix(".opus")): read_textgrid(path).tiers[-1].labelled
        for path in sorted(folder.glob("*.TextGrid"))[:most]
    }
    return as_word_list(folder.name, timed)


def boundary_errors(model: Model, words: WordList) -> Float[np.ndarray, " boundaries"]:
    """In milliseconds, of the boundaries inside words."""
    aligned = align_speech(model, choose_language(model, lexicon=words.lexicon), words.speech)
    found = [start for each in aligned if each for start, _, _ in each.phones[1:]]
    return 1000 * (np.array(found) - np.concatenate([times[1:, 0] for times in words.times]))


def phone_errors(
    part: ComposedNetwork, words: WordList, stand_in: Callable[[str], str]
) -> Float[np.ndarray, " phones"]:
    """Each phone, between its true boundaries, is told among the language's own. A tie is a toss."""
    said = list(map(acoustic_identity, words.phones))
    sounds, embedded = sorted(set(said)), words.speech.table(part.network.embedded(words.speech, None))
    layer = part.layer(list(map(stand_in, sounds)))[1:]
    scores = (embedded @ layer[:, :-1].T + layer[:, -1]).reshape(len(embedded), len(sounds), 3)
    errors = []
    for sound, (start, end) in zip(said, words.spans, strict=True):
        frames = np.arange(start, max(end, start + 1)).clip(0, len(scores) - 1)
        total = scores[frames, :, (3 * (np.arange(len(frames)) + 0.5) / len(frames)).astype(int)].sum(axis=0)
        best = np.isclose(total, total.max(), rtol=0, atol=1e-3)
        errors.append(1 - best[sounds.index(sound)] / best.sum())
    return np.array(errors)
