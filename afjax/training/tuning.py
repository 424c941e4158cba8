"""Learns weights on held-out speech: decode, merge the lists, minimise the expected errors, and again."""

import dataclasses
import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from afjax.config import WeightConfig
from afjax.data.speech import Speech
from afjax.decoding.choosing import Chooser, choosing
from afjax.decoding.contract import require_numbers
from afjax.decoding.nbest import Hypothesis, decode_lists, homophones, stack_lists
from afjax.decoding.passes import Evidence, adapted_evidence, label_scores, spread_for
from afjax.decoding.recogniser import bind
from afjax.decoding.transcripts import best_transcripts
from afjax.io.corpus.utterances import words_of
from afjax.io.storage.checkpoints import resumable
from afjax.io.storage.serialisation import saved
from afjax.lm.ngram import Ngram
from afjax.model.system import BASE_WEIGHTS, Language, Model
from afjax.model.weights import starting_weights, stream_groups
from afjax.runtime.tiles import padded
from afjax.scoring.calibration import Judged, fit_calibration, judge
from afjax.scoring.errors import edit_distance, spelling_errors
from afjax.scoring.significance import score
from afjax.streams.combination import Weights
from afjax.streams.mwe import NBest, cross_validate, learn_rescoring, learn_weights
from afjax.training.confidences import for_harder_speech

SHRINKAGES = np.array([np.inf, 8.0, 2.0, 0.5], np.float32)
FOLDS = 3
LIST_BEAM = 0.8  # of the search's; lists need the close rivals, and untuned weights keep many more alive
ANCHOR = 2.0  # word errors; it matters only where the lists say almost nothing
MANY_NEW_WORDS = 0.15  # of dev; an n-gram of whole words is then not worth trying
SCALED_SPREAD = 1.5  # near the best for mixtures and for networks' states, phones and features alike
MOST_BESIDE_A_LEADER = 0.3  # of the weight, for stream 0

logger = logging.getLogger(__name__)


@saved("Tuned")
class Tuned(NamedTuple):
    weights: Weights
    wer: float  # on the speech that the weights were tuned on
    record: dict[str, Any]
    judged: Judged
    rescoring: np.ndarray | None = None


def learn(
    start: Weights, nbest: NBest, groups: np.ndarray, speakers: np.ndarray, config: WeightConfig
) -> tuple[Weights, dict[str, Any]]:
    """Learns the broad weights, then as much detail as cross-validation bears out."""
    count, nbest = int(groups.max()) + 1, jax.device_put(nbest)

    def learned(first: Weights, shrinkage: np.float32, fixed: bool) -> tuple[Weights, jax.Array]:
        return learn_weights(first, nbest, groups, count, shrinkage, config.eta, anchor=ANCHOR, fixed=fixed)

    weights, curve = learned(start, np.float32(np.inf), fixed=config.fixed > 0)
    record: dict[str, Any] = {"curve": 100 * np.asarray(curve)}
    has_detail = len(groups) > count or start.by_class is not None or start.asynchrony is not None
    if has_detail and not config.fixed:
        folds = (speakers if speakers.max() + 1 >= 2 * FOLDS else np.arange(len(speakers))) % FOLDS
        errors = cross_validate(weights, nbest, groups, count, SHRINKAGES, folds, FOLDS, config.eta)
        held_out, names = np.asarray(errors), map(str, SHRINKAGES.tolist())
        record["cross_validation"] = dict(zip(names, (100 * held_out).tolist(), strict=True))
        if np.isfinite(shrinkage := SHRINKAGES[held_out.argmin()]):
            weights, _ = learned(weights, shrinkage, fixed=False)
    return jax.device_get(weights), record


def _settled(before: Weights, after: Weights, groups: np.ndarray) -> bool:
    """Whether lists decoded with `before` can still speak for `after`."""
    masses = np.bincount(groups, np.abs(np.asarray(after.streams) - np.asarray(before.streams)))
    scale, penalty = np.log(np.divide(after.scale, before.scale)), np.subtract(after.penalty, before.penalty)
    reach = 1 if len(groups) > 1 else 2  # with no stream to weigh, lists change far less
    return bool(abs(scale) < 0.35 * reach and abs(penalty) < reach and masses.max() < 0.15)


