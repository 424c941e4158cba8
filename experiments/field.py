"""Field languages with no lexicon: what each method gives, and errors against minutes of training speech."""

import dataclasses
import functools
import re
import shutil
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from absl import flags as absl_flags

from afjax import load_model
from afjax.api import references
from afjax.cli import run_script
from afjax.config import override
from afjax.detectors import NetworkInput, open_encoder
from afjax.io import write_text
from afjax.scoring import score
from afjax.training import load_corpus, train_untuned, tune_language, tuning_speech
from experiments import common
from experiments.common import Experiment, Hypotheses, Task, with_interval

TONE_MARKS = re.compile("[\u0300\u0301\u0302\u0304\u030c]")
SYSTEMS = {
    "default": "The default, with subwords",
    "best-path": "By the best path alone",
    "words": "Whole words only",
    "no-copies": "Without damaged copies",
    "frames": "Trained on frames only",
    "alone": "With --init=none",
    "frozen": "With the encoder, frozen",
    "no-letters": "With the encoder, frozen, and no network of letters",
    "encoder": "With the encoder, tuned",
}
SETTINGS = {
    "no-copies": {"network.versions": 1},
    "frames": {"network.sequence": 0},
    "frozen": {"network.tuned_blocks": 0},
    "no-letters": {"network.tuned_blocks": 0, "network.letter_epochs": 0},
}
ENCODED = "frozen", "no-letters", "encoder"
ON_LESS_SPEECH = "default", "alone", "encoder"
HEADER = (
    *("Corpus", "System", "Dev words / characters", "Test words (95% interval)", "Characters", "Their p"),
    *("New words %", "Of those, right %", "Without tone marks"),
)


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("targets", ["field-mboshi", "field-kichwa"], "The corpora.", flag_values=flags)
    absl_flags.DEFINE_list("systems", list(SYSTEMS), "The first is compared with.", flag_values=flags)
    absl_flags.register_validator(
        "systems", lambda names: set(names) <= set(SYSTEMS), "unknown system", flags
    )
    absl_flags.DEFINE_list("minutes", ["10", "20"], "Smaller training sets to try too.", flag_values=flags)
    absl_flags.DEFINE_string("encoder", "facebook/w2v-bert-2.0", "A name or folder.", flag_values=flags)


def smaller(experiment: Experiment, task: Task, minutes: str) -> Task:
    order = np.random.default_rng(0).permutation(len(task.corpus.train))
    return part_of(experiment, task, first_minutes(task, order, float(minutes)), minutes)


def first_minutes(task: Task, order: Iterable[int], minutes: float) -> list[int]:
    """So many minutes of the training utterances, in this order."""
    indices = list(order)
    return indices[: np.searchsorted(np.cumsum(task.corpus.train.lengths[indices]), 6000 * minutes)]


def part_of(experiment: Experiment, task: Task, indices: Iterable[int], part: str) -> Task:
    """A corpus of some utterances, whose lexicon and language model know nothing of the others."""
    speech, source = task.corpus.train, Path(experiment.flags.corpora, task.corpus.name).resolve()
    chosen = [speech.utterances[index] for index in sorted(indices)]
    folder = experiment.out / "corpora" / f"{source.name}-{part}"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "train").mkdir(parents=True)
    for name in ("dev", "letters.txt", "audio"):
        if (source / name).exists():
            (folder / name).symlink_to(source / name)
    tables: dict[str, dict[str, object]] = {
        "wav.scp": {each.recording: Path(each.path).resolve() for each in chosen},
        "segments": {each.id: f"{each.recording} {each.start} {each.end or -1}" for each in chosen},
        "utt2spk": {each.id: each.speaker for each in chosen},
        "text": {each.id: each.text for each in chosen},
    }
    for name, rows in tables.items():
        write_text(folder / "train" / name, "".join(f"{key} {value}\n" for key, value in rows.items()))
    return task._replace(
        corpus=load_corpus(folder, most=common.QUICK_UTTERANCES if experiment.quick else None)
    )


def measure(
    experiment: Experiment, task: Task, name: str, encoder: Callable[[], NetworkInput]
) -> tuple[str, Hypotheses]:
    """The errors on dev, and the test hypotheses."""
    corpus, config = task.corpus, override(experiment.config(), SETTINGS.get(name, {}))
    init = None if name == "alone" else load_model("universal")
    model, _ = train_untuned([corpus], config, encoder=encoder() if name in ENCODED else None, init=init)
    lm = corpus.lm if name == "words" else corpus.subword_lm or corpus.lm
    language = tune_language(model, dataclasses.replace(model.language(), lm=lm), tuning_speech(corpus.dev))
    if name == "best-path":
        model = dataclasses.replace(model, config=(config := override(config, {"search.choices": 1})))
    decode = functools.partial(common.decode, model, language, task.test)
    heard = experiment.system(task, name, decode, model.acoustic, model.streams, language, config.search)
    return "{wer:.2f} / {cer:.2f}".format(**language.on_dev), heard


def without_tones(text: Hypotheses) -> Hypotheses:
    def plain(word: str) -> str:
        return unicodedata.normalize("NFC", TONE_MARKS.sub("", unicodedata.normalize("NFD", word)))

    return {key: tuple(map(plain, words)) for key, words in text.items()}


def figures(task: Task, heard: Hypotheses, against: Hypotheses) -> list[str]:
    said = references(task.test)
    result = score(said, heard, vocabulary=task.corpus.lexicon.words)
    plain = score(without_tones(said), without_tones(heard))
    return [
        with_interval(result),
        f"{result.cer:.2f}",
        "" if heard is against else common.character_p_value(task, heard, against),
        f"{result.new_word_rate:.1f}",
        f"{100 * (result.new_words_right or 0) / (result.new_words or 1):.1f}",
        f"{plain.wer:.2f} / {plain.cer:.2f}",
    ]


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment, rows = Experiment(flags), []
    encoder = functools.cache(lambda: open_encoder(flags.encoder, experiment.config().network))
    for minutes in (None, *flags.minutes):
        for target in flags.targets:
            task = experiment.task(target)
            task, first = smaller(experiment, task, minutes) if minutes else task, None
            for name in (name for name in flags.systems if not minutes or name in ON_LESS_SPEECH):
                dev, heard = measure(experiment, task, name, encoder)
                first = first or heard
                rows.append([task.corpus.name, SYSTEMS[name], dev, *figures(task, heard, first)])
                experiment.table("field", "Errors in percent.", HEADER, rows)


if __name__ == "__main__":
    run_script()
