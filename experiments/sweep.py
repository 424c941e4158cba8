"""`afjax sweep` on one of the experiments' corpora, with their flags."""

from absl import flags as absl_flags

from afjax.api import run_grid
from afjax.cli import define_grid, read_grid, run_script
from afjax.training import train_model
from experiments import common


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_string("target", None, "The corpus.", flag_values=flags, required=True)
    absl_flags.DEFINE_enum("split", "dev", ["dev", "test"], "The speech to decode.", flag_values=flags)
    define_grid(flags)


def run(flags: absl_flags.FlagValues) -> None:
    (grid, shard), experiment = read_grid(flags), common.Experiment(flags)
    corpus, test = experiment.task(flags.target)
    speech = test if flags.split == "test" else corpus.dev
    inputs = corpus.train.fingerprint, corpus.dev.fingerprint, corpus.lexicon, corpus.lm
    run_grid(
        flags.out, grid, experiment.config(), lambda own: train_model([corpus], own), speech, inputs, shard
    )


if __name__ == "__main__":
    run_script()
