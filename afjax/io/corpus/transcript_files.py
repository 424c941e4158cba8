"""A recording's transcripts: chooses among several, and cuts the recording into utterances."""

import dataclasses
import itertools
import math
import shlex
from collections.abc import Iterator
from pathlib import Path

from afjax.io.corpus.annotations import Transcript, is_elan, read_transcript
from afjax.io.corpus.channels import own_sources
from afjax.io.corpus.corpus_files import TRANSCRIPT_SUFFIXES, stem_of
from afjax.io.corpus.spoken_tiers import letters_of
from afjax.io.corpus.tier_names import Kind
from afjax.io.corpus.utterances import Data, LeftOut, Origin, Utterance, as_id
from afjax.io.faults import Place, two_readings
from afjax.io.formats.audio import whole_header
from afjax.io.formats.elan import Media, Span
from afjax.io.options import ReadOptions
from afjax.phonetics.orthography import is_tag

_SHORTEST_GAP = 0.3  # seconds between annotations that may hold a word

Sources = dict[Path, list[Media]]  # transcripts, with the recordings that they describe


def choose_transcripts(sources: Sources, options: ReadOptions) -> list[Transcript]:
    """Of one recording's transcripts, those that say all that the others do. They list the others."""

    def preference(path: Path) -> tuple[int, bool, int]:
        is_namesake = stem_of(path) == stem_of(sources[path][0].path)
        return TRANSCRIPT_SUFFIXES.index(path.suffix.lower()), not is_namesake, len(path.parts)

    named = [path for path in sources if is_chosen_file(path, options)] or list(sources)
    waiting = [read_transcript(path, options, sources[path]) for path in sorted(named, key=preference)]
    chosen = []
    while waiting:
        rivals = [waiting[0], *(each for each in waiting[1:] if _are_rivals(each, waiting[0]))]
        waiting = [each for each in waiting if each not in rivals]
        best = next((each for each in rivals if all(_covers(each, other) for other in rivals)), None)
        if best is None:
            raise _undecided(rivals[0], next(each for each in rivals if not _covers(rivals[0], each)))
        chosen.append(best)
    for path in sorted(sources.keys() - {each.path for each in chosen}):
        reason = "adding no words to another transcript" if path in named else "not named by --transcript"
        remedy = "--transcript=NAME picks the one to read."
        chosen[0].left_out.append(LeftOut("file", path.name, reason, Place(path), remedy, path not in named))
    return chosen


def is_chosen_file(path: Path, options: ReadOptions) -> bool:
    lower = Path(str(path).lower())
    return any(path.name == name or lower.match(name.lower()) for name in options.transcript)


def _are_rivals(first: Transcript, second: Transcript) -> bool:
    """ELAN files may share a recording, if each has its own speakers or its own part of it."""
    if not all(is_elan(each.path) and each.stretches for each in (first, second)):
        return True
    return any(
        (one.start, one.end) == (other.start, other.end)
        or one.speaker == other.speaker
        or (one.words == other.words and len(one.words or ()) > 2)
        for one, other in itertools.product(first.stretches, second.stretches)
        if one.start < (other.end or 0) and other.start < (one.end or 0)
    )


def _covers(first: Transcript, second: Transcript) -> bool:
    """Whether the first has all that a person wrote in the second. Among mere drafts, they count too."""
    if first is second:
        return True
    drafts = not (first.texts(False) or second.texts(False))
    own, other = ([letters_of([text]) for text in each.texts(drafts)] for each in (first, second))
    if any(each.reason == Kind.PHONES.value for each in second.left_out) and not drafts:
        # An aligner has respelled the words, and may have dropped some.
        words = (word for text in second.texts() for word in text.split() if not is_tag(word))
        return all(map("".join(own).__contains__, (letters_of([word]) for word in words)))
    return "".join(own) == "".join(other) or (set(other) <= set(own) and not (drafts and other))


def _undecided(first: Transcript, second: Transcript) -> Exception:
    def reading(own: Transcript, other: Transcript) -> tuple[str, str]:
        name = Path(*own.path.parts[-2:]).as_posix() if own.path.name == other.path.name else own.path.name
        name = name if own.path.suffix == other.path.suffix else f"*{own.path.suffix}"
        differing = min(own.texts(), key=set(other.texts()).__contains__, default="")
        return f"--transcript={shlex.quote(name)}", differing

    doubt = f"it and {second.path} give different words for {first.media[0].path.name}"
    return two_readings(doubt, first.path, None, reading(first, second), reading(second, first))


def cut_recording(whole: Utterance, transcript: Transcript, unannotated: bool = False) -> Data:
    """An utterance for each stretch of the transcript; with `unannotated`, one for each gap too."""
    path, stretches, left_out, passed_over, media = transcript
    whole = dataclasses.replace(whole, path=media[0].path, text_place=Place(path))
    origins = [each.origin for each in stretches if each.origin]
    if not (origins or passed_over):
        return Data([whole.with_text(stretches[0].text if stretches else None)], [], tuple(left_out))
    own = own_sources(origins, media)

    def utterance(name: str, origin: Origin, text: str | None = None) -> Utterance:
        heard, channel = (media[0], None) if origin.unannotated else own[origin.speaker]
        start, end = (round(time + heard.origin, 6) for time in origin.span)
        return dataclasses.replace(
            whole.with_text(text),
            id=name,
            path=heard.path,
            channel=channel,
            speaker=as_id(origin.speaker or whole.speaker),
            start=max(start, 0.0),
            end=end if math.isfinite(end) else None,
            origin=origin._replace(shift=heard.origin),
        )

    # Empty segments are numbered last, so that marking one changes no other id.
    ordered = sorted(zip(origins, stretches, strict=True), key=lambda pair: (pair[0].blank, pair[1].start))
    is_alone = len(origins) == 1 or sum(not each.blank for each in origins) == 1
    utterances = [
        utterance(whole.id if is_alone and k == 1 else f"{whole.id}-{k:04d}", origin, stretch.text or None)
        for k, (origin, stretch) in enumerate(ordered, 1)
    ]
    spans = [*passed_over, *(each.span for each in origins)]
    for k, gap in enumerate(_gaps(spans, whole, media[0].origin) if unannotated else (), 1):
        utterances.append(utterance(f"{whole.id}-gap{k:04d}", Origin("", "", gap, unannotated=True)))
    for unheard in sorted({each.path for each in media} - {each.path for each in utterances or [whole]}):
        left_out.append(LeftOut("file", unheard.name, "linked, but no speaker's own recording", Place(path)))
    return Data(utterances, [], tuple(left_out))


def _gaps(spans: list[Span], whole: Utterance, shift: float) -> Iterator[Span]:
    """In the transcript's times, which `shift` leads to the recording's."""
    header = whole_header(whole)
    reached, last = max(-shift, 0.0), header.seconds - shift if header else math.inf
    for start, end in sorted([*spans, (last, last)]):
        if min(start, last) - reached > _SHORTEST_GAP:
            yield reached, min(start, last)
        reached = max(reached, end)