def _with_characters(nbest: NBest, lists: Sequence[Sequence[Hypothesis]], references: Sequence) -> NBest:
    """Where most words are new, as in a word list, nearly all are wrong, and only their letters can teach."""
    rows = (
        padded(spelling_errors([said], [each.words for each in listed])[0], np.shape(nbest.errors)[1])
        for said, listed in zip(references, lists, strict=True)
    )
    sizes = spelling_errors(references, [()])[:, 0]
    return nbest._replace(errors=np.array([*rows], np.float32), reference_words=sizes.astype(np.float32))


def _cues(chooser: Chooser, speech: Speech, lists: Sequence[Sequence[Hypothesis]], size: int) -> np.ndarray:
    def of(index: int, _: np.ndarray) -> np.ndarray:
        heard, graph = zip(*((each.words, each.graph) for each in lists[index]), strict=True)
        return padded(chooser.cues(index, heard, np.array(graph)), size)

    return np.stack(speech.per_utterance([speech.loud], of, "Rescoring"))


def tune(
    model: Model, language: Language, speech: Speech, evidence: Evidence, start: Weights, config: WeightConfig
) -> Tuned:
    """Learns weights in rounds. Each decodes with the latest, which drift to where older lists are blind.

    The last weights are decoded too, and kept unless earlier ones were clearly better. With subwords they
    always are, since word errors alone may say nothing, and the rescoring is learned under them.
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
        pooled = [list(known.values()) for known in merged]
        nbest = stack_lists(pooled, references, config.rounds * config.hypotheses)
        least = np.where(np.isfinite(nbest.graph), nbest.errors, np.inf).min(axis=1)
        nbest = _with_characters(nbest, pooled, references) if language.has_subwords else nbest
        weights, record = learn(start, nbest, groups, speech.speakers, config)
        record["oracle"] = float(100 * least.sum() / words)
        if _settled(tried[-1][1], weights, groups):
            break
    if chooser := choosing(model, language, speech, np.zeros(0)):
        cues = _cues(chooser, speech, pooled, np.shape(nbest.graph)[1])
        chooser = chooser._replace(weights=np.asarray(learn_rescoring(weights, nbest, cues, ANCHOR)))
    decoded = best_transcripts(recogniser.with_weights(weights), speech, evidence, True, chooser=chooser)
    last, fits = zip(*decoded, strict=True)
    tried.append(([transcript.text for transcript in last], weights))
    judged = judge(
        references, [each.words for each in last], fits, language.lexicon.words, language.letter_lm
    )
    errors = np.array([sum(map(edit_distance, references, heard)) for heard, _ in tried])
    good = np.flatnonzero(errors <= errors.min() + np.sqrt(errors.min()) / 2)
    heard, weights = tried[-1 if language.has_subwords else good[-1]]
    record["rounds"] = (100 * errors / words).tolist()
    names = list(map(str, range(len(references))))
    said, best = (dict(zip(names, texts, strict=True)) for texts in (references, heard))
    result = score(said, best, vocabulary=language.lexicon.words)
    for name in ("cer", "new_words", "new_word_rate", "new_words_right"):
        record[name] = getattr(result, name)
    return Tuned(weights, result.wer, record, judged, chooser.weights if chooser else None)


def dev_errors(on_dev: dict[str, Any]) -> float:
    """Word and character errors, by which systems are chosen. On a small dev, words alone are chance."""
    return on_dev["wer"] + on_dev["cer"]


def _fitting_scale(model: Model, language: Language, speech: Speech, evidence: Evidence) -> np.float32:
    """An acoustic scale for scores of any range, from how far the median label lies below the best."""
    recogniser = bind(model, language, searching=False)

    def spread(_: int, scores: np.ndarray) -> float:
        require_numbers(scores := scores[:, : len(recogniser.labels.state)])
        return float(np.mean(scores.max(axis=1) - np.median(scores, axis=1)))

    usual = float(np.mean(speech.per_utterance([label_scores(recogniser, evidence)], spread)))
    return np.float32(SCALED_SPREAD * np.asarray(recogniser.weights.scale) / max(usual, 1e-6))


def _tune_weights(model: Model, language: Language, dev: Speech) -> tuple[Language, Judged]:
    config, alone = model.config, model.alone()
    even = np.full(len(alone.stream_names), 1 / len(alone.stream_names), np.float32)
    language = dataclasses.replace(language, base_weights=BASE_WEIGHTS._replace(streams=even))
    language = dataclasses.replace(language, weights=None, network_leads=False)

    def tuned(system: Model, language: Language, start: Weights, how: WeightConfig) -> Tuned:
        def compute() -> Tuned:
            own, scale = tuple(map(dev.map, adapted_evidence(bind(system, language), dev))), start.scale
            if system is alone and model.acoustic is None:
                scale = _fitting_scale(system, language, dev, own)
            return tune(system, language, dev, own, start._replace(scale=scale), how)

        inputs = system.all_streams, system.topology, language, dev.fingerprint, config.search, start, how
        return resumable("weights", compute, *inputs)

    plain = WeightConfig(config.weights.rounds, config.weights.hypotheses, config.weights.eta)
    base = tuned(alone, language, language.base_weights, plain)
    logger.info("%s: %s makes %.2f%% word errors on dev.", language.name, alone.stream_names[0], base.wer)
    log = {key: kept for key, kept in language.tuning.items() if key != "streams"}
    log["stream0"] = {"wer": base.wer, **base.record}
    found: dict[str, Any] = {"base_weights": base.weights, "base_rescoring": base.rescoring}
    found["base_calibration"], judged = fit_calibration(base.judged), base.judged
    if len(model.all_streams) > 1:
        for leads in (True, False)[not model.is_hybrid :]:
            language = dataclasses.replace(language, network_leads=leads)
            start = starting_weights(base.weights, stream_groups(model), config.weights, leads)
            full = tuned(model, language, start, config.weights)
            # A poor network would adapt stream 0 to its own mistakes.
            if full.wer < base.wer and np.asarray(full.weights.streams)[0] < MOST_BESIDE_A_LEADER:
                break
        logger.info("%s: with streams it makes %.2f%%.", language.name, full.wer)
        log["streams"] = {"wer": full.wer, **full.record}
        if dev_errors(log["streams"]) <= dev_errors(log["stream0"]) or config.weights.fixed > 0:
            found |= {"weights": full.weights, "rescoring": full.rescoring}
            found["calibration"], judged = fit_calibration(full.judged), full.judged
    return dataclasses.replace(language, tuning=log, **found), judged


def tune_language(model: Model, language: Language, dev: Speech, subword_lm: Ngram | None = None) -> Language:
    """The language with weights and confidences learned on `dev` by minimum word error.

    The first stream is tuned alone, for a fair comparison, and the others get weights only if they help.

    Args:
        model: With all its streams.
        language: Its earlier weights are not used.
        dev: Transcribed speech that the streams were not trained on, in pieces of at most 20 s.
        subword_lm: Takes the place of the language's n-gram if many words of `dev` are new, or else if it
            leaves fewer word and character errors.
    """
    dev = spread_for(model, dev)
    is_new = np.isin(words_of(dev.utterances), language.lm.vocabulary, invert=True)
    tried = [] if subword_lm and is_new.mean() > MANY_NEW_WORDS else [_tune_weights(model, language, dev)]
    if subword_lm is not None:
        logger.info("%s: tuning with subwords, which can spell new words.", language.name)
        tried.append(_tune_weights(model, dataclasses.replace(language, lm=subword_lm), dev))
    best, judged = min(tried, key=lambda tuned: dev_errors(tuned[0].on_dev))
    if best.weights is None and len(model.all_streams) > 1:
        message = "%s: no other stream helps on dev, so decoding will use %s alone."
        logger.info(message, language.name, model.stream_names[0])
    return for_harder_speech(model, best, dev, judged)
