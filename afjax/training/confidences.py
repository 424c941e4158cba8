"""Fits confidences that hold on speech which is harder than dev."""

import dataclasses

import numpy as np

from afjax.data.damage import damaged
from afjax.data.speech import Speech
from afjax.decoding.transcripts import transcripts_with_fits
from afjax.frontend.level import prepare_waveform
from afjax.io.storage.checkpoints import resumable
from afjax.model.system import Language, Model
from afjax.model.weights import weighted_only
from afjax.scoring.calibration import Judged, fit_calibration, judge

COPIED_SECONDS = 360  # twice as much costs twice the time, for confidences that are no better


def _damaged_copy(dev: Speech) -> Speech:
    count = int(np.ceil(len(dev) * min(COPIED_SECONDS / dev.seconds, 1)))
    part, random = (
        dev.subset(np.linspace(0, len(dev) - 1, count, dtype=int).tolist()),
        np.random.default_rng(0),
    )
    behind = (dev.waveforms[k] for k in random.integers(len(dev), size=count))
    copies = [prepare_waveform(damaged(random, *pair)) for pair in zip(part.waveforms, behind, strict=True)]
    return dataclasses.replace(part, waveforms=copies)


def for_harder_speech(model: Model, language: Language, dev: Speech, on_dev: Judged) -> Language:
    """The tuned language, with confidences fitted to a damaged copy of `dev` too, if its vocabulary is open.

    Dev's utterances differ too little to show how far a word's chance falls as the sound gets worse.
    """
    if language.letter_lm is None:
        return language

    def compute() -> np.ndarray:
        copy = _damaged_copy(dev)
        heard, fits = zip(*transcripts_with_fits(*weighted_only(model, language), copy, True), strict=True)
        said, words = [each.words or () for each in copy.utterances], [each.words for each in heard]
        return fit_calibration(on_dev, judge(said, words, fits, language.lexicon.words, language.letter_lm))

    inputs = model.all_streams, model.topology, language, dev.fingerprint, model.config.search
    calibration = resumable("confidences", compute, *inputs)
    if language.weights is None:
        return dataclasses.replace(language, base_calibration=calibration)
    return dataclasses.replace(language, calibration=calibration)
