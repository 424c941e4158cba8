"""The ready models' training speech, with a third of a phone for every frame from one pooled aligner."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from afjax import Model
from afjax.config import AcousticConfig
from afjax.data import Speech, join_speech, load_speech
from afjax.decoding import force_align
from afjax.detectors import Examples, frame_examples
from afjax.hmm import PAUSES
from afjax.io import match_words, read_data, read_lexicon, resumable
from afjax.model import choose_language
from afjax.phonetics import Lexicon, Pronunciation, acoustic_identity, nearest_phone
from afjax.training import train_stages, training_set

CORPORA = ("cv-*", "cv-world/cv-*", "ocean-en")  # their licences let a model ship
MOST_FRAMES = 240_000  # of one corpus
FEWEST_TOKENS = 100  # a rarer phone is aligned by its nearest neighbour's mixtures
WORST_SHARE = 0.06  # of each corpus's utterances, whose transcripts or pronunciations are likely wrong


class Corpus(NamedTuple):
    name: str
    speech: Speech
    lexicon: Lexicon


def corpus_folders(corpora: Path) -> list[Path]:
    return sorted(path.parent for name in CORPORA for path in corpora.glob(f"{name}/train"))


def read_corpus(folder: Path, most: int | None = None) -> Corpus:
    """`train` alone. Words and speakers get the corpus's name, and phones are named by their IPA."""
    lexicon = read_lexicon(next(filter(Path.exists, [folder / "lexicon.tones.txt", folder / "lexicon.txt"])))
    speech = load_speech(match_words(read_data(folder / "train"), lexicon), most)
    order = np.random.default_rng(0).permutation(len(speech))
    speech = speech.subset(sorted(order[np.cumsum(speech.lengths[order]) <= MOST_FRAMES]))
    words = {
        f"{folder.name}/{word}": tuple(dict.fromkeys(map(Pronunciation, sounds)))
        for word, variants in lexicon.words.items()
        if all(sounds := [tuple(filter(None, map(lexicon.ipa.get, each.phones))) for each in variants])
    }
    utterances = [
        dataclasses.replace(
            each,
            speaker=f"{folder.name}/{each.speaker}",
            words=tuple(f"{folder.name}/{word}" for word in each.words or ()),
        )
        for each in speech.utterances
    ]
    said = {word: words[word] for each in utterances for word in each.words or () if word in words}
    phones = {phone: phone for variants in said.values() for each in variants for phone in each.phones}
    return Corpus(folder.name, Speech(utterances, speech.waveforms), Lexicon(said, phones))


def pooled_lexicon(corpora: Sequence[Corpus], speech: Speech) -> Lexicon:
    words = {word: variants for corpus in corpora for word, variants in corpus.lexicon.words.items()}
    spoken = (word for each in speech.utterances for word in each.words or () if word in words)
    counts = Counter(acoustic_identity(phone) for word in spoken for phone in words[word][0].phones)
    common = [sound for sound, count in counts.items() if count >= FEWEST_TOKENS]
    phones = {phone for corpus in corpora for phone in corpus.lexicon.ipa}
    return Lexicon(
        words, {phone: nearest_phone(acoustic_identity(phone), common) for phone in sorted(phones)}
    )


def label(corpora: Sequence[Corpus], config: AcousticConfig) -> list[Examples]:
    speech = join_speech([corpus.speech for corpus in corpora])
    data = training_set(speech, pooled_lexicon(corpora, speech))
    *_, trained = train_stages(data, config)

    def frames() -> tuple[np.ndarray, np.ndarray]:
        examples = frame_examples("", speech, trained.model.tree, trained.alignment)
        return examples.phone, examples.part

    phone, part = resumable("frames", frames, trained.alignment)
    ipa, labelled, first = ("",) * PAUSES + data.phones.names[PAUSES:], [], 0
    for name, own, _ in corpora:
        fit, rows = trained.fit[first : first + len(own)], speech.offsets[first] + np.arange(own.offsets[-1])
        kept = np.repeat(fit >= np.nanquantile(fit, WORST_SHARE), own.lengths)
        labelled.append(Examples(name, own, ipa, np.where(kept, phone[rows], -1), part[rows], None))
        first += len(own)
    return labelled


def realigned(teacher: Model, corpus: Corpus) -> Examples:
    """By a stronger model, which tells every phone apart, and masks speech that the transcript lacks."""
    language = choose_language(teacher, lexicon=corpus.lexicon)

    def frames() -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
        alignment, fit = force_align(teacher, language, corpus.speech)
        examples = frame_examples("", corpus.speech, teacher.speaking(language).topology.tree, alignment)
        kept = np.repeat(fit >= np.nanquantile(fit, WORST_SHARE), corpus.speech.lengths)
        is_noise = (examples.phone > 0) & (examples.phone < PAUSES)
        return examples.ipa, np.where(kept & ~is_noise, examples.phone, -1), examples.part

    found = resumable("realigned", frames, teacher.acoustic, corpus.speech.fingerprint)
    return Examples(corpus.name, corpus.speech, *found, None)
