"""The models that ship with afjax. Their weights are kept in half precision."""

import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from afjax.config import NetworkConfig
from afjax.detectors.composed import ComposedModel, ComposedNetwork
from afjax.detectors.encoded import open_encoder
from afjax.detectors.neural import NeuralFeatures
from afjax.hmm.phones import PAUSE_NAMES, PAUSES, bind_phones
from afjax.io.options import StrPath
from afjax.io.storage import models, safe_writes
from afjax.model.migrations import MIGRATIONS
from afjax.model.system import Language, Model
from afjax.multilingual.grammars import phone_bigram
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.scoring.calibration import by_posterior
from afjax.streams.combination import Weights

HOME = Path(__file__).parents[1] / "ready_models"
TONES = HOME / "tones"
PHONE_WEIGHTS = Weights(np.ones(1, np.float32), np.float32(0.1), np.float32(1.5))
# The offset and the slope that turn the log odds of a phone's posterior into those of its being right.
SURENESS = {"universal": (-1.1, 0.29), "universal-whisper": (-0.9, 0.38), "universal-w2v-bert": (-0.7, 0.34)}


def _as_type(part: ComposedNetwork, dtype: Any) -> ComposedNetwork:
    parameters, vectors = jax.tree.map(
        lambda a: np.asarray(a, dtype), (part.network.parameters, part.vectors)
    )
    return dataclasses.replace(
        part, network=dataclasses.replace(part.network, parameters=parameters), vectors=vectors
    )


def common_phones(sounds: Sequence[str], pairs: Float[np.ndarray, "1+sounds 1+sounds"]) -> Language:
    """A language whose words are phones, which a ready model recognises where the user names none.

    Args:
        sounds: The phones, in IPA.
        pairs: How often each follows each: a sentence's edge first, then the phones in alphabetical order.
    """
    lexicon = Lexicon(
        {sound: (Pronunciation((sound,)),) for sound in sounds}, dict(zip(sounds, sounds, strict=True))
    )
    phones = bind_phones(lexicon, lexicon.ipa, PAUSE_NAMES + lexicon.phones)
    return Language("any", lexicon, phone_bigram(lexicon.phones, pairs), phones, PHONE_WEIGHTS)


def composed_model(parts: Sequence[ComposedNetwork], language: Language) -> Model:
    """A model of a `language` that scores any IPA by the mean of the `parts`; the last gives detectors."""
    acoustic = ComposedModel.of(parts, language.phones.ipa[PAUSES:])
    return Model(acoustic, (language,), (NeuralFeatures(parts[-1].network),))


def write_ready(folder: StrPath, part: Any, language: Language | None = None) -> None:
    """Saves a `part` in `folder`: a ready model's `ComposedNetwork`, or the stream of tones that all share.

    With no `language`, a network's encoder is only named.
    """
    if isinstance(part, ComposedNetwork):
        source: Any = part.network.input
        rest = language or (source.origin, source.encoder.layers, source.sums)
        part = _as_type(part if language else part.hearing(None), np.float16), rest
    with safe_writes.claim(folder, models.ENTRIES) as claimed:
        models.write_model(claimed, part)


def read_ready(name: str, home: Path = HOME) -> Model:
    """Opens the ready model of this `name` in `home`. One on an encoder adds its part to `universal`'s."""
    part, language = models.read_model(home / "universal", MIGRATIONS)
    parts = [part]
    if name != "universal":
        part, (origin, layers, sums) = models.read_model(home / name, MIGRATIONS)
        source: Any = open_encoder(origin, NetworkConfig(encoder_layers=layers))
        parts.append(part.hearing(dataclasses.replace(source, sums=sums)))
    model = composed_model([_as_type(part, np.float32) for part in parts], language)
    # A network that hears the spectrum learns tones by their syllables, so one of pitch alone gives them.
    streams: tuple = (*model.streams, models.read_model(TONES, MIGRATIONS))
    path = home / name / "contrasts.json"  # a model that was just made has not been measured yet
    figures = json.loads(path.read_bytes()) if path.exists() else {}
    names = (pair for each in streams for pair in zip(each.names, each.features.names, strict=True))
    contrasts = {own: tuple(figures[feature]) for own, feature in names if feature in figures}
    calibration = by_posterior(*SURENESS[name])
    language = dataclasses.replace(language, contrasts=contrasts, base_calibration=calibration)
    return Model(model.acoustic, (language,), streams)
