"""Chooses on `dev` how an encoder is tuned: where it is cut, whether through adapters, and at what rate."""

import functools

from absl import flags as absl_flags

from afjax import load_model
from afjax.cli import run_script
from afjax.config import override
from afjax.detectors import open_encoder
from afjax.training import train_untuned, tune_language, tuning_speech
from experiments import common
from experiments.common import Experiment

SHORT = {"tuning_epochs": 1, "letter_epochs": 0}  # the letters learn from frozen rows, whatever is tuned
POINTS: dict[str, dict] = {
    "Four blocks, rank 32, rate 0.002": {"tuned_blocks": 4, "adapter_rank": 32, "tuning_rate": 2e-3},
    "Frozen": {"tuned_blocks": 0},
    "Eight blocks": {"tuned_blocks": 8, "adapter_rank": 32, "tuning_rate": 2e-3},
    "Rate 0.0007": {"tuned_blocks": 4, "adapter_rank": 32, "tuning_rate": 7e-4},
    "Whole blocks": {"tuned_blocks": 4, "adapter_rank": 0, "tuning_rate": 2e-3},
}


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_string("target", "field-mboshi", "The corpus.", flag_values=flags)
    absl_flags.DEFINE_string("encoder", "w2v-bert", "A name or folder.", flag_values=flags)


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment, rows, first = Experiment(flags), [], None
    task = experiment.task(flags.target)
    corpus, encoder = task.corpus, open_encoder(flags.encoder, experiment.config().network)
    task = task._replace(test=tuning_speech(corpus.dev))
    for number, (name, point) in enumerate(POINTS.items()):
        config = override(experiment.config(), {"network": SHORT | point})
        model, _ = train_untuned([corpus], config, encoder=encoder, init=load_model("universal"))
        language = tune_language(model, model.language(), task.test, corpus.subword_lm)
        decode = functools.partial(common.decode, model, language, task.test)
        heard = experiment.system(task, f"tuning-{number}", decode, model.streams, language)
        first, errors = first or heard, common.judge(task, heard)
        chance = "" if heard is first else common.character_p_value(task, heard, first)
        rows.append([name, f"{errors.wer:.2f}", f"{errors.cer:.2f}", chance])
        experiment.table(
            "tuning", "Errors in percent on dev.", ("Tuning", "Words", "Characters", "Their p"), rows
        )


if __name__ == "__main__":
    run_script()
