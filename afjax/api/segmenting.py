"""Who speaks when: the job of `segment`, and the turns by which `decode` hears a conversation."""

import dataclasses
import numbers
import time
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from afjax.api import results
from afjax.api.annotation_files import FilePlan
from afjax.api.inputs import Audio, open_audio, read_formats
from afjax.api.outputs import job
from afjax.api.results import Results
from afjax.data.pieces import WINDOW, pieces_of, runs
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.errors import InputError
from afjax.io.corpus.annotations import is_elan
from afjax.io.corpus.data import read_recordings
from afjax.io.corpus.recording_files import write_utterance_tiers
from afjax.io.corpus.recording_tiers import UTTERANCES, WORDS, Line, draft_lines
from afjax.io.corpus.utterances import Data, Utterance
from afjax.io.formats.audio import SAMPLE_RATE
from afjax.io.formats.ctm import write_rttm
from afjax.io.formats.elan_writing import Editor
from afjax.io.formats.tiers import Tier
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.speakers.turns import cut_into_turns, speaker_name, spoken_frames

TO_FILL = "?"  # in a TextGrid, where an empty interval is a pause


class Segment(NamedTuple):
    """A stretch of one voice, in seconds from the recording's start."""

    start: float
    end: float
    speaker: str


def require_count(speakers: int | None) -> None:
    if speakers is not None and not (isinstance(speakers, numbers.Integral) and speakers > 0):
        remedy = "Give a whole number from 1 on, or leave it out to have the speakers counted."
        raise InputError(f"there cannot be {speakers!r} speakers", remedy=remedy)


def _read_wholes(path: StrPath, options: ReadOptions) -> Data:
    """Each recording once, whatever segments a listing marks in it."""
    data, wholes = read_recordings(path, options), {}
    for each in data.utterances:
        wholes[each.recording] = dataclasses.replace(each, id=each.recording, words=None, start=0.0, end=None)
    return data._replace(utterances=list(wholes.values()))


def _segments(speech: Speech, turns: Speech) -> list[list[Segment]]:
    """Each recording's turns, cut at their pauses as the lines of a draft are."""
    spoken, found = turns.split(spoken_frames(speech)), []

    def lines(index: int) -> list[Line]:
        sounds = [(start, end, "") for start, end in (FRAME_SECONDS * runs(spoken[index])).tolist()]
        return draft_lines([Line.of(turns.utterances[index], turns.duration(index), {WORDS: sounds}, False)])

    for whole, own in zip(speech.utterances, pieces_of(speech, turns), strict=True):
        said = ((line, line.speaker or speaker_name(0, whole)) for index in own for line in lines(index))
        found.append([Segment(round(line.start, 3), round(line.end, 3), name) for line, name in said])
    return found


def _write(path: Path, whole: Utterance, duration: float, segments: Sequence[Segment]) -> None:
    """In the format of the suffix. Where nobody speaks, there is still a tier to type into."""
    text, tiers = "" if is_elan(path) else TO_FILL, []
    for name in dict.fromkeys(each.speaker for each in segments) or [speaker_name(0, whole)]:
        own = [(start, end, text) for start, end, speaker in segments if speaker == name]
        tiers.append(Tier(f"{name} - {UTTERANCES}", own, name))
    if path.suffix == ".rttm":
        write_rttm(path, whole.id, segments)
    elif is_elan(path):
        is_file = whole.command is None and whole.offset is None and whole.path.is_file()
        Editor.new(whole.path if is_file else None, path).save(path, tiers)
    else:
        write_utterance_tiers(path, whole, duration, tiers)


@job("afjax segment")
def segment(
    audio: Audio,
    *,
    sample_rate: int = SAMPLE_RATE,
    speakers: int | None = None,
    options: ReadOptions = DEFAULTS,
    out: StrPath | None = None,
    formats: Collection[str] = ("eaf",),
) -> Results[list[Segment]]:
    """Finds who speaks when, as `afjax segment` does. It needs no model of the language.

    It takes `audio`, `sample_rate`, `options` and `out` as `transcribe` does.

    Args:
        speakers: How many speak in each recording. By default they are counted.
        formats: The files to type into, beside each RTTM file in `out`: any of "eaf" and "textgrid".

    Returns:
        By recording, segments with a `start`, an `end` and a `speaker`; with a `summary`.
    """
    require_count(speakers)
    began, kinds = time.perf_counter(), ["rttm", *sorted(read_formats(formats, ("eaf", "textgrid")))]
    data, load = open_audio(audio, sample_rate, None, options, _read_wholes)
    plan = FilePlan(data)
    names = {each.id: [plan.name(each.id, kind) for kind in kinds] for each in data.utterances}
    with plan.claim(out, *results.SUMMARY_FILES) as folder:
        speech = load(data)
        segments = _segments(speech, cut_into_turns(speech, [speakers] * len(speech)))
        pairs = zip(speech.utterances, segments, strict=True)
        summary = {
            "speakers": {whole.id: len({each.speaker for each in own}) for whole, own in pairs},
            "speech_seconds": sum(each.end - each.start for own in segments for each in own),
            "audio_seconds": speech.seconds,
            "seconds": time.perf_counter() - began,
        }
        found = Results(data, speech, segments, summary)
        if folder:
            for index, whole in enumerate(speech.utterances):
                for name in names[whole.id]:
                    _write(folder / name, whole, speech.duration(index), segments[index])
            plan.discard_stale(folder, speech.utterances, kinds)
            found.write_summary(folder)
    return found


def turns_to_decode(speech: Speech, speakers: int | None) -> Speech:
    """Cuts the long recordings that name nobody; given a number of `speakers`, all that are unmarked."""

    def count(each: Utterance, frames: int) -> int | None:
        is_open = speakers or (frames > WINDOW and each.speaker == each.recording)
        return speakers if is_open and each.is_uncut and not each.origin else 1

    return cut_into_turns(speech, list(map(count, speech.utterances, speech.lengths)))


def under_whole_ids(speech: Speech, turns: Speech) -> Speech:
    """The turns, each with the id that its recording has in `text`."""
    pairs = zip(speech.utterances, pieces_of(speech, turns), strict=True)
    ids = [whole.id for whole, own in pairs for _ in own]
    named = [dataclasses.replace(each, id=name) for each, name in zip(turns.utterances, ids, strict=True)]
    return dataclasses.replace(turns, utterances=named)


def speakers_found(speech: Speech, turns: Speech) -> dict[str, int]:
    """How many speak in each recording that was cut into turns."""
    pairs = zip(speech.utterances, pieces_of(speech, turns), strict=True)
    return {whole.id: len(set(turns.speakers[own])) for whole, own in pairs if len(own) > 1}
