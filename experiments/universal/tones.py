"""Makes the ready models' tracks of high and low tone in OUT/tones, to be copied to afjax/ready_models.

A tiny network hears pitch alone, and learns its height from Mandarin, whose contours are read as levels.
Its settings were chosen on Mboshi's `dev`. All phone times are model-labelled.
"""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import parselmouth
from absl import flags as absl_flags
from scipy import special
from sklearn.metrics import roc_auc_score

import afjax
from afjax.cli import run_script
from afjax.config import Config, DetectorConfig, NetworkConfig
from afjax.data import Speech
from afjax.decoding import force_align
from afjax.detectors import Examples, PitchInput, frame_examples, measure_contrasts
from afjax.frontend import SAMPLE_RATE
from afjax.hmm import PAUSES
from afjax.model import choose_language, write_ready
from afjax.phonetics import feature_table
from afjax.training import Source, train_detectors
from experiments import common
from experiments.universal.labels import read_corpus
from experiments.universal.tracks import tonal_words
from experiments.universal.word_lists import WordList

HIGH, LOW = PAUSES, PAUSES + 1
LEVELS = {  # of each third of a vowel
    "TONAL1": (HIGH, HIGH, HIGH),
    "TONAL2": (LOW, LOW, HIGH),
    "TONAL3": (LOW, LOW, LOW),
    "TONAL4": (HIGH, HIGH, LOW),
}
CLEAR_VOICE = 0.9  # in the speaker's standard deviations; in creak and at onsets the pitch is often wrong
CONFIG = Config(
    detectors=DetectorConfig(kinds=(), features=("TONAL1", "TONAL3")),
    network=NetworkConfig(("features",), width=16, layers=1, epochs=10, dropout=0.0, feature_weight=1.0),
)
define_flags = common.define_flags


def levels(model: afjax.Model, folder: Path, most: int | None) -> Examples:
    """Each clearly voiced frame of a vowel as high or low. No other frame is labelled."""
    name, speech, lexicon = read_corpus(folder, most)
    language = choose_language(model, lexicon=lexicon)
    alignment, _ = force_align(model, language, speech)
    said = frame_examples(name, speech, model.speaking(language).topology.tree, alignment)
    has, phone = feature_table([*said.ipa, ""], list(LEVELS))[said.phone], np.full(len(said.phone), -1)
    for frames, thirds in zip(has.T, LEVELS.values(), strict=True):
        phone[frames] = np.take(thirds, said.part[frames])
    phone[np.asarray(speech.pitch)[:, 0] < CLEAR_VOICE] = -1
    return said._replace(ipa=("",) * PAUSES + ("á", "à"), phone=phone)


def backwards(examples: Examples) -> Examples:
    """With this copy a network leans on height, not on the slopes of Mandarin's own contours."""
    speech = examples.speech
    frames = np.concatenate([rows[::-1] for rows in speech.split(np.arange(speech.offsets[-1]))])
    played = Speech(speech.utterances, [each[::-1].copy() for each in speech.waveforms])
    return examples._replace(
        name="reversed", speech=played, phone=examples.phone[frames], part=examples.part[frames]
    )


def trained(model: Any, examples: Examples) -> Any:
    sources = [Source(each, each) for each in (examples, backwards(examples))]
    (stream,) = train_detectors(sources, True, model.acoustic, CONFIG, PitchInput())
    network: Any = stream.network  # type: ignore[attr-defined]
    layers, (kinds, tones, *_) = network.parameters["params"], network.priors
    kernel, bias = (np.array(layers["output"][name]) for name in ("kernel", "bias"))
    kernel[:, : len(kinds)], bias[: len(kinds)] = 0, np.log([0.001, 0.001, 0.998])  # it never met a pause
    bias[len(kinds) :] -= special.logit(tones)  # how common a tone is in Mandarin says nothing of the next
    parameters = {"params": layers | {"output": {"kernel": kernel, "bias": bias}}}
    priors = network.priors._replace(kind=np.exp(bias[: len(kinds)]), features=np.full_like(tones, 0.5))
    return dataclasses.replace(network, source=examples.name, parameters=parameters, priors=priors).streams()[
        0
    ]


def praat_area(words: WordList, groups: np.ndarray) -> float:
    """Of each vowel's mean log F0, less the median of its utterance's group. A voiceless one counts as 0."""
    logs = []
    for samples, times in zip(words.speech.waveforms, words.times, strict=True):
        pitch = parselmouth.Sound(samples.astype(float), SAMPLE_RATE).to_pitch(0.01)
        hertz, at = pitch.selected_array["frequency"], pitch.xs()
        inside = (hertz[(at >= start) & (at < end) & (hertz > 0)] for start, end in times)
        logs += [np.log(each).mean() if len(each) else np.nan for each in inside]
    vowel, high = feature_table(words.phones, ["VOWEL", "TONAL1"]).T
    f0, group = np.array(logs)[vowel], np.repeat(groups, list(map(len, words.times)))[vowel]
    medians = {each: np.nanmedian(f0[group == each]) for each in set(group)}
    return roc_auc_score(high[vowel], np.nan_to_num(f0 - [medians[each] for each in group]))


def run(flags: absl_flags.FlagValues) -> None:
    experiment, corpora, most = common.Experiment(flags), Path(flags.corpora), 24 if flags.quick else None
    model, splits = afjax.load_model("universal"), [tonal_words(corpora, s, most) for s in ("dev", "test")]
    write_ready(experiment.out / "tones", stream := trained(model, levels(model, corpora / "cv-zh", most)))
    areas = {
        "TONAL1": [measure_contrasts(stream, each.examples)[stream.names[0]].auc for each in splits],
        "Praat's F0, against the speaker's": [praat_area(each, each.speech.speakers) for each in splits],
        "Praat's F0, against the utterance's": [praat_area(s, np.arange(len(s.speech))) for s in splits],
    }
    rows = [(name, *(f"{area:.3f}" for area in own)) for name, own in areas.items()]
    title = "The area under the curve, for high against low tone on Mboshi's vowels."
    experiment.table("tones", title, ("", "Dev", "Test"), rows)


if __name__ == "__main__":
    run_script()
