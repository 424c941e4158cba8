"""Scoring and search against Kaldi's own mixture and decoder code, on one model, graph and core."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np

from afjax.io.corpus import read_data
from afjax.pipeline.acoustic import Banks, MixtureModel, bank_scorer
from afjax.pipeline.config import override
from afjax.pipeline.evidence import Evidence
from afjax.pipeline.recogniser import Recogniser
from afjax.pipeline.speech import Speech, load_speech
from afjax.pipeline.storage import load_model
from afjax.scoring.errors import edit_distance
from experiments.benchmarks.timing import repeat

HEADER = ("Decoder", "Beam", "Word errors %", "Seconds", "Times real time")
BEAMS = (8.0, 10.0, 13.0)
ARCS_PER_TOKEN = 3  # about; it gives Kaldi's limit on tokens the effect of ours on arcs


def _kaldi_model(banks: Banks) -> Any:
    import kaldi_hmm_gmm

    model = kaldi_hmm_gmm.AmDiagGmm()
    for bank in banks:
        for log_weights, means, variances in zip(*bank, strict=True):
            used = np.isfinite(log_weights)
            mixture = kaldi_hmm_gmm.DiagGmm(int(used.sum()), means.shape[1])
            mixture.set_weights(np.exp(log_weights[used]))
            mixture.set_invvars_and_means(1 / variances[used], means[used])
            mixture.compute_gconsts()
            model.add_pdf(mixture)
    return model


def _kaldi_graph(recogniser: Recogniser) -> Any:
    """Kaldi's decodable takes no acoustic scale, so the graph is divided by it."""
    import kaldifst

    first, target, label, word, weight, final, _ = map(np.asarray, recogniser.graph)
    scale, penalty = map(np.asarray, recogniser.language.base_weights[1:3])
    source = np.repeat(np.arange(len(final)), np.diff(first))
    columns = (
        source,
        target,
        recogniser.labels.state[label] + 1,
        word + 1,
        -(weight + penalty * (word >= 0)) / scale,
    )
    lines = [" ".join(map(str, row)) for row in zip(*(column.tolist() for column in columns), strict=False)]
    lines += [f"{node} {-final[node] / scale}" for node in np.flatnonzero(np.isfinite(final))]
    return kaldifst.compile("\n".join(lines) + "\n")


def _kaldi_decode(
    recogniser: Recogniser, model: Any, graph: Any, speech: Speech, features: np.ndarray
) -> list[tuple[str, ...]]:
    import kaldi_hmm_gmm
    import kaldifst

    config, scale = recogniser.model.config.search, float(np.asarray(recogniser.language.base_weights.scale))
    options = kaldi_hmm_gmm.FasterDecoderOptions(
        beam=config.beam / scale, max_active=config.capacity // ARCS_PER_TOKEN, beam_delta=0.5 / scale
    )
    decoder, found = kaldi_hmm_gmm.FasterDecoder(graph, options), []
    for index in range(len(speech)):
        decoder.decode(kaldi_hmm_gmm.DecodableAmDiagGmmUnmapped(model, features[speech.span(index)]))
        words = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
        found.append(tuple(recogniser.language.lm.vocabulary[word - 1] for word in words))
    return found


def _own_decode(
    recogniser: Recogniser, banks: Banks, speech: Speech, features: np.ndarray
) -> list[tuple[str, ...]]:
    evidence = Evidence(recogniser.labels, bank_scorer(speech, banks, features))
    return recogniser.search(
        speech, evidence, recogniser.language.base_weights, lambda _, found: recogniser.words(found.arcs)
    )


def run(model_folder: Path, data: Path, utterances: int, repeats: int) -> list[list[object]]:
    """One pass of stream 0, from features to words."""
    model, speech = load_model(model_folder), load_speech(read_data(data), utterances)
    assert isinstance(model.acoustic, MixtureModel)
    features, banks = model.acoustic.features(speech), model.acoustic.banks
    references = [utterance.words or () for utterance in speech.utterances]
    peer = _kaldi_model(banks), _kaldi_graph(Recogniser(model, model.language()))
    rows = []
    for beam in BEAMS:
        recogniser = Recogniser(
            dataclasses.replace(model, config=override(model.config, {"search.beam": beam})), model.language()
        )
        for name, decode in (
            ("afjax", functools.partial(_own_decode, recogniser, banks, speech, features)),
            ("Kaldi", functools.partial(_kaldi_decode, recogniser, *peer, speech, features)),
        ):
            errors = sum(map(edit_distance, references, decode()))
            timing = repeat(decode, repeats, warm_up=False)
            rows.append(
                [
                    name,
                    beam,
                    100 * errors / sum(map(len, references)),
                    str(timing),
                    speech.seconds / timing.median,
                ]
            )
    return rows
