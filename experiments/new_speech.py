"""Speech unlike training's: speakers who were left out, damaged audio, and long transcripts that skip words.

It leaves the corpora that it makes in `OUT/corpora`, so that any other system can be run on them.
"""

import dataclasses
import functools
import itertools
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from absl import flags as absl_flags
from scipy import signal

from afjax import Model, load_model
from afjax.cli import run_script
from afjax.config import override
from afjax.data import Speech
from afjax.detectors import FeatureStream
from afjax.frontend import SAMPLE_RATE
from afjax.io import write_text
from afjax.model import Language
from afjax.training import train_untuned, tune_language, tuning_speech
from experiments import common
from experiments.common import Experiment, Hypotheses, Task

TELEPHONE = signal.butter(4, [300, 3400], "band", fs=SAMPLE_RATE, output="sos")
STRETCH_SECONDS = 30
SKIP_CHANCE, SKIPPED_WORDS = 0.08, (1, 4)  # so about a seventh of the words are missing
HEADER = "Speech", "System", "Words", "Characters", "Their p", "Weight of the feature streams"


class Said(NamedTuple):
    key: str
    speaker: str
    samples: np.ndarray
    words: Sequence[str]


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    for name, default, text in (
        ("speakers", "field-mboshi", "Corpora of which each speaker is left out in turn."),
        ("damaged", "field-kichwa", "Corpora whose test speech is damaged."),
        ("loose", "field-kichwa", "Corpora whose training speech is joined, with words skipped."),
    ):
        absl_flags.DEFINE_list(name, default, text, flag_values=flags)


def listed(speech: Speech) -> list[Said]:
    pairs = zip(speech.utterances, speech.waveforms, strict=True)
    return [Said(each.id, each.speaker, own.astype(np.float32), each.words or ()) for each, own in pairs]


