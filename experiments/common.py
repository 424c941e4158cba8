"""What the experiments share: flags, corpora, resumable systems, test hypotheses and tables."""

import atexit
import contextlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import jax
from absl import flags as absl_flags

from afjax import Model
from afjax.api import references, score_speech
from afjax.cli import define_settings, prepare, read_settings
from afjax.config import Config, override
from afjax.data import Speech, load_speech
from afjax.decoding import transcribe_speech
from afjax.io import (
    match_words,
    output_path,
    read_config,
    read_data,
    resumable,
    resuming,
    temporary_folder,
    write_transcripts,
)
from afjax.model import Language
from afjax.scoring import Score, score
from afjax.training import LoadedCorpus, load_corpus
from experiments.tables import write_table

QUICK_UTTERANCES = {"train": 60, "dev": 12, "test": 12}
QUICK_SETTINGS = {
    "acoustic": {"vtln": False, "monophone_rounds": 5, "rounds": 1},
    "detectors": {"gaussians": 4, "iterations": 1},
    "network": {"width": 32, "layers": 2, "epochs": 2},
    "weights": {"rounds": 1, "hypotheses": 10},
    "search": {"beam": 8, "capacity": 512},
}
Hypotheses = dict[str, tuple[str, ...]]


class Task(NamedTuple):
    corpus: LoadedCorpus
    test: Speech


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string(
        "corpora", None, "The folder that holds the corpora.", flag_values=flags, required=True
    )
    absl_flags.DEFINE_string(
        "out", None, "The folder for tables and hypotheses.", flag_values=flags, required=True
    )
    absl_flags.DEFINE_bool(
        "quick", False, "A small run that checks the code; its figures mean nothing.", flag_values=flags
    )
    define_settings(flags)


def resumes(run: Callable[[absl_flags.FlagValues], None]) -> Callable[[absl_flags.FlagValues], None]:
    """Saves every step under `out/checkpoints`, so a second run goes on where the first stopped."""
    return lambda flags: resuming(Path(flags.out) / "checkpoints")(run)(flags)


class Experiment:
    """The flags of a run, its corpora, and the folder for its results."""

    def __init__(self, flags: absl_flags.FlagValues) -> None:
        prepare()
        self.flags, self.out, self.quick = flags, Path(flags.out), flags.quick
        if jax.process_index():  # the first process alone leaves results
            self._scratch = contextlib.ExitStack()
            self.out = self._scratch.enter_context(temporary_folder())
            atexit.register(self._scratch.close)
        self._tasks: dict[str, Task] = {}

    def config(self, name: str | None = None) -> Config:
        """The defaults, then `configs/NAME.toml`, then the quick run's sizes, then the flags."""
        config = read_config(name, Config()) if name else Config()
        return read_settings(self.flags, override(config, QUICK_SETTINGS) if self.quick else config)

    def task(self, name: str, lexicon: str | None = None) -> Task:
        """A corpus with its test speech, read once. `lexicon` names another file in its folder."""
        if name not in self._tasks:
            folder = Path(self.flags.corpora) / name
            limits = QUICK_UTTERANCES if self.quick else {}
            corpus = load_corpus(folder, lexicon and folder / lexicon, most=limits)
            test = match_words(read_data(folder / "test"), corpus.lexicon)
            self._tasks[name] = Task(corpus, load_speech(test, limits.get("test")))
        return self._tasks[name]

    def system(self, task: Task, name: str, decode: Callable[[], Hypotheses], *inputs: object) -> Hypotheses:
        """A system's test hypotheses, left in `<corpus>/<name>/text`. They are redone if `inputs` change."""
        heard = resumable("hypotheses", decode, name, task.test.fingerprint, *inputs)
        self.leave(task, name, heard)
        return heard

    def leave(self, task: Task, name: str, heard: Hypotheses) -> None:
        write_transcripts(output_path(self.out / task.corpus.name, name, "") / "text", heard)

    def table(
        self,
        name: str,
        title: str,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        show: bool = True,
    ) -> None:
        """Leaves a Markdown table in `NAME.md`."""
        text = write_table(self.out / f"{name}.md", title, header, rows)
        if show:
            print(text, flush=True)


def decode(model: Model, language: Language, speech: Speech) -> Hypotheses:
    transcripts = transcribe_speech(model, language, speech)
    return {each.id: heard.text for each, heard in zip(speech.utterances, transcripts, strict=True)}


def judge(task: Task, heard: Hypotheses, against: Hypotheses | None = None) -> Score:
    result = score_speech(task.test, heard, against)
    assert result is not None
    return result


def character_p_value(task: Task, heard: Hypotheses, against: Hypotheses) -> str:
    """The paired test, on characters."""
    texts = references(task.test), heard, against
    said, own, other = ({key: tuple(" ".join(words)) for key, words in each.items()} for each in texts)
    return f"{score(said, own, against=other).p_value:.4f}"


def with_interval(score: Score) -> str:
    return f"{score.wer:.2f} ({score.interval[0]:.1f}–{score.interval[1]:.1f})"
