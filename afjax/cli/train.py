"""Trains a recogniser on a corpus's train/ and tunes it on dev/. It never opens test/.

Started again with the same --out, it goes on from where it stopped.
"""

from typing import Any

from absl import flags as absl_flags

from afjax.cli import reading, runtime, settings, using
from afjax.config import METHODS, STAGES, Config, override
from afjax.errors import InputError

ENCODER_HINT = (
    "--encoder=w2v-bert about halves the character errors on two field languages, for a "
    "download of 2.3 GB and about 45 minutes of CPU time for each hour of speech."
)
TAPE_FLAGS = ("untranscribed", "teacher")
RATES = {"word": "wer", "character": "cer"}


def define_flags(flags: absl_flags.FlagValues) -> None:
    text = "A corpus folder; repeat it for a multilingual model."
    absl_flags.DEFINE_multi_string("corpus", None, text, flags, required=True)
    absl_flags.DEFINE_string("out", None, "The model folder.", flags, required=True)
    absl_flags.DEFINE_enum("stage", None, STAGES, "The last stage of stream 0; by default the best.", flags)
    absl_flags.DEFINE_bool("streams", True, "Train feature detectors and their weights.", flags)
    absl_flags.DEFINE_enum("sharing", None, METHODS, "How several languages share phone models.", flags)
    absl_flags.DEFINE_bool("mixed", False, "Pool the detector corpora into one set of detectors.", flags)
    for name, text in (
        ("text", "Untranscribed text or a word list for the language model, repeatable."),
        ("untranscribed", "A recording or a folder of them to learn from with no transcript, repeatable."),
        ("detector_corpus", "A corpus that detectors learn from, repeatable; by default the target."),
        ("detectors", "A model whose detectors are attached as they are, repeatable."),
    ):
        absl_flags.DEFINE_multi_string(name, [], text, flags)
    for name, text in (
        ("lexicon", "A lexicon to use in place of the corpus's."),
        ("table", "A table of letters to use in place of the corpus's letters.txt."),
        ("lm", "An ARPA language model to use in place of the corpus's."),
        ("init", "A model of other languages to start from; by default universal, and none for no start."),
        ("teacher", "A model that drafts the untranscribed tape; by default the one being trained."),
        ("encoder", "A w2v-BERT or Whisper model, by name or folder, or a folder of .npy features."),
        ("network", "A flax module of your own for the streams' network, as MODULE:CLASS."),
    ):
        absl_flags.DEFINE_string(name, None, text, flags)
    using.define_import(flags)
    reading.define_flags(flags)
    settings.define_settings(flags)


def read_config(flags: absl_flags.FlagValues) -> Config:
    chosen = {"acoustic.stage": flags.stage, "sharing.method": flags.sharing}
    changes = {name: value for name, value in chosen.items() if value}
    config = override(settings.read_settings(flags, Config()), changes)
    return config if flags.streams else override(config, {"streams": False})


def _own_network(reference: str) -> Any:
    home, _, name = reference.partition(":")
    if not name or not hasattr(module := using.import_module(home), name):
        remedy = "Give MODULE:CLASS, as my_module:Mine."
        raise InputError(f"--network={reference} names no class", remedy=remedy)
    try:
        return made() if isinstance(made := getattr(module, name), type) else made
    except TypeError as error:
        remedy = "Give each of its fields a default, or name an instance."
        raise InputError(f"{reference} cannot be made ({error})", remedy=remedy) from None


def keywords(flags: absl_flags.FlagValues) -> dict[str, Any]:
    """Of `afjax.train`."""
    using.import_modules(flags)
    network = _own_network(flags.network) if flags.network else None
    same = "lexicon", "lm", "table", "text", "mixed", "detectors", "encoder", "init"
    renamed = {"detector_corpora": flags.detector_corpus, "options": reading.options(flags)}
    return {name: getattr(flags, name) for name in same} | renamed | {"network": network}


def run(flags: absl_flags.FlagValues) -> None:
    config = read_config(flags)
    runtime.prepare()
    from afjax.api.training import train
    from afjax.cli.info import print_summary
    from afjax.io.storage.models import read_dev_records

    last = read_dev_records(flags.out)
    tape = {name: getattr(flags, name) for name in TAPE_FLAGS}
    model = train(flags.corpus, flags.out, config=config, **tape, **keywords(flags))
    print_summary(model)
    for language in model.languages:
        if before := last.get(language.name):
            print(_comparison(before, language.tuning["dev"]))
    if model.streams and not flags.encoder:
        print(ENCODER_HINT)


def _comparison(before: dict[str, Any], now: dict[str, Any]) -> str:
    changes = [f"{unit} errors {before[rate]:.2f}% → {now[rate]:.2f}%" for unit, rate in RATES.items()]
    is_same = all(before.get(key, now[key]) == now[key] for key in ("text", "landmarks"))
    dev = "the same dev" if is_same else "a dev whose transcripts have changed"
    return f"From the last model to this one, on {dev}: {', '.join(changes)}."
