"""Phone recognition by the ready models on `boundaries`, with no inventory: errors, times and confidences."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from absl import flags as absl_flags
from scipy import special
from sklearn.linear_model import LogisticRegression

import afjax
from afjax.cli import run_script
from afjax.decoding import recognise_phones
from afjax.phonetics import acoustic_identity
from afjax.scoring import TimedWord, word_alignment
from experiments import common
from experiments.universal import measure
from experiments.universal.word_lists import WordList

define_flags = measure.define_flags
Heard = list[tuple[list[str], np.ndarray, list[TimedWord]]]  # each word's phones, their times, and ours


def hear(model: afjax.Model, lists: Sequence[WordList], calibrated: bool = True) -> Heard:
    language, heard = model.language(), []
    language = language if calibrated else dataclasses.replace(language, base_calibration=None)
    for words in lists:
        found = recognise_phones(model, language, words.speech, True, True)
        for each, times, own in zip(words.speech.utterances, words.times, found, strict=True):
            heard.append((list(words.lexicon.words[each.id][0].phones), times, own.words))
    return heard


def judged(heard: Heard) -> Iterator[tuple[float, bool, float]]:
    """For each phone that was heard: its confidence, whether it is right, and then its edges' mean error."""
    for said, times, found in heard:
        true, ours = iter(times), iter(found)
        for wanted, got in word_alignment([*map(acoustic_identity, said)], [each.word for each in found]):
            edges = None if wanted is None else next(true)
            if got is not None:
                phone = next(ours)
                error = np.abs(edges - np.array([phone.start, phone.end])).mean() if wanted == got else np.nan
                yield phone.confidence, wanted == got, 1000 * error


def figures(model: afjax.Model, lists: Sequence[WordList]) -> Iterator[tuple[str, object]]:
    from panphon.distance import Distance  # of the extra `benchmark`

    heard, distance = hear(model, lists), Distance()
    pairs = [("".join(each.word for each in found), "".join(said)) for said, _, found in heard]
    yield "Reference phones", (count := sum(len(distance.fm.ipa_segs(said)) for _, said in pairs))
    yield (
        "Phone-feature errors, %",
        100 * sum(distance.feature_edit_distance(*pair) for pair in pairs) / count,
    )
    sure, right, errors = np.array([*judged(heard)]).T
    yield "Heard phones that are exactly right, %", 100 * right.mean()
    yield "Mean error of their edges, ms", np.nanmean(errors)
    yield "Mean confidence, %", 100 * sure.mean()
    gaps = np.bincount((10 * sure).astype(int).clip(max=9), right - sure)
    yield "Calibration error over ten bins", f"{np.abs(gaps).sum() / len(sure):.3f}"
    posteriors, right, _ = np.array([*judged(hear(model, lists, calibrated=False))]).T
    fitted = LogisticRegression().fit(special.logit(posteriors.clip(0.01, 0.99))[:, None], right)
    yield (
        "Offset and slope that would suit these words",
        f"{fitted.intercept_[0]:.1f}, {fitted.coef_[0, 0]:.2f}",
    )


def run(flags: absl_flags.FlagValues) -> None:
    measure.tabulate(common.Experiment(flags), "phones", figures)


if __name__ == "__main__":
    run_script()
