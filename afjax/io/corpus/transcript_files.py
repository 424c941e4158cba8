"""A recording's transcripts: chooses among several, and cuts the recording into utterances."""

import dataclasses
import itertools
import math
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from afjax.io.corpus.annotations import Source, Transcript, is_elan, read_transcript
from afjax.io.corpus.channels import own_sources
from afjax.io.corpus.corpus_files import TRANSCRIPT_SUFFIXES, stem_of
from afjax.io.corpus.spoken_tiers import is_chosen, letters_of
from afjax.io.corpus.stretches import Spoken, Stretch
from afjax.io.corpus.utterances import Data, LeftOut, Origin, Place, Utterance, as_id
from afjax.io.faults import two_readings
from afjax.io.formats import elan
from afjax.io.formats.audio import whole_header
from afjax.io.options import ReadOptions

_SHORTEST_GAP = 0.3  # seconds between annotations that may hold a word


def choose_transcripts(
    sources: Sequence[Source], options: ReadOptions
) -> tuple[list[Transcript], list[LeftOut]]:
    """Of one recording's transcripts, those that say all that the others do; and the others."""

    def preference(source: Source) -> tuple[int, bool, int]:
        is_namesake = stem_of(source.path) == stem_of(source.media[0].path)
        return TRANSCRIPT_SUFFIXES.index(source.path.suffix.lower()), not is_namesake, len(source.path.parts)

    named = [each for each in sources if is_chosen_file(each.path, options)] or sources
    left_out = [
        LeftOut("file", each.path.name, "not named by --transcript", Place(each.path), routine=True)
        for each in sources
        if each not in named
    ]
    waiting, chosen = [read_transcript(each, options) for each in sorted(named, key=preference)], []
    while waiting:
        rivals = [each for each in waiting if each is waiting[0] or _are_rivals(each, waiting[0])]
        waiting = [each for each in waiting if each not in rivals]
        best = next((each for each in rivals if all(_covers(each, other) for other in rivals)), None)
        if best is None:
            raise _undecided(rivals[0], next(each for each in rivals if not _covers(rivals[0], each)))
        chosen.append(best)
        reason, remedy = "adding no words to another transcript", "--transcript=NAME picks the one to read."
        others = (each.source.path for each in rivals if each is not best)
        left_out += [LeftOut("file", path.name, reason, Place(path), remedy) for path in others]
    return chosen, left_out


def is_chosen_file(path: Path, options: ReadOptions) -> bool:
    return any(
        path.match(pattern) or is_chosen(path.name.lower(), [pattern.lower()])
        for pattern in options.transcript
    )


def _are_rivals(first: Transcript, second: Transcript) -> bool:
    """ELAN files may share a recording, if each has its own speakers or its own part of it."""
    paths = first.source.path, second.source.path
    if not all(map(is_elan, paths)) or not (first.spoken.stretches and second.spoken.stretches):
        return True
    origins = ([each.origin for each in transcript.spoken.stretches] for transcript in (first, second))
    return any(
        one.span == other.span or one.speaker == other.speaker
        for one, other in itertools.product(*origins)
        if one.span[0] < other.span[1] and other.span[0] < one.span[1]
    )


def _covers(first: Transcript, second: Transcript) -> bool:
    """Whether the first has all that a person wrote in the second. Among mere drafts, they count too."""
    if first is second:
        return True
    drafts = not (first.texts(False) or second.texts(False))
    own, other = ([letters_of([text]) for text in each.texts(drafts)] for each in (first, second))
    return "".join(own) == "".join(other) or (set(other) <= set(own) and not (drafts and other))


def _undecided(first: Transcript, second: Transcript) -> Exception:
    def reading(transcript: Transcript, other: Transcript) -> tuple[str, str]:
        path, texts = transcript.source.path, transcript.texts()
        name = f"{path.parent.name}/{path.name}" if path.name == other.source.path.name else path.name
        name = name if path.suffix == other.source.path.suffix else f"*{path.suffix}"
        shared = set(other.texts())
        return f"--transcript={shlex.quote(name)}", next(
            (t for t in texts if t not in shared), "".join(texts[:1])
        )

    doubt = f"it and {second.source.path} give different words for {first.source.media[0].path.name}"
    return two_readings(doubt, first.source.path, None, reading(first, second), reading(second, first))


def cut_recording(whole: Utterance, transcript: Transcript, unannotated: bool = False) -> Data:
    """An utterance for each stretch of the transcript; with `unannotated`, one for each gap too."""
    (path, media, _), plain, spoken = transcript
    whole = dataclasses.replace(whole, path=media[0].path, text_place=Place(path))
    if not (spoken.stretches or spoken.passed_over):
        return Data([whole.with_text(plain)], [], tuple(spoken.left_out))
    # Empty segments are numbered last, so that marking one changes no other id.
    stretches = sorted(spoken.stretches, key=lambda each: (each.text is None, each.origin.span[0]))
    is_alone = len(stretches) == 1 or sum(each.text is not None for each in stretches) == 1
    ids = [whole.id if is_alone and k == 0 else f"{whole.id}-{k + 1:04d}" for k in range(len(stretches))]

    def utterance(name: str, stretch: Stretch, heard: elan.Media, channel: int | None = None) -> Utterance:
        text, origin = stretch
        return dataclasses.replace(
            whole.with_text(text),
            id=name,
            path=heard.path,
            channel=channel,
            speaker=as_id(origin.speaker) if origin.speaker else whole.speaker,
            start=max(round(origin.span[0] + heard.origin, 6), 0.0),
            end=round(origin.span[1] + heard.origin, 6) if math.isfinite(origin.span[1]) else None,
            origin=origin._replace(shift=heard.origin),
        )

    own = own_sources(spoken.stretches, media)
    utterances = [utterance(*pair, *own[pair[1].origin.speaker]) for pair in zip(ids, stretches, strict=True)]
    unheard = {each.path for each in media[bool(not own) :]} - {each.path for each in utterances}
    reason = "a further recording that is linked, with no speaker of its own"
    left_out = [
        *spoken.left_out,
        *(LeftOut("file", each.name, reason, Place(path)) for each in sorted(unheard)),
    ]
    if unannotated:
        gaps = (
            Stretch(None, Origin("", "", span, unannotated=True)) for span in _gaps(spoken, whole, media[0])
        )
        utterances += [utterance(f"{whole.id}-gap{k:04d}", gap, media[0]) for k, gap in enumerate(gaps, 1)]
    return Data(utterances, [], tuple(left_out))


def _gaps(spoken: Spoken, whole: Utterance, media: elan.Media) -> Iterator[tuple[float, float]]:
    """In the transcript's times."""
    header = whole_header(whole)
    reached, last = max(-media.origin, 0.0), header.seconds - media.origin if header else math.inf
    spans = sorted([*(each.origin.span for each in spoken.stretches), *spoken.passed_over, (last, last)])
    for start, end in spans:
        if min(start, last) - reached > _SHORTEST_GAP:
            yield reached, min(start, last)
        reached = max(reached, end)
