"""Trains and saves models, from Python and for the commands."""

import contextlib
import dataclasses
import functools
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from afjax.api.inputs import read_paths, read_with_gaps
from afjax.api.outputs import claim
from afjax.api.research import retune
from afjax.config import Config, override
from afjax.data.speech import Speech, load_speech
from afjax.detectors.protocol import Stream
from afjax.errors import InputError
from afjax.io.corpus.left_out import LEFT_OUT_FILE, write_left_out
from afjax.io.formats.settings import read_config
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.storage import models
from afjax.io.storage.checkpoints import resuming
from afjax.io.storage.curves import TABLE, writing_curves
from afjax.io.storage.serialisation import flatten
from afjax.io.words.vocabulary import WordFiles
from afjax.model.ready import read_ready
from afjax.model.storage import READY_MODELS, load_detectors, load_model
from afjax.model.system import Model
from afjax.networks.metrics import reporting
from afjax.networks.user_module import checked_module
from afjax.runtime import hosts
from afjax.training.corpora import LoadedCorpus, load_corpus
from afjax.training.ready_start import suits_ready_start
from afjax.training.system import learn_from_tape, train_untuned, tune_model

if TYPE_CHECKING:
    import flax.linen as nn

NO_INIT = "none"

logger = logging.getLogger(__name__)


def load_corpora(
    targets: Sequence[StrPath],
    others: Sequence[StrPath],
    files: WordFiles,
    options: ReadOptions,
    last_dev: Sequence[str],
) -> tuple[list[LoadedCorpus], list[LoadedCorpus]]:
    """The targets and the detector corpora. A folder that is named twice is read once."""
    if len(targets) > 1 and files.paths:
        remedy = "Put lexicon.txt, lm.arpa or letters.txt in each corpus's folder."
        raise InputError("--lexicon, --lm, --table and --text serve one corpus", remedy=remedy)
    main, more = ({os.path.realpath(folder): folder for folder in group} for group in (targets, others))
    load = functools.partial(load_corpus, options=options)
    loaded = {path: load(folder, last_dev=last_dev, **files._asdict()) for path, folder in main.items()}
    loaded |= {path: load(folder) for path, folder in more.items() if path not in main}
    if len({corpus.name for corpus in loaded.values()}) < len(loaded):
        remedy = "Rename one: a language is named after its folder."
        raise InputError("two corpora have folders of one name", remedy=remedy)
    return [loaded[path] for path in main], [loaded[path] for path in more]


def _load_tape(paths: Sequence[StrPath], options: ReadOptions) -> Speech | None:
    """What has a transcript is left out, so the tape may lie among the corpus's own recordings."""
    data = read_paths(paths, options, functools.partial(read_with_gaps, in_folders=True))
    assert data is not None
    bare = [each for each in data.utterances if each.is_draft or not each.words]
    try:
        return load_speech(data._replace(utterances=bare))
    except InputError:
        logger.warning("The tape has no sound that lacks a transcript, so it changes nothing in the model.")
        return None


def _last_dev(out: StrPath) -> tuple[str, ...]:
    records = list(models.read_dev_records(out).values())
    return records[0].get("landmarks", records[0]["ids"]) if len(records) == 1 else ()


def _warn_of_unused(**sources: object) -> None:
    if given := [f"`{name}`" for name, source in sources.items() if source]:
        logger.warning(
            "Streams are off, so the model will have stream 0 alone. Ignored: %s. To use what you gave, "
            "leave out --nostreams (the setting streams = false).",
            ", ".join(given),
        )


def as_list(paths: StrPath | Sequence[StrPath]) -> Sequence[StrPath]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths


def as_config(config: Config | Mapping[str, Any] | StrPath | None) -> Config:
    if isinstance(config, str | os.PathLike):
        return read_config(config, Config())
    return config if isinstance(config, Config) else override(Config(), config or {})


