"""Do features help? One network with composed phones against the same with plain phone classes.

Both learn on w2v-BERT from the ready models' speech, for less long. They are then tried on languages
that they never heard: with no speech of the target, and after learning from some minutes of it.
"""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from absl import flags as absl_flags

from afjax.api import references
from afjax.cli import run_script
from afjax.config import NetworkConfig
from afjax.detectors import ComposedNetwork, Examples, train_composed
from afjax.io import resumable
from afjax.model import Language, composed_model, phone_language, phone_transcripts
from afjax.phonetics import acoustic_identity
from afjax.scoring import score
from afjax.training import label_other_corpus
from experiments import common
from experiments.common import Experiment, Task
from experiments.universal import make, measure
from experiments.universal.word_lists import WordList, phone_errors

HEARD_MINUTES = 60  # of the target in all, over its epochs
LEARNING_RATE = 3e-3
HEADER = "Language", "Minutes of it", "Composed", "Plain", "p"


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_bool("test", True, "Use the word lists that are reported.", flag_values=flags)
    absl_flags.DEFINE_string("encoder", make.W2V_BERT, "A name or folder.", flag_values=flags)
    absl_flags.DEFINE_list("targets", ["field-mboshi"], "Corpora of unheard languages.", flag_values=flags)
    absl_flags.DEFINE_list("minutes", ["0", "10"], "Of each to learn from.", flag_values=flags)


def with_stand_ins(part: ComposedNetwork, sounds: Iterable[str]) -> ComposedNetwork:
    """A plain class that was never heard starts as its nearest."""
    heard = tuple(sorted({*part.heard, *sounds} - {""}))
    rows = [part.heard.index(sound) for sound in map(measure.nearest_heard(part), heard)]
    return dataclasses.replace(
        part, vectors=part.vectors | {"own": part.vectors["own"][:, rows]}, heard=heard
    )


def some_minutes(examples: Examples, minutes: float) -> Examples:
    speech = examples.speech
    order = np.random.default_rng(0).permutation(len(speech))
    kept = np.isin(np.arange(len(speech)), order[np.cumsum(speech.lengths[order]) <= 6000 * minutes])
    frames, part = np.repeat(kept, speech.lengths), speech.subset(np.flatnonzero(kept).tolist())
    return examples._replace(speech=part, phone=examples.phone[frames], part=examples.part[frames])


def on_word_lists(pair: Sequence[ComposedNetwork], lists: Sequence[WordList]) -> list[object]:
    composed, plain = (
        [100 * phone_errors(part, words, stand_in).mean() for words in lists]
        for part, stand_in in zip(pair, (str, measure.nearest_heard(pair[1])), strict=True)
    )
    p = measure.p_over_languages(composed, plain)
    return [f"Mean of {len(lists)} word lists", 0, np.mean(composed), np.mean(plain), f"{p:.4f}"]


def on_corpus(
    pair: Sequence[ComposedNetwork],
    language: Language,
    task: Task,
    minutes: Sequence[float],
    config: NetworkConfig,
) -> Iterator[list[object]]:
    """Phone errors on test. Both networks learn from the labels of the corpus's own mixtures."""
    lexicon = task.corpus.lexicon.with_words(
        word for each in task.test.utterances for word in each.words or ()
    )
    said, labelled = references(phone_transcripts(task.test, lexicon)), label_other_corpus(task.corpus).train
    starts = pair[0], with_stand_ins(pair[1], map(acoustic_identity, lexicon.ipa.values()))

    def hear(start: ComposedNetwork, composes: bool, length: float) -> common.Hypotheses:
        if length:
            epochs = max(round(HEARD_MINUTES / length), config.epochs * 2)
            tuning = dataclasses.replace(config, epochs=epochs, learning_rate=LEARNING_RATE, dropout=0.1)
            start = train_composed(
                [some_minutes(labelled, length)], start.network.input, tuning, 0, composes, start
            )
        if not composes:
            start = with_stand_ins(start, map(acoustic_identity, lexicon.ipa.values()))
        model = composed_model([start], language)
        return common.decode(model, phone_language(model, lexicon=task.corpus.lexicon), task.test)

    for length in minutes:
        composed, plain = (
            resumable(
                "phones",
                functools.partial(hear, *choice),
                *choice,
                labelled.fingerprint,
                task.test.fingerprint,
            )
            for choice in zip(starts, (True, False), (length, length), strict=True)
        )
        result = score(said, composed, against=plain)
        yield [task.corpus.name, f"{length:g}", result.wer, score(said, plain).wer, f"{result.p_value:.4f}"]


def compare(
    experiment: Experiment, pair: Sequence[ComposedNetwork], language: Language, config: NetworkConfig
) -> None:
    flags = experiment.flags
    rows = [on_word_lists(pair, measure.word_lists(flags))]
    for target in flags.targets:
        for row in on_corpus(
            pair, language, experiment.task(target), list(map(float, flags.minutes)), config
        ):
            rows.append(row)
            experiment.table("composition", "Phone errors in percent.", HEADER, rows)


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment, material, config = Experiment(flags), make.Material(flags), make.FIRST_ON_W2V_BERT
    source = material.heard_through(flags.encoder, config)
    pair = [material.trained(material.labelled, source, config, composes) for composes in (True, False)]
    compare(experiment, pair, make.any_language(material.labelled), material.sized(config))


if __name__ == "__main__":
    run_script()