def harmed(said: Sequence[Said]) -> Iterator[Said]:
    """In turn: babble at 12 dB; a room of 0.5 s with hiss at 25 dB; a telephone with hiss at 18 dB.

    None of it is made by the code that damages training's copies.
    """
    random = np.random.default_rng(1)
    for number, (key, speaker, samples, words) in enumerate(said):
        noise, decibels = random.normal(size=len(samples)), (12, 25, 18)[number % 3]
        if number % 3 == 0:
            others = (said[k].samples for k in random.choice(len(said), 6))
            voices = (np.roll(voice, random.integers(SAMPLE_RATE)) for voice in others)
            noise = np.sum([np.resize(voice, len(samples)) for voice in voices], axis=0)
        elif number % 3 == 1:
            echoes, delays = np.zeros(SAMPLE_RATE // 2), random.integers(80, SAMPLE_RATE // 2, 400)
            echoes[delays] = random.choice([-1, 1], 400) * 10 ** (-3 * delays / len(echoes))
            echoes *= 0.7 / np.linalg.norm(echoes)
            samples = samples + signal.fftconvolve(samples, echoes)[: len(samples)]
        else:
            samples = signal.sosfiltfilt(TELEPHONE, samples)
        yield Said(key, speaker, samples + noise * samples.std() / noise.std() / 10 ** (decibels / 20), words)


def loosened(said: Sequence[Said]) -> Iterator[Said]:
    """Neighbours joined into stretches, whose transcripts skip a few words at a time."""
    random, ends = np.random.default_rng(1), np.cumsum([len(each.samples) for each in said])
    numbers = ends // (STRETCH_SECONDS * SAMPLE_RATE)
    for number in np.unique(numbers):
        keys, _, samples, texts = zip(*itertools.compress(said, numbers == number), strict=True)
        words = np.concatenate(texts)
        kept = np.ones(len(words), bool)
        for start in np.flatnonzero(random.random(len(words)) < SKIP_CHANCE):
            kept[start : start + random.integers(*SKIPPED_WORDS)] = False
        yield Said(keys[0], keys[0], np.concatenate(samples), words[kept].tolist())


def made(experiment: Experiment, source: str, name: str, **splits: Sequence[Said]) -> Task:
    """A corpus with the `source`'s letters."""
    folder = (experiment.out / "corpora" / name).resolve()
    for split, said in splits.items():
        (folder / split).mkdir(parents=True, exist_ok=True)
        for key, _, samples, _ in said:
            soundfile.write(folder / split / f"{key}.wav", samples, SAMPLE_RATE, "FLOAT")
        tables = {"wav.scp": "{0} {split}/{0}.wav\n", "utt2spk": "{0} {1}\n", "text": "{0} {text}\n"}
        for table, line in tables.items():
            rows = (line.format(*each, split=split, text=" ".join(each.words)) for each in said)
            write_text(folder / split / table, "".join(rows))
    for letters in Path(experiment.flags.corpora, source).glob("letters.txt"):
        shutil.copyfile(letters, folder / letters.name)
    return experiment.task(str(folder))


def trained(experiment: Experiment, task: Task, **settings: object) -> Model:
    config = override(experiment.config(), {"network": settings})
    return train_untuned([task.corpus], config, init=load_model("universal")).model


def tuned(model: Model, words: Task, dev: Speech) -> Language:
    language = dataclasses.replace(model.language(), lm=words.corpus.subword_lm or words.corpus.lm)
    return tune_language(model, language, tuning_speech(dev))


def heard_by(experiment: Experiment, task: Task, name: str, model: Model, language: Language) -> Hypotheses:
    decode = functools.partial(common.decode, model, language, task.test)
    return experiment.system(task, name, decode, model.all_streams, language, model.config.search)


def compared(
    experiment: Experiment, task: Task, systems: dict[str, tuple[Model, Language]]
) -> Iterator[list]:
    """Rows in which each system is tested against the one before."""
    before = None
    for name, (model, language) in systems.items():
        heard = heard_by(experiment, task, name, model, language)
        p = common.character_p_value(task, heard, before) if before else ""
        result, before = common.judge(task, heard), heard
        features = {name for each in model.streams if isinstance(each, FeatureStream) for name in each.names}
        share = sum(weight for name, weight in model.stream_weights(language) if name in features)
        yield [task.corpus.name, name, f"{result.wer:.2f}", f"{result.cer:.2f}", p, f"{share:.2f}"]


def with_and_without_features(model: Model, words: Task, dev: Speech) -> dict[str, tuple[Model, Language]]:
    """Both have weights learned on `dev`, which is of the same kind as the test speech."""
    others = tuple(each for each in model.streams if not isinstance(each, FeatureStream))
    systems = {"retuned-no-features": dataclasses.replace(model, streams=others), "retuned": model}
    return {name: (each, tuned(each, words, dev)) for name, each in systems.items()}


def left_out(experiment: Experiment, source: str) -> Iterator[list]:
    task = experiment.task(source)
    train, dev, test = map(listed, (task.corpus.train, task.corpus.dev, task.test))
    for speaker in sorted({each.speaker for each in test}):
        splits = {
            "train": [each for each in train if each.speaker != speaker],
            "dev": [each for each in dev if each.speaker != speaker],
            "test": [each for each in test if each.speaker == speaker],
        }
        rest = made(experiment, source, f"{source}-{speaker}", **splits)
        model, theirs = trained(experiment, rest), [k for k, own in enumerate(dev) if own.speaker == speaker]
        systems = {"default": (model, tuned(model, rest, rest.corpus.dev))}
        if 2 * len(theirs) > len(dev):  # enough to learn weights from
            systems |= with_and_without_features(model, rest, task.corpus.dev.subset(theirs))
        yield from compared(experiment, rest, systems)


def damaged(experiment: Experiment, source: str) -> Iterator[list]:
    task = experiment.task(source)
    dev, test = ([*harmed(listed(speech))] for speech in (task.corpus.dev, task.test))
    copy = made(experiment, source, f"{source}-damaged", train=listed(task.corpus.train), dev=dev, test=test)
    models = {"no-copies": trained(experiment, task, versions=1), "default": trained(experiment, task)}
    systems = {name: (model, tuned(model, task, task.corpus.dev)) for name, model in models.items()}
    systems |= with_and_without_features(models["default"], task, copy.corpus.dev)
    return compared(experiment, copy, systems)


def loose(experiment: Experiment, source: str) -> Iterator[list]:
    task = experiment.task(source)
    train, dev, test = map(listed, (task.corpus.train, task.corpus.dev, task.test))
    copy = made(experiment, source, f"{source}-loose", train=[*loosened(train)], dev=dev, test=test)
    models = {"not-realigned": trained(experiment, copy, realign=False), "default": trained(experiment, copy)}
    systems = {name: (model, tuned(model, copy, copy.corpus.dev)) for name, model in models.items()}
    return compared(experiment, copy, systems)


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment, rows = Experiment(flags), []
    for sources, measure in ((flags.speakers, left_out), (flags.damaged, damaged), (flags.loose, loose)):
        for row in (row for source in sources for row in measure(experiment, source)):
            rows.append(row)
            experiment.table("new-speech", "Errors in percent.", HEADER, rows)


if __name__ == "__main__":
    run_script()
