"""Whether a model can pick the speech whose transcripts would teach it more than a random choice does.

A model of a few random minutes drafts the rest of the training speech, whose transcripts are hidden from it.
Each way of choosing then adds as many minutes again, with their true transcripts.
"""

import dataclasses
import functools
import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from absl import flags as absl_flags
from jaxtyping import Float, Int
from scipy import cluster, fft, signal

from afjax import Model, load_model
from afjax.cli import run_script
from afjax.config import override
from afjax.data import Speech
from afjax.decoding import transcribe_speech
from afjax.io import resumable
from afjax.model import Language
from afjax.scoring import TimedWord
from afjax.training import train_untuned, tune_language
from experiments import common
from experiments.common import Experiment, Hypotheses, Task
from experiments.field import first_minutes, part_of

CHEAP = {"network.versions": 1, "network.effort": 1, "weights.rounds": 1, "search.choices": 1}
WAYS = "random-1,random-2,doubt,lacking"
VOICES, VOICE_SHARE = 8, 0.5
HEADER = (
    "Corpus",
    "Speech",
    "Choice",
    "Letters added",
    "Words",
    "Characters",
    "Their p, against each random one",
)
Counts = defaultdict[str | int, float]  # of runs of letters, and of voices


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("targets", ["field-mboshi", "field-kichwa"], "The corpora.", flag_values=flags)
    absl_flags.DEFINE_list("ways", WAYS, "Of choosing; the random ones come first.", flag_values=flags)
    absl_flags.DEFINE_list("splits", ["dev", "test"], "The speech to score.", flag_values=flags)
    absl_flags.DEFINE_float("minutes", 10, "To start from, and to add.", flag_values=flags)


def voices_of(speech: Speech) -> Int[np.ndarray, " utterances"]:
    """Clusters of the utterances' mean cepstra, since tape names no speakers."""
    spectra = [signal.welch(np.float32(each), nperseg=400)[1][2:100] for each in speech.waveforms]
    cepstra = fft.dct(np.log(np.array(spectra) + 1e-20))[:, 1:21]
    return cluster.vq.kmeans2(cluster.vq.whiten(cepstra), VOICES, minit="++", seed=0)[1]


def contents(words: Sequence[tuple[str, float]], voice: int) -> Counts:
    """How often an utterance has each run of three letters, and its voice, by its words' weights."""
    counts = Counts(float)
    for word, weight in words:
        counts[voice] += VOICE_SHARE * weight * len(word)
        for start in range(len(word)):
            counts[f" {word} "[start : start + 3]] += weight
    return counts


def summed(parts: Iterable[Counts], into: Counts) -> Counts:
    for key, count in (item for part in parts for item in part.items()):
        into[key] += count
    return into


def by_lack(
    known: Counts, offered: Sequence[Counts], seconds: Float[np.ndarray, " utterances"]
) -> Iterator[int]:
    """Greedily, the utterance that adds most each second to the sum of the roots of the counts.

    A run of letters matters as much as the root of its count in all that is offered.
    """
    known, usual = known.copy(), summed(offered, Counts(float))

    def loss(index: int) -> float:
        gains = (
            usual[k] ** 0.5 * ((known[k] + n) ** 0.5 - known[k] ** 0.5) for k, n in offered[index].items()
        )
        return -sum(gains) / seconds[index]

    queue = sorted((loss(index), index) for index in range(len(offered)))
    while queue:  # gains only shrink, so a renewed one that still leads is the best
        index = heapq.heappop(queue)[1]
        if queue and (renewed := loss(index), index) > queue[0]:
            heapq.heappush(queue, (renewed, index))
        else:
            summed([offered[index]], known)
            yield index


def ranked(way: str, speech: Speech, seed: list[int], drafts: dict[int, list[TimedWord]]) -> list[int]:
    """The drafted utterances, the most wanted first. Of the others' transcripts it reads only the seed's."""
    pool, seconds = list(drafts), speech.lengths[list(drafts)] / 100
    if way.startswith("random"):
        return np.random.default_rng(int(way.partition("-")[2])).permutation(pool).tolist()
    if way == "doubt":
        doubted = [sum((1 - each.confidence) * len(each.word) for each in words) for words in drafts.values()]
        return [pool[k] for k in np.argsort(-np.array(doubted) / seconds)]
    voices = voices_of(speech)
    said = (contents([(word, 1) for word in speech.utterances[k].words or ()], voices[k]) for k in seed)
    offered = [contents([(w.word, 1.5 - w.confidence) for w in drafts[k]], voices[k]) for k in pool]
    return [pool[k] for k in by_lack(summed(said, Counts(float)), offered, seconds)]


def trained(experiment: Experiment, task: Task) -> tuple[Model, Language]:
    corpus, config = task.corpus, override(experiment.config(), CHEAP)
    model, _ = train_untuned([corpus], config, init=load_model("universal"))
    return model, dataclasses.replace(model.language(), lm=corpus.subword_lm or corpus.lm)


def measure(experiment: Experiment, task: Task) -> Iterator[list]:
    speech, flags = task.corpus.train, experiment.flags
    seed = first_minutes(task, np.random.default_rng(0).permutation(len(speech)), flags.minutes)
    pool, small = sorted({*range(len(speech))} - {*seed}), part_of(experiment, task, seed, "seed")
    first, language = trained(experiment, small)
    tuned = tune_language(first, language, small.corpus.dev.subset(range(0, len(small.corpus.dev), 3)))

    def draft() -> list[list[tuple]]:
        heard = transcribe_speech(first, tuned, speech.subset(pool), confidences=True)
        return [[word[:4] for word in each.words] for each in heard]

    saved = resumable("drafts", draft, first.streams, tuned, speech.fingerprint)
    drafts = {index: [TimedWord(*word) for word in words] for index, words in zip(pool, saved, strict=True)}
    by_name = {name.replace(tuned.name, ""): weight for name, weight in first.stream_weights(tuned)}
    randoms: dict[tuple[str, str], Hypotheses] = {}
    for way in flags.ways:
        added = first_minutes(task, ranked(way, speech, seed, drafts), flags.minutes)
        model, language = trained(experiment, part_of(experiment, task, seed + added, way))
        # All share the first model's weights, since tuning on a small dev would add noise of its own.
        streams = np.array(
            [by_name.get(name.replace(language.name, ""), 0) for name in model.stream_names], "f"
        )
        assert streams.sum() > 0.9 * sum(by_name.values())  # a rare feature may lack a detector
        language = dataclasses.replace(language, weights=first.all_weights(tuned)._replace(streams=streams))
        letters = sum(len("".join(speech.utterances[index].words or ())) for index in added)
        for split in flags.splits:
            scored = task._replace(test=task.corpus.dev) if split == "dev" else task
            decode = functools.partial(common.decode, model, language, scored.test)
            heard = experiment.system(
                scored, f"{way}-{split}", decode, model.acoustic, model.streams, language
            )
            result, others = common.judge(scored, heard), (randoms[key] for key in randoms if key[1] == split)
            p = ", ".join(common.character_p_value(scored, heard, other) for other in others)
            yield [task.corpus.name, split, way, letters, f"{result.wer:.2f}", f"{result.cer:.2f}", p]
            randoms |= {(way, split): heard} if way.startswith("random") else {}


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment, rows = Experiment(flags), []
    for row in (row for target in flags.targets for row in measure(experiment, experiment.task(target))):
        rows.append(row)
        experiment.table("suggestions", "Errors in percent.", HEADER, rows)


if __name__ == "__main__":
    run_script()
