"""Trains a recogniser on a corpus's train/ and tunes it on dev/. It never opens test/.

Started again with the same --out, it goes on from where it stopped.
"""

import os
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from afjax.cli import reading, runtime, settings
from afjax.errors import InputError
from afjax.pipeline.config import STAGES, Config, override
from afjax.pipeline.languages.config import METHODS

if TYPE_CHECKING:
    from afjax.pipeline.corpora import LoadedCorpus

rewrite_arguments = settings.rewrite_arguments


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_multi_string(
        "corpus",
        None,
        "A corpus folder; repeat it for a multilingual model.",
        flag_values=flags,
        required=True,
    )
    absl_flags.DEFINE_string("out", None, "The model folder.", flag_values=flags, required=True)
    absl_flags.DEFINE_enum(
        "stage", None, STAGES, "The last stage of stream 0; by default the best.", flag_values=flags
    )
    absl_flags.DEFINE_bool("streams", True, "Train feature detectors and their weights.", flag_values=flags)
    absl_flags.DEFINE_enum(
        "sharing", None, METHODS, "How several languages share phone models.", flag_values=flags
    )
    absl_flags.DEFINE_bool(
        "mixed", False, "Pool the detector corpora into one set of detectors.", flag_values=flags
    )
    for name, text in (
        ("detector_corpus", "A corpus that detectors learn from, repeatable; by default the target."),
        ("detectors", "A model whose detectors are attached as they are, repeatable."),
    ):
        absl_flags.DEFINE_multi_string(name, [], text, flag_values=flags)
    for name, text in (
        ("lexicon", "A lexicon to use in place of the corpus's."),
        ("lm", "An ARPA language model to use in place of the corpus's."),
        ("init", "A model of other languages to start from."),
        ("encoder", "A pretrained Whisper model, by name or folder, or a folder of .npy features."),
    ):
        absl_flags.DEFINE_string(name, None, text, flag_values=flags)
    reading.define_flags(flags)
    settings.define_flags(flags)


def _config(flags: absl_flags.FlagValues) -> Config:
    chosen = {
        "acoustic.stage": flags.stage,
        "sharing.method": flags.sharing,
        "streams": None if flags.streams else False,
    }
    return override(
        settings.config(flags, Config()), {name: value for name, value in chosen.items() if value is not None}
    )


def _corpora(flags: absl_flags.FlagValues) -> tuple[list["LoadedCorpus"], list["LoadedCorpus"] | None]:
    """The targets and the detector corpora. One folder named in both is read once."""
    from afjax.pipeline.corpora import load_corpus

    if len(flags.corpus) > 1 and (flags.lexicon or flags.lm):
        raise InputError(
            "--lexicon and --lm serve one corpus",
            remedy="Put lexicon.txt and lm.arpa in each corpus's folder.",
        )
    options = reading.options(flags)
    loaded = {
        os.path.realpath(folder): load_corpus(folder, flags.lexicon, flags.lm, options)
        for folder in flags.corpus
    }
    targets = list(loaded.values())
    others = {os.path.realpath(folder): folder for folder in flags.detector_corpus * flags.streams}
    loaded.update(
        {path: load_corpus(folder, options=options) for path, folder in others.items() if path not in loaded}
    )
    if len({corpus.name for corpus in loaded.values()}) < len(loaded):
        raise InputError(
            "two corpora have folders of one name", remedy="Rename one: a language is named after its folder."
        )
    return targets, [loaded[path] for path in others] if others or flags.detectors else None


def run(flags: absl_flags.FlagValues) -> None:
    config = _config(flags)
    runtime.prepare()
    from afjax.cli.info import print_summary
    from afjax.io import folders, models
    from afjax.pipeline.checkpoints import Checkpoints
    from afjax.pipeline.storage import load_detectors, load_model
    from afjax.pipeline.training import train_model

    with folders.claim(flags.out, models.ENTRIES) as folder:
        encoder = None
        if flags.encoder:
            from afjax.pipeline.detectors.encoded import open_encoder

            encoder = open_encoder(flags.encoder, config.network)
        attached = [stream for path in flags.detectors for stream in load_detectors(path)]
        init = load_model(flags.init) if flags.init else None
        corpora, detector_corpora = _corpora(flags)
        checkpoints = Checkpoints(folder / models.CHECKPOINTS)
        model = train_model(
            corpora, config, checkpoints, detector_corpora, flags.mixed, attached, encoder, init
        )
        models.write_model(folder, model)
        checkpoints.remove_unused()
    print_summary(model)
