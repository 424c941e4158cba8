"""Recordings as users bring them: the same speech in many forms of file, and an hour in one file.

The hour is timed as whole commands, which needs GNU time.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from absl import flags as absl_flags
from rapidfuzz.distance import LCSseq

import afjax
from afjax.cli import run_script
from afjax.frontend import SAMPLE_RATE
from afjax.io import (
    Utterance,
    output_path,
    read_audio,
    read_ctm,
    read_data,
    read_transcripts,
    temporary_folder,
    write_text,
)
from afjax.scoring import edit_distance
from experiments import common
from experiments.benchmarks.timing import command

LONG_SECONDS, QUICK_SECONDS = 3600, 45


class Form(NamedTuple):
    title: str
    container: str = "WAV"
    subtype: str = "PCM_16"
    change: Callable[[np.ndarray], np.ndarray] = np.asarray
    rate: int = SAMPLE_RATE


FORMS = {
    "wav": Form("16-bit WAV"),
    "sphere": Form("SPHERE", "NIST"),
    "44khz": Form("44.1 kHz, 24-bit FLAC", "FLAC", "PCM_24", rate=44100),
    "opposite": Form("Two channels in opposite phase", change=lambda samples: np.outer(samples, [1, -1])),
    "quiet": Form("100 times quieter, with an offset", "WAV", "FLOAT", lambda samples: samples / 100 + 0.01),
    "zeros": Form("Half a second of zeros at each end", change=lambda samples: np.pad(samples, 8000)),
    "8bit": Form("8-bit WAV", subtype="PCM_U8"),
    "ulaw": Form("µ-law", subtype="ULAW"),
    "vorbis": Form("Vorbis", "OGG", "VORBIS"),
    "opus": Form("Opus", "OGG", "OPUS"),
    "mp3": Form("MP3", "MP3", "MPEG_LAYER_III"),
}


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_string("target", "an4-en", "The corpus.", flag_values=flags)


def decode_form(model: afjax.Model, utterances: Sequence[Utterance], form: Form) -> common.Hypotheses:
    """Saves the utterances, at half of full scale, in a folder for each speaker, and decodes that."""
    with temporary_folder() as scratch:
        for each in utterances:
            samples = soxr.resample(read_audio(each).samples, SAMPLE_RATE, form.rate)
            samples = form.change(0.5 * samples / np.abs(samples).max())
            path = output_path(output_path(scratch, each.speaker, ""), each.id, f".{form.container.lower()}")
            path.parent.mkdir(exist_ok=True)
            soundfile.write(path, samples, form.rate, form.subtype, format=form.container)
        return {name: heard.text for name, heard in afjax.transcribe(model, scratch).items()}


def forms_table(experiment: common.Experiment, task: common.Task, model: afjax.Model) -> None:
    rows, first = [], None
    for name, form in itertools.islice(FORMS.items(), 4 if experiment.quick else None):
        decode = functools.partial(decode_form, model, task.test.utterances, form)
        heard = experiment.system(task, name, decode, model)
        first = first or heard
        same = 100 * np.mean([heard[key] == words for key, words in first.items()])
        rows.append((form.title, common.with_interval(common.judge(task, heard)), f"{same:.0f}"))
    header = "Form", "Word errors %", "Utterances with the same words %"
    experiment.table(f"{task.corpus.name}/forms", f"{task.corpus.name}: the test speech.", header, rows)


def join_recordings(utterances: Sequence[Utterance], seconds: float, path: Path) -> np.ndarray:
    """Writes one file with its transcript. Returns, for each word, the start and end of its utterance."""
    words, spans, start = list[str](), list[tuple[float, float]](), 0.0
    with soundfile.SoundFile(path, "w", SAMPLE_RATE, 1) as file:
        for each in itertools.cycle(utterances):
            samples, said = read_audio(each).samples, each.words or ()
            if (end := start + len(samples) / SAMPLE_RATE) > seconds:
                break
            file.write(samples)
            words += said
            spans += [(start, end)] * len(said)
            start = end
    write_text(path.with_suffix(".txt"), " ".join(words))
    return np.array(spans)


def long_table(experiment: common.Experiment, name: str, model: Path) -> None:
    """The test speech, over and over. It counts as one speaker."""
    corpus, out = Path(experiment.flags.corpora) / name, experiment.out / name
    with temporary_folder() as scratch:
        path, seconds = Path(scratch, "long.wav"), QUICK_SECONDS if experiment.quick else LONG_SECONDS
        spans = join_recordings(read_data(corpus / "test").utterances, seconds, path)
        said = path.with_suffix(".txt").read_text("utf-8").split()

        def measure(job: str) -> list[object]:
            usage = command([job, f"--model={model}", f"--data={path}", f"--out={out / f'long-{job}'}"])
            return [f"`{job}`", f"{usage.seconds:.0f}", f"{usage.gigabytes:.1f}"]

        rows = [measure("decode"), measure("align")]
        path.with_suffix(".txt").unlink()  # or `detect` would align it too
        rows.append([*measure("detect"), ""])
    errors = edit_distance(said, read_transcripts(out / "long-decode" / "text")["long"])
    rows[0].append(f"{100 * errors / len(said):.1f}% word errors")
    words = read_ctm(out / "long-align" / "ctm")
    middles = [word.start + word.duration / 2 for word in words]
    aligned = [word.word for word in words]  # a word that was not heard has no time
    blocks = LCSseq.editops(said, aligned).as_matching_blocks()
    pairs = ((first + k, other + k) for first, other, size in blocks for k in range(size))
    inside = sum(spans[place, 0] < middles[number] < spans[place, 1] for place, number in pairs)
    rows[1].append(f"{inside:,} of {len(said):,} words have their middle inside their utterance")
    title = f"{name}: {spans[-1, 1]:.0f} s of test speech in one file."
    experiment.table(f"{name}/long", title, ("Command", "Seconds", "Peak GB", "Result"), rows)


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment = common.Experiment(flags)
    folder = experiment.out / flags.target / "model"
    model = afjax.train(Path(flags.corpora) / flags.target, folder, config=experiment.config())
    forms_table(experiment, experiment.task(flags.target), model)
    long_table(experiment, flags.target, folder)


if __name__ == "__main__":
    run_script()
