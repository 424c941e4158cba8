"""afjax's models and graphs in Kaldi's own mixture and decoder code."""

from collections.abc import Iterable
from typing import Any

# isort: off
import kaldifst  # first, since it declares the types that kaldi_hmm_gmm takes
import kaldi_hmm_gmm

# isort: on
import numpy as np

from afjax import Mixtures
from afjax.data import Speech
from afjax.decoding import Recogniser


def kaldi_mixture(log_weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Any:
    used = np.isfinite(log_weights)
    mixture = kaldi_hmm_gmm.DiagGmm(int(used.sum()), means.shape[1])
    mixture.set_weights(np.exp(log_weights[used]))
    mixture.set_invvars_and_means(1 / variances[used], means[used])
    mixture.compute_gconsts()
    return mixture


class KaldiDecoder:
    """`FasterDecoder`, which scores only the states that are alive. It takes no acoustic scale, so the
    graph's weights and the beam are divided by ours."""

    def __init__(self, recogniser: Recogniser, banks: Iterable[Mixtures]) -> None:
        self.vocabulary, self.model = recogniser.vocabulary, kaldi_hmm_gmm.AmDiagGmm()
        for bank in banks:
            for mixture in zip(*bank, strict=True):
                self.model.add_pdf(kaldi_mixture(*mixture))
        first, target, label, word, weight, final, _ = map(np.asarray, recogniser.search.graph)
        self.scale, penalty = (float(np.asarray(part)) for part in recogniser.weights[1:3])
        source = np.repeat(np.arange(len(final)), np.diff(first))
        costs = -(weight + penalty * (word >= 0)) / self.scale
        columns = (source, target, recogniser.labels.state[label] + 1, word + 1, costs)
        lines = [" ".join(map(str, row)) for row in zip(*(each.tolist() for each in columns), strict=False)]
        lines += [f"{node} {-final[node] / self.scale}" for node in np.flatnonzero(np.isfinite(final))]
        self.graph = kaldifst.compile("\n".join(lines) + "\n")

    def decode(self, speech: Speech, features: np.ndarray, beam: float, tokens: int) -> list[tuple[str, ...]]:
        options = kaldi_hmm_gmm.FasterDecoderOptions(beam / self.scale, tokens, beam_delta=0.5 / self.scale)
        decoder, heard = kaldi_hmm_gmm.FasterDecoder(self.graph, options), []
        for index in range(len(speech)):
            decoder.decode(kaldi_hmm_gmm.DecodableAmDiagGmmUnmapped(self.model, features[speech.span(index)]))
            words = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
            heard.append(tuple(self.vocabulary[word - 1] for word in words))
        return heard
