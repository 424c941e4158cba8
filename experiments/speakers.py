"""Who speaks when, in conversations that are spliced from single speakers' clips.

Splices flatter: each voice keeps its own microphone, and nobody interrupts.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import scipy
from absl import flags as absl_flags

import afjax
from afjax.cli import run_script
from afjax.data import damaged
from afjax.frontend import FRAME_SHIFT, SAMPLE_RATE
from afjax.io import Utterance, read_audio, read_data
from afjax.scoring import score
from experiments import common

MOST_SPEAKERS, COLLAR = 5, 0.25
RATE = SAMPLE_RATE // FRAME_SHIFT
Turns = Sequence[tuple[float, float, str]]


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("targets", "ocean-en,cv-zh,field-mboshi", "The corpora.", flag_values=flags)
    absl_flags.DEFINE_string("split", "test", "Whose speakers talk.", flag_values=flags)
    absl_flags.DEFINE_integer("conversations", 20, "For each row of a table.", flag_values=flags)
    text = "CORPUS=MODEL: decodes the corpus's clips as one recording, with and without finding speakers."
    absl_flags.DEFINE_multi_string("decode", [], text, flag_values=flags)


@functools.lru_cache(400)
def read_clip(utterance: Utterance) -> tuple[np.ndarray, int, int]:
    """The samples at one level, and the first and last that lie in a tenth of a second within 25 dB of it."""
    samples = read_audio(utterance).samples
    power = scipy.ndimage.uniform_filter1d((samples - samples.mean()) ** 2, SAMPLE_RATE // 10)
    first, last = np.flatnonzero(power > power.max() * 10**-2.5)[[0, -1]]
    return 0.1 * samples / np.sqrt(power.max()), first, last


def splice(random: np.random.Generator, clips: Sequence[Utterance], hard: bool) -> tuple[np.ndarray, Turns]:
    """A recording and its turns. A `hard` one has hardly any pauses, and is damaged as a whole."""
    parts, turns, at = [], [], 0
    for each in clips:
        samples, first, last = read_clip(each)
        if hard:
            samples, first, last = samples[first:last], 0, last - first
        turns.append(((at + first) / SAMPLE_RATE, (at + last) / SAMPLE_RATE, each.speaker))
        pause = np.zeros(round(SAMPLE_RATE * random.uniform(0, 0.2 if hard else 0.5)))
        parts += [samples * 10 ** (random.uniform(-6, 0) / 20), pause]
        at += len(samples) + len(pause)
    tape = np.concatenate(parts) + random.normal(0, 1e-4, at)
    if hard:  # alike in each minute, since the Vorbis encoder crashes on much more at once
        seed, minutes = random.integers(1 << 30), np.array_split(tape, -(-len(tape) // (60 * SAMPLE_RATE)))
        tape = np.concatenate([damaged(np.random.default_rng(seed), each, each) for each in minutes])
    return tape, turns


def conversations(folder: Path, counts: Sequence[int], hard: bool) -> Iterator[tuple[np.ndarray, Turns]]:
    """One for each count of speakers. Each says 3 to 10 clips in a random order, and a lone one up to 20."""
    spoken = defaultdict(list)
    for each in read_data(folder).utterances:
        spoken[each.speaker].append(each)
    random, everyone = np.random.default_rng(max(counts)), list(spoken.values())
    for number, count in enumerate(counts):
        if count == 1:
            chosen = [(everyone[number % len(everyone)], 20)]
        else:
            chosen = [
                (everyone[k], int(random.integers(3, 11))) for k in random.permutation(len(everyone))[:count]
            ]
        clips = [own[k] for own, most in chosen for k in random.permutation(len(own))[:most]]
        yield splice(random, [clips[k] for k in random.permutation(len(clips))], hard)


def errors(reference: Turns, found: Turns) -> np.ndarray:
    """Seconds of speech, and those missed, given to the wrong voice and added, outside the collars."""
    times = (np.arange(round(RATE * max(end for _, end, _ in [*reference, *found]))) + 0.5) / RATE
    scored = np.ones(len(times), bool)
    for edge in (edge for turn in reference for edge in turn[:2]):
        scored &= np.abs(times - edge) > COLLAR

    def labels(turns: Turns) -> np.ndarray:
        names, result = sorted({name for _, _, name in turns}), np.zeros(len(times), int)
        for start, end, name in turns:
            result[(start <= times) & (times < end)] = 1 + names.index(name)
        return result[scored]

    said, heard = labels(reference), labels(found)
    table = np.zeros((said.max() + 1, heard.max() + 1))
    np.add.at(table, (said, heard), 1 / RATE)
    both = table[1:, 1:]
    right = both[scipy.optimize.linear_sum_assignment(both, maximize=True)].sum()
    return np.array([table[1:].sum(), table[1:, 0].sum(), both.sum() - right, table[0, 1:].sum()])


def voices(turns: Turns) -> int:
    return len({name for _, _, name in turns})


def measure(folder: Path, size: int, hard: bool) -> list[str]:
    """A row of the table."""
    counts, totals, right = [1 + number % MOST_SPEAKERS for number in range(size)], np.zeros((3, 4)), 0
    for tape, turns in conversations(folder, counts, hard):
        found: list[Turns] = [afjax.segment(tape, speakers=given)["audio"] for given in (None, voices(turns))]
        found.append([(start, end, "") for start, end, _ in found[0]])
        totals += [errors(turns, each) for each in found]
        right += voices(found[0]) == voices(turns)
    lone = (afjax.segment(tape)["audio"] for tape, _ in conversations(folder, [1] * size, hard))
    shares = 100 * totals[:, 1:] / totals[:, :1]
    figures = [*shares[:, :2].sum(axis=1), shares[0, 0], shares[0, 2]]
    tallies = right, sum(voices(each) == 1 for each in lone)
    return [*(f"{figure:.2f}" for figure in figures), *(f"{tally} of {size}" for tally in tallies)]


def adaptation(folder: Path, model: afjax.Model) -> Iterator[list[object]]:
    """Errors on the clips joined in their order, as one speaker and by the speakers that are found."""
    clips = read_data(folder).utterances
    tape = np.concatenate([read_audio(each).samples for each in clips])
    said = {"audio": [word for each in clips for word in each.words or ()]}
    for speakers in (1, None):
        heard = afjax.transcribe(model, tape, speakers=speakers)
        result = score(said, {"audio": heard["audio"].text})
        yield [heard.summary["speakers_found"].get("audio", 1), f"{result.wer:.2f}", f"{result.cer:.2f}"]


def run(flags: absl_flags.FlagValues) -> None:
    experiment, rows = common.Experiment(flags), []
    for hard, name in itertools.product((False, True), flags.targets):
        row = measure(Path(flags.corpora, name, flags.split), 2 if flags.quick else flags.conversations, hard)
        rows.append([name, "Hard" if hard else "Plain", *row])
    header = "Corpus", "Splice", "Errors %", "Given the count", "As one speaker", "Missed %", "Added %"
    title = f"Speech missed or given to the wrong voice, on `{flags.split}`."
    experiment.table("speakers", title, (*header, "Count right", "One voice left whole"), rows)
    for name, _, model in (each.partition("=") for each in flags.decode):
        decoded = adaptation(Path(flags.corpora, name, flags.split), afjax.load_model(model))
        title = f"{name}/{flags.split} as one recording."
        experiment.table(
            f"{name}/adaptation", title, ("Speakers", "Word errors %", "Character errors %"), decoded
        )


if __name__ == "__main__":
    run_script()
