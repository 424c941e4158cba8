"""Tracks are judged among the phones in which their features contrast, and chosen by that."""

import dataclasses
import itertools

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import afjax
from afjax.data import load_speech
from afjax.decoding import force_align
from afjax.detectors import (
    detector_tracks,
    frame_examples,
    measure_accuracy,
    measure_contrasts,
    pool_contrasts,
)
from afjax.hmm.phones import phone_spans
from afjax.io import read_data
from afjax.phonetics.contrasts import _LISTED, contrast_classes
from afjax.phonetics.features import feature_table

VOICELESS, VOICED = "p t k f θ s ʃ h tʃ ʔ".split(), "b d ɡ v ð z ʒ dʒ".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def model(tiny_model):
    return afjax.load_model(tiny_model)


def with_figures(model, **figures):
    contrasts = {
        f"{kind}/tiny:{name}": own for kind in ("mixture", "neural") for name, own in figures.items()
    }
    return dataclasses.replace(model, languages=(dataclasses.replace(model.language(), contrasts=contrasts),))


@pytest.mark.parametrize(
    "feature, inside",
    [
        ("ASPIRATED", "pʰ t tʃ"),
        ("TONAL1", "á a ũ"),
        ("NASALISED", "á a ũ"),
        ("VOICED", "pʰ t tʃ b h z"),
        ("NASAL", "m l"),
        ("ROUND", "á a ũ"),
        ("LIPS", "pʰ t tʃ b h z m l"),
        ("DARK", "pʰ t tʃ b h z m l á a ũ"),
    ],
)
def test_the_classes(feature, inside):
    phones = ["pʰ", "t", "tʃ", "b", "h", "z", "m", "l", "á", "a", "ũ", ""]
    _, table = contrast_classes(phones, [feature], {"LIPS": "{b m}", "DARK": "{l ũ}"})
    assert list(itertools.compress(phones, table[:, 0])) == inside.split()


def test_every_listed_feature_exists():
    assert feature_table(["a"], list(_LISTED)).shape == (1, len(_LISTED))


def test_voicing_is_judged_on_obstruents_as_scikit_learn_judges_it(model, tiny_corpus):
    speech, stream = load_speech(read_data(tiny_corpus / "dev")), model.streams[0]
    alignment, _ = force_align(model, model.language(), speech)
    examples, column = frame_examples("", speech, model.acoustic.tree, alignment), 0
    assert stream.features.names[column] == "VOICED"
    log_odds, spoken = speech.map(detector_tracks(stream, speech))
    track, ipa = spoken / (1 + np.exp(-log_odds[:, column].clip(-60))), np.array(examples.ipa)[examples.phone]
    spans = [span for span in phone_spans(alignment.units) if ipa[span[0]] in VOICELESS + VOICED]
    truth = [ipa[start] in VOICED for start, _ in spans]
    area = roc_auc_score(truth, [track[start:end].mean() for start, end in spans])
    expected = "obstruents", pytest.approx(area, abs=2e-3), sum(truth), len(truth) - sum(truth)
    assert measure_contrasts(stream, examples)[stream.names[column]] == expected
    assert model.language().contrasts[stream.names[column]][1] == pytest.approx(area, abs=0.1)
    frames = examples.middle & np.isin(ipa, VOICELESS + VOICED)
    heard = 1 / (1 + np.exp(-log_odds[frames, column].clip(-60))) > stream.prior[column]
    balanced = 100 * balanced_accuracy_score(np.isin(ipa[frames], VOICED), heard)
    assert measure_accuracy(stream, examples, contrastive=True).balanced[column] == pytest.approx(balanced)


def test_languages_count_by_their_rarer_tokens():
    pooled = pool_contrasts([{"A": ("vowels", 1.0, 1, 500)}, {"A": ("vowels", 0.6, 30, 9)}, {}])
    assert pooled == {"A": ("vowels", pytest.approx(0.64), 31, 509)}


def test_only_supported_tracks_are_given_unless_others_are_named(model, prompts, notices):
    figures = {"VOICED": ("obstruents", 0.74, 50, 50), "NASAL": ("", 0.75, 10, 10), "VOWEL": ("", 1.0, 9, 50)}
    judged, samples = with_figures(model, **figures), prompts[0][0]
    found, whole = afjax.detect(judged, samples), afjax.detect(judged, samples, features="all")["audio"]
    assert found["audio"].names == ("NASAL",) and found.summary["tracks"]["NASAL"]["auc"] == 0.75
    assert len(whole.names) == 4 and not notices.text
    named = afjax.detect(judged, samples, features=["fricative", "VOICED"])["audio"]
    assert named.names == ("FRICATIVE", "VOICED")
    np.testing.assert_array_equal(named.present, whole.present[:, [*map(whole.names.index, named.names)]])
    assert "FRICATIVE: not measured; VOICED: 0.740 among obstruents" in notices.text
    with pytest.raises(afjax.InputError, match="no track 'NAZAL'.*NASAL"):
        afjax.detect(judged, samples, features="VOICED,NAZAL")


def test_a_model_with_no_figures_gives_all_tracks_and_one_with_bad_figures_none(model, prompts, notices):
    assert len(afjax.detect(with_figures(model), prompts[0][0])["audio"].names) == 4
    assert "untested" in notices.text
    with pytest.raises(afjax.InputError, match="support no track"):
        afjax.detect(with_figures(model, VOWEL=("", 0.5, 50, 50)), prompts[0][0])
