"""Stream 0 stage by stage beside Kaldi, the effect of each kind of adaptation, and hard recordings."""

import dataclasses
from collections.abc import Callable

import numpy as np
from absl import flags as absl_flags
from scipy import signal

from afjax.cli import run_script
from afjax.config import override
from afjax.data import Speech
from afjax.frontend import SAMPLE_RATE, prepare_waveform
from experiments import common
from experiments.systems import Systems

# Kaldi at f400766 with its standard steps, on the same splits, lexicons and language models.
KALDI = {
    "an4-en": {"mono": 13.07, "tri": 12.55, "lda": 11.13, "sat": 5.17},
    "ocean-en": {"lda": 61.58, "sat": 55.31},
    "cv-zh": {"lda": 60.71, "sat": 54.41},
    "fillets-cs": {"lda": 49.90, "sat": 47.2},
}
NOISE_SECONDS, REVERBERATION_SECONDS = 1.5, 1.0
Damage = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def add_room_noise(samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Appends low-pitched noise, 35 dB below the loudest speech."""
    noise = signal.lfilter([1], [1, -0.9], random.standard_normal(round(NOISE_SECONDS * SAMPLE_RATE)))
    return np.concatenate([samples, noise * 0.1 * 10 ** (-35 / 20) / noise.std()])


def reverberate(samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A new room each time: noise that decays by 60 dB, with as much energy as the direct sound."""
    size = round(REVERBERATION_SECONDS * SAMPLE_RATE)
    response = random.standard_normal(size) * np.logspace(0, -3, size)
    response /= np.linalg.norm(response)
    response[0] = 1
    return signal.fftconvolve(samples, response)


# A name begins with its stage.
SYSTEMS: dict[str, tuple[dict[str, object], Damage | None]] = {
    "mono": ({}, None),
    "tri": ({}, None),
    "lda": ({}, None),
    "sat": ({}, None),
    "lda-without-mllt": ({"mllt": False}, None),
    "lda-without-vtln": ({"vtln": False}, None),
    "sat-without-vtln": ({"vtln": False}, None),
    "sat-room-noise": ({}, add_room_noise),
    "sat-reverberation": ({}, reverberate),
}


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("targets", list(KALDI), "The corpora.", flag_values=flags)
    absl_flags.DEFINE_list("systems", list(SYSTEMS), "The systems.", flag_values=flags)
    absl_flags.register_validator(
        "systems", lambda names: set(names) <= set(SYSTEMS), "unknown system", flags
    )


def damaged(task: common.Task, damage: Damage) -> common.Task:
    random = np.random.default_rng(0)

    def apply(speech: Speech) -> Speech:
        waveforms = [
            prepare_waveform(damage(each.astype(np.float32), random).astype(np.float32))
            for each in speech.waveforms
        ]
        return dataclasses.replace(speech, waveforms=waveforms)

    return common.Task(
        task.corpus._replace(train=apply(task.corpus.train), dev=apply(task.corpus.dev)), apply(task.test)
    )


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment = common.Experiment(flags)
    for target in flags.targets:
        rows = []
        for name in flags.systems:
            settings, damage = SYSTEMS[name]
            task = damaged(experiment.task(target), damage) if damage else experiment.task(target)
            systems = Systems(
                experiment,
                task,
                override(experiment.config(), {"acoustic": settings}),
                name.partition("-")[0],
            )
            test = common.with_interval(common.judge(task, systems.baseline(name)))
            rows.append(
                (name, systems.language.tuning["stream0"]["wer"], test, KALDI.get(target, {}).get(name, ""))
            )
            header = "System", "Dev", "Test (95% interval)", "Kaldi, test"
            experiment.table(
                f"{target}/stages",
                f"{target}: stream 0's word errors in percent.",
                header,
                rows,
                show=name == flags.systems[-1],
            )


if __name__ == "__main__":
    run_script()