def train(
    corpus: StrPath | Sequence[StrPath],
    out: StrPath | None = None,
    *,
    config: Config | Mapping[str, Any] | StrPath | None = None,
    lexicon: StrPath | None = None,
    lm: StrPath | None = None,
    table: StrPath | None = None,
    text: StrPath | Sequence[StrPath] = (),
    detector_corpora: Sequence[StrPath] = (),
    mixed: bool = False,
    detectors: Sequence[StrPath] = (),
    streams: Sequence[Stream] = (),
    encoder: StrPath | None = None,
    init: StrPath | None = None,
    network: "nn.Module | None" = None,
    untranscribed: StrPath | Sequence[StrPath] = (),
    teacher: StrPath | None = None,
    options: ReadOptions = DEFAULTS,
) -> Model:
    """Trains a recogniser on a corpus's `train` and tunes it on its `dev`, as `afjax train` does.

    Args:
        corpus: A corpus folder, or several for a multilingual model.
        out: Where to save the model and its metrics. A run that was stopped goes on from where it was.
        config: A TOML file, or settings by name.
        lexicon: In place of the corpus's own, as are `lm` and `table`.
        text: More text or word lists for the language model.
        detector_corpora: What the detectors learn from, as one pool if `mixed`.
        detectors: Models whose detectors are attached as they are.
        streams: Streams of your own.
        encoder: A pretrained encoder's name or folder, or a folder of features.
        init: A model to start from, or "none". By default the usual system starts from "universal".
        network: A flax module in place of the time-delay layers; afjax adds the heads.
        untranscribed: Recordings or folders of them, whose drafts the networks learn from if `dev` gains.
        teacher: The model that drafts them; by default, the one that the transcripts alone gave.
        options: For reading the files.
    """
    config = as_config(config)
    if network is not None and (config.network.width or config.network.layers):
        cause = "network.width and network.layers size only afjax's own network"
        raise InputError(cause, remedy="Leave them out.")
    if network is not None and "neural" not in config.detectors.kinds and encoder is None:
        raise InputError("no network is trained", remedy="Add neural to the setting detectors.kinds.")
    if teacher is not None and not untranscribed:
        raise InputError("the teacher has no tape to draft", remedy="Give --untranscribed too.")
    has_networks = config.streams and ("neural" in config.detectors.kinds or encoder is not None)
    is_alone = len(as_list(corpus)) == 1 and not (detector_corpora or detectors or config.kirchhoff.system)
    if untranscribed and not (has_networks and is_alone):
        raise InputError("tape can only teach one corpus's own networks", remedy="Leave out --untranscribed.")
    if not config.streams:
        sources = {"detector_corpus": detector_corpora, "detectors": detectors, "encoder": encoder}
        _warn_of_unused(**sources, streams=streams, network=network)
        detector_corpora, detectors, streams, encoder = (), (), (), None
    elif detectors and encoder and not detector_corpora:
        # The attached detectors stand in for the usual kinds, so only the encoder's are left to train.
        config = override(config, {"detectors.kinds": ()})
    trunk = None if network is None else checked_module(network)
    with contextlib.ExitStack() as stack:
        source = folder = None
        if out is not None:
            folder = stack.enter_context(claim(out, [*models.ENTRIES, TABLE, LEFT_OUT_FILE]))
            flatten((trunk, *streams))  # fails now, not after training, if one can't be saved
        if encoder is not None:
            from afjax.detectors.encoded import open_encoder

            source = open_encoder(encoder, config.network)
        attached = [stream for path in detectors for stream in load_detectors(path)]
        first = None if init in (None, NO_INIT) else load_model(init)  # type: ignore[arg-type]
        files = WordFiles(lexicon, lm, table, as_list(text))
        last_dev = () if out is None else hosts.by_writer(lambda: _last_dev(out))
        targets, others = load_corpora(as_list(corpus), detector_corpora, files, options, last_dev)
        drafter = None if teacher is None else load_model(teacher)
        tape = _load_tape(as_list(untranscribed), options) if untranscribed else None
        if init is None and not (others or attached) and suits_ready_start(targets, config):
            logger.info("Training starts from the ready model; --init=none keeps to the corpus alone.")
            init, first = READY_MODELS[0], read_ready(READY_MODELS[0])
        learners = others if others or (attached and source is None and trunk is None) else None
        if folder:
            stack.enter_context(resuming(folder / models.CHECKPOINTS, tidy=True))
            read = [*targets, *others]
            skipped = [each for own in read for part in (own.train, own.dev) for each in part.skipped]
            write_left_out(folder, [each for own in read for each in own.left_out], skipped)
            stack.enter_context(reporting(stack.enter_context(writing_curves(folder))))
        untuned = train_untuned(targets, config, learners, mixed, [*attached, *streams], source, first, trunk)
        model = tune_model(untuned, targets)
        if tape is not None:
            made: dict[str, Any] = {"streams": streams, "encoder": source, "init": first, "network": trunk}
            (labelled,) = untuned.sources.values()
            model = learn_from_tape(model, labelled, targets[0], tape, drafter or model, **made)
        for language in model.languages:
            language.tuning["init"] = Path(init or NO_INIT).name
        if folder and hosts.is_writer():
            models.write_model(folder, model)
    return model


def add_streams(
    model: Model, streams: Sequence[Stream], dev: StrPath, *, language: str | None = None
) -> Model:
    """The `model` of one `language` with more `streams`, and all its weights learned again on `dev`.

    `dev` is a path to transcribed speech that the streams did not learn from.
    """
    return retune(dataclasses.replace(model, streams=(*model.streams, *streams)), dev, language=language)


def save_model(model: Model, folder: StrPath) -> None:
    """Writes `model` to a `folder`, which `load_model` and the commands open."""
    with claim(folder, models.ENTRIES) as claimed:
        if hosts.is_writer():
            models.write_model(claimed, model)
