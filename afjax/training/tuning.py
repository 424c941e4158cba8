"""Learns weights on held-out speech: decode, merge the lists, minimise the expected errors, and again."""

from typing import Any, NamedTuple

import jax
import numpy as np

from afjax.config import WeightConfig
from afjax.data.speech import Speech
from afjax.decoding.nbest import Hypothesis, decode_lists, homophones, stack_lists
from afjax.decoding.passes import Evidence
from afjax.decoding.recogniser import bind
from afjax.decoding.transcripts import best_transcripts
from afjax.io.storage.serialisation import saved
from afjax.model.system import Language, Model
from afjax.model.weights import stream_groups
from afjax.scoring.calibration import fit_calibration
from afjax.scoring.errors import edit_distance
from afjax.scoring.significance import score
from afjax.streams.combination import Weights
from afjax.streams.mwe import NBest, cross_validate, learn_weights

SHRINKAGES = np.array([np.inf, 8.0, 2.0, 0.5], np.float32)
FOLDS = 3
LIST_BEAM = 0.8  # of the search's; lists need the close rivals, and untuned weights keep many more alive
ANCHOR = 2.0  # word errors; it matters only where the lists say almost nothing


@saved("Tuned")
class Tuned(NamedTuple):
    weights: Weights
    wer: float  # on the speech that the weights were tuned on
    record: dict[str, Any]


def learn(
    start: Weights, nbest: NBest, groups: np.ndarray, speakers: np.ndarray, config: WeightConfig
) -> tuple[Weights, dict[str, Any]]:
    """Learns the broad weights, then as much detail as cross-validation bears out."""
    count = int(groups.max()) + 1
    nbest = jax.device_put(nbest)
    weights, curve = learn_weights(
        start, nbest, groups, count, np.float32(np.inf), config.eta, anchor=ANCHOR, fixed=config.fixed > 0
    )
    record: dict[str, Any] = {"curve": 100 * np.asarray(curve)}
    if not config.fixed and (
        len(groups) > count or start.by_class is not None or start.asynchrony is not None
    ):
        folds = (speakers if speakers.max() + 1 >= 2 * FOLDS else np.arange(len(speakers))) % FOLDS
        held_out = np.asarray(
            cross_validate(weights, nbest, groups, count, SHRINKAGES, folds, FOLDS, config.eta)
        )
        shrinkage = SHRINKAGES[held_out.argmin()]
        record["cross_validation"] = dict(
            zip(map(str, SHRINKAGES.tolist()), (100 * held_out).tolist(), strict=True)
        )
        if np.isfinite(shrinkage):
            weights, _ = learn_weights(
                weights, nbest, groups, count, shrinkage, config.eta, anchor=ANCHOR, fixed=False
            )
    return jax.device_get(weights), record


def _settled(before: Weights, after: Weights, groups: np.ndarray) -> bool:
    """Whether lists decoded with `before` can still speak for `after`."""
    masses = np.bincount(groups, np.abs(np.asarray(after.streams) - np.asarray(before.streams)))
    scale, penalty = np.log(np.divide(after.scale, before.scale)), np.subtract(after.penalty, before.penalty)
    reach = 1 if len(groups) > 1 else 2  # with no stream to weigh, lists change far less
    return bool(abs(scale) < 0.35 * reach and abs(penalty) < reach and masses.max() < 0.15)


def tune(
    model: Model, language: Language, speech: Speech, evidence: Evidence, start: Weights, config: WeightConfig
) -> Tuned:
    """Each round decodes with the latest weights, since weights drift to where older lists are blind.

    The last weights are decoded too, and kept unless earlier ones were clearly better.
    """
    references = [utterance.words or () for utterance in speech.utterances]
    words = max(sum(map(len, references)), 1)
    merged: list[dict[tuple[str, ...], Hypothesis]] = [{} for _ in references]
    recogniser, groups, classes = bind(model, language), stream_groups(model), homophones(language)
    narrow = recogniser._replace(search=recogniser.search._replace(beam=LIST_BEAM * recogniser.search.beam))
    weights, tried = start, []
    record: dict[str, Any] = {}
    for _ in range(config.rounds):
        lists = decode_lists(narrow.with_weights(weights), speech, evidence, config.hypotheses, classes)
        tried.append(([listed[0].words for listed in lists], weights))
        for known, listed in zip(merged, lists, strict=True):
            known.update({hypothesis.words: hypothesis for hypothesis in reversed(listed)})
        nbest = stack_lists(
            [list(known.values()) for known in merged], references, config.rounds * config.hypotheses
        )
        weights, record = learn(start, nbest, groups, speech.speakers, config)
        least = np.where(np.isfinite(nbest.graph), nbest.errors, np.inf).min(axis=1)
        record["oracle"] = float(100 * least.sum() / words)
        if _settled(tried[-1][1], weights, groups):
            break
    decoded = best_transcripts(recogniser.with_weights(weights), speech, evidence, posteriors=True)
    last, fits = zip(*decoded, strict=True)
    tried.append(([transcript.text for transcript in last], weights))
    record["calibration"] = fit_calibration(
        references, [each.words for each in last], fits, language.lexicon.words
    )
    errors = np.array([sum(map(edit_distance, references, heard)) for heard, _ in tried])
    heard, weights = tried[np.flatnonzero(errors <= errors.min() + np.sqrt(errors.min()) / 2)[-1]]
    record["rounds"] = (100 * errors / words).tolist()
    names = list(map(str, range(len(references))))
    said, best = (dict(zip(names, texts, strict=True)) for texts in (references, heard))
    result = score(said, best, vocabulary=language.lexicon.words)
    record |= {
        name: getattr(result, name) for name in ("cer", "new_words", "new_word_rate", "new_words_right")
    }
    return Tuned(weights, result.wer, record)
