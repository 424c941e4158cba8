"""The whole job: stream 0, the detectors, then the weights."""

import dataclasses
import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from afjax.acoustic.alignment import Alignment
from afjax.config import Config, override
from afjax.data.pieces import as_piece
from afjax.data.speech import Speech
from afjax.detectors.accuracy import measure_accuracy, measure_contrasts
from afjax.detectors.inputs import NetworkInput
from afjax.detectors.protocol import FeatureStream, Stream
from afjax.hmm.phones import phone_spans
from afjax.io.corpus.utterances import words_of
from afjax.io.storage.serialisation import digest
from afjax.model.system import Language, Model
from afjax.networks.user_module import UserModule
from afjax.training.corpora import BaseSystem, LoadedCorpus, train_monolingual
from afjax.training.detectors import Source, label_corpus, label_other_corpus, train_detectors
from afjax.training.diagnosis import diagnose
from afjax.training.loose_transcripts import FIRST_NETWORK, needs_realigning, relabelled
from afjax.training.ready_start import network_start, train_from_ready
from afjax.training.tuning import dev_errors, tune_language
from afjax.training.untranscribed import drafted, with_drafts

MAX_TUNING_SECONDS = 1800  # of dev, which every round decodes again
MOST_COPIES, COPIED_SECONDS = 3, 15 * 3600  # more speech has variety of its own
MOST_SHORT_PHONES = 0.12  # of all; at 0.08 longer steps cost half a point, and at 0.19 three

logger = logging.getLogger(__name__)


def train_base(corpora: Sequence[LoadedCorpus], config: Config, init: Model | None = None) -> BaseSystem:
    if init is not None and init.composes:
        if len(corpora) == 1 and not config.kirchhoff.system:
            return train_from_ready(corpora[0], config, init)
        init = None
    if init is not None or len(corpora) > 1:
        from afjax.training.languages.system import train_languages

        return train_languages(corpora, config, init)
    if config.kirchhoff.system:
        from afjax.training.kirchhoff.systems import kirchhoff_systems

        systems = kirchhoff_systems(corpora[0], config)
        acoustic = systems.system(config.kirchhoff.system, config.kirchhoff.af_weight)
        return BaseSystem(acoustic, (systems.bootstrap.alignment,))
    return train_monolingual(corpora[0], config.acoustic)


def tuning_speech(dev: Speech) -> Speech:
    """At most half an hour of `dev`, in whole speakers as far as possible, since adaptation is by speaker."""
    if dev.seconds <= MAX_TUNING_SECONDS:
        return dev
    ranks = dev.speakers if dev.speakers.max() >= 20 else np.random.default_rng(0).random(len(dev))
    order = np.argsort(ranks, kind="stable")
    count = np.searchsorted(np.cumsum(dev.lengths[order]), 100 * MAX_TUNING_SECONDS) + 1
    return dev.subset(sorted(order[:count]))


def _accuracies(streams: Sequence[Stream], source: Source) -> dict[str, Any]:
    """Each detector's figures on dev, as a language's fields `accuracy` and `contrasts`."""
    accuracies, contrasts = {}, {}
    for stream in streams:
        if isinstance(stream, FeatureStream):
            accuracy = measure_accuracy(stream, source.dev)
            rows = zip(stream.names, accuracy.middle.tolist(), accuracy.balanced.tolist(), strict=True)
            accuracies.update({name: rates for name, *rates in rows if np.isfinite(rates).all()})
            contrasts.update({name: (*own,) for name, own in measure_contrasts(stream, source.dev).items()})
    return {"accuracy": accuracies, "contrasts": contrasts}


def _with_copies(config: Config, seconds: float) -> Config:
    """For tape, and for where there is no list of words to lean on, so every sound must be heard right."""
    copies, own = min(MOST_COPIES, int(COPIED_SECONDS / seconds)), config.network
    effort, versions = own.effort or 2.5 + copies / MOST_COPIES, own.versions or 1 + copies
    return override(config, {"network.effort": effort, "network.versions": versions})


def _suits_longer_steps(model: Model, alignments: Sequence[Alignment]) -> bool:
    """In steps of 20 ms no phone is shorter than 40, which only a network and slow enough speech bear."""
    durations = np.concatenate([np.diff(phone_spans(each.units[each.units >= 0])) for each in alignments])
    return model.is_hybrid and bool(np.mean(durations < 4) < MOST_SHORT_PHONES)


class Untuned(NamedTuple):
    """A model whose languages have no weights yet, and each target's speech as stream 0 labelled it."""

    model: Model
    sources: dict[str, Source]


