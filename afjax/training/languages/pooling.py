"""Joins corpora into one, in which speakers, words and phones are told apart by their language."""

import dataclasses
import functools
import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from afjax.acoustic.aligner import align_adapted
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.protocol import AcousticModel
from afjax.data.speech import Speech, join_speech
from afjax.errors import InputError
from afjax.hmm.phones import MAX_STEPS, PAUSE_NAMES, PAUSES, PLACES, Phones, lexicon_phones, phone_identities
from afjax.hmm.tree import THREE_STATES, Tree, monophone_tree
from afjax.multilingual.inventory import bind_nearest, is_ipa, name_in_language
from afjax.phonetics.lexicon import Lexicon
from afjax.training.corpora import BaseSystem, LoadedCorpus
from afjax.training.state import TrainingSet

PAIRED_STATES = (0, 0, 1, 1, 2, 2)
MIN_TOKENS = 3  # a sound that is spoken less often is better served by its nearest
SMALL_CORPUS_SECONDS = 300  # a corpus that is smaller still does not cut the others down any further

logger = logging.getLogger(__name__)


def phone_tree(names: tuple[str, ...], paired: bool) -> Tree:
    """With `paired`, each of a phone's three segments is two states with one mixture."""
    topology = PAIRED_STATES if paired else THREE_STATES
    return monophone_tree(names, [THREE_STATES] * PAUSES + [topology] * (len(names) - PAUSES))


def _tag(language: int, name: str) -> str:
    """Tagged names sort language by language."""
    return f"{language:04d} {name}"


def random_part(speech: Speech, seconds: float) -> Speech:
    """Random utterances of `speech` that just reach `seconds`. A longer part holds every shorter one."""
    order = np.random.default_rng(0).permutation(len(speech))
    ends = np.cumsum([speech.duration(index) for index in order])
    count = np.searchsorted(ends, seconds) + 1
    return speech if count >= len(speech) else speech.subset(sorted(order[:count]))


@dataclasses.dataclass(frozen=True, eq=False)
class Pool:
    corpora: Sequence[LoadedCorpus]
    parts: Sequence[Speech]  # what each gives of its training speech

    @functools.cached_property
    def speech(self) -> Speech:
        def tagged(number: int, part: Speech) -> Speech:
            tag = functools.partial(_tag, number)
            utterances = [
                dataclasses.replace(said, speaker=tag(said.speaker), words=tuple(map(tag, said.words or ())))
                for said in part.utterances
            ]
            return Speech(utterances, part.waveforms, (), part.source_rate)

        return join_speech([tagged(*pair) for pair in enumerate(self.parts)])

    @functools.cached_property
    def lexicon(self) -> Lexicon:
        words, ipa = {}, {}
        for number, corpus in enumerate(self.corpora):
            tag = functools.partial(_tag, number)
            ipa.update({tag(phone): sound for phone, sound in corpus.lexicon.ipa.items()})
            for word, variants in corpus.lexicon.words.items():
                words[tag(word)] = tuple(v._replace(phones=tuple(map(tag, v.phones))) for v in variants)
        return Lexicon(words, ipa)

    @functools.cached_property
    def tokens(self) -> list[Counter[str]]:
        """How often each language's transcripts have each sound."""
        counts = []
        for corpus, part in zip(self.corpora, self.parts, strict=True):
            sounds, words = phone_identities(corpus.lexicon), corpus.lexicon.words
            spoken = (word for said in part.utterances for word in said.words or () if word in words)
            variants = (variant for word in spoken for variant in words[word])
            counts.append(Counter(sounds[phone] for variant in variants for phone in variant.phones))
        return counts

    def sounds(self, shared: bool, every: bool = False) -> list[dict[str, str]]:
        """For each language, the model phone's name for `every` sound, or for those spoken often enough."""
        tokens = self.tokens
        if every:
            listed = (phone_identities(corpus.lexicon).values() for corpus in self.corpora)
            tokens = [Counter(MIN_TOKENS * [*sounds]) for sounds in listed]
        common = {sound: sound for sound in _frequent(sum(tokens, Counter())) if shared and is_ipa(sound)}
        namings = []
        for corpus, counts in zip(self.corpora, tokens, strict=True):
            own = [sound for sound in _frequent(counts) if sound not in common]
            namings.append(common | {sound: name_in_language(sound, corpus.name) for sound in own})
        return namings

    def share(
        self, sounds: Sequence[Mapping[str, str]], paired: bool, more: Iterable[str] = ()
    ) -> TrainingSet:
        """Gives each phone the model phone that its language's `sounds` name for it, or for its nearest."""
        used = {name for naming in sounds for name in naming.values()}.union(more)
        names = PAUSE_NAMES + tuple(sorted(used))
        if len(names) == PAUSES:
            raise InputError("no transcript has a word of the lexicon", remedy="`afjax check` lists them.")
        bound = [
            bind_nearest(corpus.lexicon, {sound: names.index(name) for sound, name in naming.items()})[0]
            for corpus, naming in zip(self.corpora, sounds, strict=True)
        ]
        return TrainingSet(self.speech, self.lexicon, self.join_phones(bound), phone_tree(names, paired))

    def join_phones(self, parts: Sequence[Phones]) -> Phones:
        return lexicon_phones(self.lexicon, np.concatenate([part.model_phone[PAUSES:] for part in parts]))

    def system(self, acoustic: AcousticModel, alignment: Alignment) -> BaseSystem:
        """Hands each corpus its own phones, and an alignment of all its training speech."""
        alignments, shift, start, per_phone = [], 0, 0, PLACES * MAX_STEPS
        for corpus, part in zip(self.corpora, self.parts, strict=True):
            count = len(corpus.lexicon.phones)
            phones = lexicon_phones(corpus.lexicon, alignment.phones.model_phone[PAUSES + shift :][:count])
            units = alignment.units[start : start + part.offsets[-1]]
            units = np.where(units < PAUSES * per_phone, units, units - shift * per_phone)
            if part is corpus.train:
                alignments.append(Alignment(phones, units))
            else:
                alignments.append(align_adapted(acoustic, corpus.train, corpus.lexicon, phones))
            shift, start = shift + count, start + part.offsets[-1]
        return BaseSystem(acoustic, tuple(alignments))


def _frequent(tokens: Counter[str]) -> list[str]:
    """The sounds to train. One token does for a sound with no IPA, and so no nearest, or if none has more."""
    least = min(MIN_TOKENS, max(tokens.values(), default=0))
    return [sound for sound, count in tokens.items() if count >= least or not is_ipa(sound)]


def make_pool(corpora: Sequence[LoadedCorpus], imbalance: float = 0.0) -> Pool:
    """Joins `corpora` for training. With an `imbalance`, none gives over that many times the smallest."""
    smallest = max(min(corpus.train.seconds for corpus in corpora), SMALL_CORPUS_SECONDS)
    parts = [random_part(corpus.train, imbalance * smallest or np.inf) for corpus in corpora]
    for corpus, part in zip(corpora, parts, strict=True):
        if part is not corpus.train:
            message = "%s gives %.1f of its %.1f minutes, so that it does not drown the others; %s takes all."
            minutes = part.seconds / 60, corpus.train.seconds / 60
            logger.info(message, corpus.name, *minutes, "--config.sharing.imbalance=0")
    return Pool(corpora, parts)
