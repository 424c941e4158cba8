"""A corpus with its audio read, and what training stream 0 on some of them gives."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from afjax.acoustic.alignment import Alignment
from afjax.acoustic.protocol import AcousticModel
from afjax.config import AcousticConfig
from afjax.data.speech import Speech, load_speech
from afjax.io.corpus.check import read_trainable
from afjax.io.corpus.splits import landmark
from afjax.io.corpus.utterances import LeftOut, words_of
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.storage.serialisation import saved
from afjax.io.words.language_models import require_graph_fits
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon
from afjax.training.long_recordings import cut_for_training
from afjax.training.stages import train_acoustic
from afjax.training.state import training_set


class LoadedCorpus(NamedTuple):
    """The speech of `train` and `dev`, with the lexicon and the language models that go with it."""

    name: str
    train: Speech
    dev: Speech
    lexicon: Lexicon
    lm: Ngram
    subword_lm: Ngram | None = None
    left_out: tuple[LeftOut, ...] = ()
    held_out: tuple[str, ...] = ()  # the landmarks of dev, which a later run takes as `last_dev`
    letter_lm: Ngram | None = None  # goes with `subword_lm`


@saved("BaseSystem")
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
    table: StrPath | None = None,
    text: Sequence[StrPath] = (),
    last_dev: Collection[str] = (),
) -> LoadedCorpus:
    """Checks a corpus, then reads `train` and `dev`, or `most` utterances of each. It never opens `test`.

    Long recordings in the `folder` come back in pieces, each with its words. The files `lexicon`, `lm` and
    `table` replace the corpus's own, `text` adds to its language model, and `options` are the reading flags.
    Where there is no dev set, the `held_out` of an earlier run, given as `last_dev`, is held out again.
    """
    corpus = read_trainable(
        folder, lexicon=lexicon, lm=lm, options=options, table=table, text=text, last_dev=last_dev
    )
    require_graph_fits(corpus.lm, corpus.lexicon)
    train, dev = (load_speech(getattr(corpus, split), (most or {}).get(split)) for split in ("train", "dev"))
    train, dev = cut_for_training(train, dev, corpus.lexicon.with_words(words_of(dev.utterances)))
    left_out = corpus.train.left_out + corpus.dev.left_out
    loaded = LoadedCorpus(corpus.name, train, dev, corpus.lexicon, corpus.lm, corpus.subword_lm, left_out)
    letter_lm = corpus.letter_model and corpus.letter_model.lm
    return loaded._replace(held_out=tuple(map(landmark, corpus.dev.utterances)), letter_lm=letter_lm)


def train_monolingual(corpus: LoadedCorpus, config: AcousticConfig) -> BaseSystem:
    trained = train_acoustic(training_set(corpus.train, corpus.lexicon), config)
    return BaseSystem(trained.model, (trained.alignment,))