def train_untuned(
    corpora: Sequence[LoadedCorpus],
    config: Config,
    detector_corpora: Sequence[LoadedCorpus] | None = None,
    mixed: bool = False,
    streams: Sequence[Stream] = (),
    encoder: NetworkInput | None = None,
    init: Model | None = None,
    network: UserModule | None = None,
) -> Untuned:
    """Trains stream 0 and the detectors, but not their weights.

    Args:
        corpora: The languages to recognise.
        config: The settings.
        detector_corpora: What the detectors learn from; by default the pool of `corpora`.
        mixed: Whether those are one pool.
        streams: Further streams, which are attached as they are.
        encoder: The input of a second network.
        init: A model to start from.
        network: A user's module, in place of the time-delay layers.
    """
    is_alone = len(corpora) == 1 and detector_corpora is None and not config.kirchhoff.system
    if is_alone and (init is None or init.composes):
        corpora = [corpora[0]._replace(train=corpora[0].train.spread())]
    acoustic, alignments = train_base(corpora, config, init)
    pairs = list(zip(corpora, alignments, strict=True))
    for corpus, alignment in pairs:
        diagnose(corpus.name, corpus.train, alignment)
    languages = tuple(
        Language(each.name, each.lexicon, each.lm, aligned.phones, letter_lm=each.letter_lm)
        for each, aligned in pairs
    )
    model = Model(acoustic, languages, (), config, max(corpus.train.source_rate for corpus in corpora))
    if not config.streams:
        return Untuned(model.at_stride(config.search.stride or 1), {})
    targets = {corpus.name: label_corpus(corpus, acoustic, alignment, True) for corpus, alignment in pairs}
    start = network_start(init, config)
    if is_alone and needs_realigning(corpora[0].train, config):
        (source,), language = targets.values(), languages[0]
        first = train_detectors([source], True, acoustic, override(config, FIRST_NETWORK), start=start)
        train = relabelled(source.train, dataclasses.replace(model, streams=tuple(first)), language)
        targets[language.name] = source._replace(train=train)
    sources = [
        targets[corpus.name] if any(corpus is target for target in corpora) else label_other_corpus(corpus)
        for corpus in (corpora if detector_corpora is None else detector_corpora)
    ]
    pooled = mixed or detector_corpora is None
    if is_open := any(corpus.subword_lm for corpus in corpora):
        config = _with_copies(config, sum(corpus.train.seconds for corpus in corpora))
    arguments = pooled, acoustic, config, encoder, start, network, is_alone and is_open
    trained = train_detectors(sources, *arguments) if sources else []
    model = dataclasses.replace(model, streams=(*trained, *streams))
    stride = config.search.stride or 1 + (not is_open and _suits_longer_steps(model, alignments))
    return Untuned(model.at_stride(stride), targets)


def _dev_record(dev: Speech, language: Language) -> dict[str, Any]:
    """Dev's ids, text and errors, for the next model to compare with. How it was cut doesn't count."""
    ids = dict.fromkeys(as_piece(utterance, 0).whole_id for utterance in dev.utterances)
    errors = {rate: language.on_dev[rate] for rate in ("wer", "cer")}
    return {"ids": tuple(ids), "text": digest(words_of(dev.utterances)), **errors}


def tune_model(untuned: Untuned, corpora: Sequence[LoadedCorpus]) -> Model:
    """The `untuned` model with its weights learned, and its figures taken, on the `corpora`'s dev."""
    model, languages = untuned.model, []
    for corpus, language in zip(corpora, model.languages, strict=True):
        language = tune_language(model, language, tuning_speech(corpus.dev), corpus.subword_lm)
        figures = _accuracies(model.streams, untuned.sources[corpus.name]) if model.streams else {}
        speakerless = corpus.train.speaker_count == len(corpus.train)
        language = dataclasses.replace(language, speakerless=speakerless, **figures)
        language.tuning["dev"] = _dev_record(corpus.dev, language) | {"landmarks": corpus.held_out}
        languages.append(language)
    return dataclasses.replace(model, languages=tuple(languages))


def learn_from_tape(
    model: Model,
    source: Source,
    corpus: LoadedCorpus,
    tape: Speech,
    teacher: Model,
    *,
    streams: Sequence[Stream] = (),
    encoder: NetworkInput | None = None,
    init: Model | None = None,
    network: UserModule | None = None,
) -> Model:
    """The `model` trained again, on its `source` and on the `teacher`'s drafts of `tape`.

    The `corpus`'s dev decides whether that is kept. `streams`, `encoder`, `init` and `network` are those
    with which `train_untuned` made the model.
    """
    language, drafts = model.language(), drafted(model, teacher, tape, tuning_speech(corpus.dev))
    record: dict[str, Any] = {"seconds": tape.seconds, "sure_seconds": 0.0, "kept": False}
    if drafts is not None:
        student, *pool = with_drafts(model, source.train, drafts)
        config = _with_copies(model.config, corpus.train.seconds + drafts.speech.seconds)
        arguments = config, encoder, network_start(init, config), network, corpus.subword_lm is not None
        assert student.acoustic is not None
        trained = train_detectors(
            [Source(each, source.dev) for each in pool], True, student.acoustic, *arguments
        )
        student = dataclasses.replace(student, streams=(*trained, *streams)).at_stride(model.topology.stride)
        student = tune_model(Untuned(student, {corpus.name: source}), [corpus._replace(subword_lm=None)])
        before, after = (each.language().tuning["dev"] for each in (model, student))
        record |= {"sure_seconds": drafts.speech.seconds, "kept": dev_errors(after) < dev_errors(before)}
        record |= {rate: [before[rate], after[rate]] for rate in ("wer", "cer")}
        model, language = (student, student.language()) if record["kept"] else (model, language)
    language = dataclasses.replace(language, tuning=language.tuning | {"tape": record})
    return dataclasses.replace(model, languages=(language,))


def train_model(corpora: Sequence[LoadedCorpus], config: Config) -> Model:
    """Trains and tunes a model of the `corpora` as `config` says. The detectors learn from the same."""
    return tune_model(train_untuned(corpora, config), corpora)
