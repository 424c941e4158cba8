"""A corpus with its audio read, and what training stream 0 on some of them gives."""

from collections.abc import Mapping
from typing import NamedTuple

from afjax.acoustic.model import AcousticModel, Alignment
from afjax.config import AcousticConfig
from afjax.data.speech import Speech, load_speech
from afjax.hmm.phones import PAUSE_NAMES, bind_phones, phone_identities
from afjax.hmm.tree import monophone_tree
from afjax.io.check import require_trainable
from afjax.io.checkpoints import Checkpoints
from afjax.io.corpus import read_corpus
from afjax.io.graph_size import require_graph_fits
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.trees import saved
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon
from afjax.training.long_recordings import cut_for_training
from afjax.training.stages import Trained, Trainer

CUTTING_MODEL = AcousticConfig("mono", vtln=False, monophone_rounds=10)


class LoadedCorpus(NamedTuple):
    name: str
    train: Speech
    dev: Speech
    lexicon: Lexicon
    lm: Ngram


@saved
class BaseSystem(NamedTuple):
    """Stream 0, and for each corpus the alignment of its training speech, which holds its phones too."""

    acoustic: AcousticModel
    alignments: tuple[Alignment, ...]


def load_corpus(
    folder: StrPath,
    lexicon: StrPath | None = None,
    lm: StrPath | None = None,
    options: ReadOptions = DEFAULTS,
    most: Mapping[str, int] | None = None,
) -> LoadedCorpus:
    """Checks a corpus, then reads `train` and `dev`, or `most` utterances of each. It never opens `test`.

    Long recordings come back in pieces, each with its words.
    """
    require_trainable(folder, lexicon, lm, options)
    corpus = read_corpus(folder, lexicon, lm, options)
    require_graph_fits(corpus.lm, corpus.lexicon)
    train, dev = (load_speech(getattr(corpus, split), (most or {}).get(split)) for split in ("train", "dev"))
    loaded = LoadedCorpus(corpus.name, train, dev, corpus.lexicon, corpus.lm)

    def learn(speech: Speech) -> Trained:
        return monolingual_trainer(loaded._replace(train=speech), CUTTING_MODEL, Checkpoints()).train()

    train, dev = cut_for_training(train, dev, corpus.lexicon, learn)
    return loaded._replace(train=train, dev=dev)


def monolingual_trainer(corpus: LoadedCorpus, config: AcousticConfig, checkpoints: Checkpoints) -> Trainer:
    sounds = phone_identities(corpus.lexicon)
    names = PAUSE_NAMES + tuple(sorted(set(sounds.values())))
    phones = bind_phones(corpus.lexicon, sounds, names)
    return Trainer(corpus.train, corpus.lexicon, phones, monophone_tree(names), config, checkpoints)


def train_monolingual(corpus: LoadedCorpus, config: AcousticConfig, checkpoints: Checkpoints) -> BaseSystem:
    trained = monolingual_trainer(corpus, config, checkpoints).train()
    return BaseSystem(trained.model, (trained.alignment,))
