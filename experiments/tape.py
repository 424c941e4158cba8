"""What untranscribed tape gives: from a few transcribed minutes, from all of them, and with a teacher."""

import dataclasses
import functools
from pathlib import Path

from absl import flags as absl_flags

from afjax import Model, load_model
from afjax.cli import run_script
from afjax.data import load_speech
from afjax.io import read_data
from afjax.training import learn_from_tape, train_untuned, tune_model
from experiments import common
from experiments.common import Experiment, Hypotheses, Task
from experiments.field import smaller

HEADER = "Transcribed minutes", "Tape drafted by", "Sure minutes", "Dev", "Kept", "Test", "p of characters"


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_string("target", "field-kichwa", "The corpus.", flag_values=flags)
    absl_flags.DEFINE_string("tape", "field-kichwa-tape", "A folder beside it.", flag_values=flags)
    absl_flags.DEFINE_list("minutes", ["10", "all"], "Of transcribed speech.", flag_values=flags)
    absl_flags.DEFINE_string("teacher", None, "A model of the whole corpus.", flag_values=flags)


def hear(experiment: Experiment, task: Task, name: str, model: Model) -> Hypotheses:
    decode = functools.partial(common.decode, model, model.language(), task.test)
    return experiment.system(task, name, decode, model.all_streams, model.language())


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment, rows, init = Experiment(flags), [], load_model("universal")
    tape = load_speech(read_data(Path(flags.corpora, flags.tape)), 1 if flags.quick else None)
    if flags.quick:
        tape = dataclasses.replace(tape, waveforms=[tape.waveforms[0][: 16000 * 90]])
    for minutes in flags.minutes:
        task = experiment.task(flags.target)
        task = task if minutes == "all" else smaller(experiment, task, minutes)
        untuned = train_untuned([task.corpus], experiment.config(), init=init)
        alone, (source,) = tune_model(untuned, [task.corpus]), untuned.sources.values()
        teachers, first = {"No tape": None, "Itself": alone}, hear(experiment, task, "no-tape", alone)
        if flags.teacher and minutes == "all":
            teachers["The teacher"] = load_model(flags.teacher)
        for name, teacher in teachers.items():
            model = (
                learn_from_tape(alone, source, task.corpus, tape, teacher, init=init) if teacher else alone
            )
            record, dev = model.language().tuning.get("tape", {}), alone.language().on_dev
            heard = hear(experiment, task, name.lower().replace(" ", "-"), model)
            result = common.judge(task, heard)
            rates = [record.get(rate, [dev[rate]])[-1] for rate in ("wer", "cer")]
            rows.append(
                [
                    *(minutes, name, record.get("sure_seconds", 0) / 60, "{:.2f} / {:.2f}".format(*rates)),
                    *(record.get("kept", ""), f"{result.wer:.2f} / {result.cer:.2f}"),
                    common.character_p_value(task, heard, first) if teacher else "",
                ]
            )
            experiment.table("tape", "Errors in percent, as words / characters.", HEADER, rows)


if __name__ == "__main__":
    run_script()
