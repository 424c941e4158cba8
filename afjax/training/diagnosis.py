"""Tells the user when training went wrong, and what the likely cause is."""

import logging

import numpy as np

from afjax.acoustic.alignment import Alignment
from afjax.data.speech import Speech
from afjax.hmm.phones import PAUSES, SILENCE, phone_segments, unit_phone
from afjax.io.faults import some

MANY_UNALIGNED = 0.1
MANY_SQUEEZED = 0.4  # in well-aligned fast speech, up to a quarter of the phones are as short as they can be
MUCH_LOUD_SILENCE = 0.25
SHORTEST_PHONE = 3

logger = logging.getLogger(__name__)


def diagnose(name: str, speech: Speech, alignment: Alignment) -> None:
    units = alignment.units
    unaligned = [speech.utterances[k].id for k in np.flatnonzero(units[speech.offsets[:-1]] < 0).tolist()]
    if unaligned:
        message = "%s: skipped, as the transcript is too long for the audio (%d): %s."
        logger.warning(message, name, len(unaligned), some(unaligned))
    if len(unaligned) > MANY_UNALIGNED * len(speech):
        message = "So many won't align that the transcripts or segment times probably belong to other audio."
        logger.warning(message)
    starts, durations = phone_segments(units)
    durations = durations[unit_phone(units[starts]) >= PAUSES]
    squeezed = np.mean(durations <= SHORTEST_PHONE) if len(durations) else 1.0
    missed = np.mean(unit_phone(units[speech.loud & (units >= 0)]) == SILENCE)
    found = name, 100 * squeezed, 100 * missed
    logger.debug("%s: %.0f%% squeezed phones, %.0f%% of loud frames in silence", *found)
    if squeezed > MANY_SQUEEZED or missed > MUCH_LOUD_SILENCE:
        logger.warning(
            "%s: training may not have converged. %.0f%% of the phones got the shortest duration possible, "
            "and %.0f%% of the loud frames count as silence. The likely causes are transcripts or a lexicon "
            "that don't match the speech, or loud noise, music or other voices. `afjax align` lists the "
            "worst fits.",
            *found,
        )
