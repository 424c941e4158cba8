"""The tied states and the alignment that all of Kirchhoff's systems share."""

import dataclasses

import numpy as np
from jaxtyping import Int

from afjax.acoustic.alignment import Alignment
from afjax.config import Config
from afjax.hmm.phones import MAX_STEPS, PAUSES, phone_segments, unit_phone, unit_step
from afjax.hmm.tree import THREE_STATES, monophone_tree
from afjax.training.corpora import LoadedCorpus
from afjax.training.stages import train_acoustic
from afjax.training.state import Trained, training_set

MIN_STEPS = 2
MEASURING_GAUSSIANS = 6  # a state, in the monophones that only find the phones' durations
SETTLING_ROUNDS = 4  # of monophone training, once the phones have their new numbers of states


def steps_by_duration(alignment: Alignment, count: int, frames_per_state: float) -> Int[np.ndarray, " count"]:
    """The number of states of each model phone. Pauses, and phones that nobody said, have three."""
    starts, durations = phone_segments(alignment.units)
    said = unit_phone(alignment.units[starts])
    phones = alignment.phones.model_phone[said[said >= PAUSES]]
    tokens, frames = (np.bincount(phones, weights, count) for weights in (None, durations[said >= PAUSES]))
    steps = np.clip(np.rint(frames / np.maximum(tokens, 1) / frames_per_state), MIN_STEPS, MAX_STEPS)
    return np.where(tokens > 0, steps, len(THREE_STATES)).astype(int)


def spread_steps(alignment: Alignment, steps: Int[np.ndarray, " model_phones"]) -> Alignment:
    """Shares each phone's frames evenly among its new states."""
    phones, units = alignment
    starts, durations = phone_segments(units)
    elapsed = np.arange(len(units)) - np.repeat(starts, durations)
    step = elapsed * steps[phones.model_phone[unit_phone(units)]] // np.repeat(durations, durations)
    spread = np.where(unit_phone(units) >= PAUSES, units - unit_step(units) + step, units)
    return Alignment(phones, spread.astype(np.int32))


def train_states(corpus: LoadedCorpus, config: Config) -> Trained:
    """Measures the phones with three-state monophones, then trains again with the new topologies."""
    data = training_set(corpus.train, corpus.lexicon)
    names, gaussians = data.monophones.phones, MEASURING_GAUSSIANS * len(data.monophones.stay)
    small = dataclasses.replace(config.acoustic, stage="mono", gaussians=gaussians)
    alignment = train_acoustic(data, small).alignment
    steps = steps_by_duration(alignment, len(names), config.kirchhoff.frames_per_state)
    data = dataclasses.replace(data, monophones=monophone_tree(names, [range(count) for count in steps]))
    settling = dataclasses.replace(config.acoustic, monophone_rounds=SETTLING_ROUNDS)
    return train_acoustic(data, settling, spread_steps(alignment, steps))
