"""Reads ELAN files, and finds their media."""

import itertools
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from afjax.errors import InputError
from afjax.io.corpus.corpus_files import AUDIO_SUFFIX
from afjax.io.faults import shorten, some
from afjax.io.formats.tiers import Annotations, Interval, Tier
from afjax.io.text import parse_number, read_bytes

DRAFT_MARKS = "afjax.unchecked"  # a property of `start:end:digest` entries, in milliseconds
_MARK = re.compile(r"(\d{1,12}):(\d{1,12}):(\w+)")
_DEEPEST = 50  # levels of elements; ELAN writes five
_SAVE_AGAIN = "Open it in ELAN and save it again, or take one of ELAN's backups."

Span = tuple[float, float]


class Media(NamedTuple):
    path: Path
    origin: float  # the time in the media at which the annotations' axis begins
    descriptor: Element | None


class Document:
    """The XML tree as it stands in the file, with the times of its annotations."""

    def __init__(self, root: Element, path: Path) -> None:
        self.root, self.path = root, path
        self.tiers = {tier.get("TIER_ID", ""): tier for tier in root.iterfind("TIER")}
        self.types = {kind.get("LINGUISTIC_TYPE_ID"): kind for kind in root.iterfind("LINGUISTIC_TYPE")}
        self.spans = self._aligned_spans()
        self._share_spans()

    def fault(self, cause: str) -> InputError:
        return InputError(cause, self.path, remedy=_SAVE_AGAIN)

    def type_of(self, tier: Element) -> Element:
        return self.types.get(tier.get("LINGUISTIC_TYPE_REF"), Element(""))

    def span(self, annotation: Element) -> Span:
        return self.spans[annotation.get("ANNOTATION_ID")]

    def vacancies(self, tier: Element) -> list[Element]:
        """The parent's annotations that could have a counterpart on this tier, and have none."""
        parent = self.tiers.get(tier.get("PARENT_REF", ""))
        if parent is None or self.type_of(tier).get("CONSTRAINTS") != "Symbolic_Association":
            return []
        taken = {annotation.get("ANNOTATION_REF") for annotation in annotations_of(tier)}
        return [each for each in annotations_of(parent) if each.get("ANNOTATION_ID") not in taken]

    def _aligned_spans(self) -> dict[str | None, Span]:
        slots = {
            slot.get("TIME_SLOT_ID"): parse_number(value, "time of a slot", self.path, None) / 1000
            if (value := slot.get("TIME_VALUE"))
            else None
            for slot in self.root.iterfind("TIME_ORDER/TIME_SLOT")
        }
        edges = {
            annotation.get("ANNOTATION_ID"): (
                annotation.get("TIME_SLOT_REF1"),
                annotation.get("TIME_SLOT_REF2"),
            )
            for annotation in self.root.iterfind("TIER/ANNOTATION/ALIGNABLE_ANNOTATION")
        }
        if lost := [str(name) for name, ends in edges.items() if not slots.keys() >= set(ends)]:
            raise self.fault(f"the time slots of the annotations {some(lost, 3)} are missing")
        # Slots with no value share out the time of the chain of annotations that they join.
        following = {start: end for start, end in edges.values() if slots[start] is None}
        for start, end in edges.values():
            chain = [start, end]
            while slots[start] is not None and slots[chain[-1]] is None and chain[-1] in following:
                chain.append(following.pop(chain[-1]))
            first, last = slots[start], slots[chain[-1]]
            if first is not None and last is not None:
                slots |= {
                    slot: first + (last - first) * k / (len(chain) - 1) for k, slot in enumerate(chain[:-1])
                }
        # An end that is still open lies at the nearest slot that has a value.
        earlier = dict(zip(slots, _carried(list(slots.values()), 0.0), strict=True))
        later = dict(zip(reversed(slots), _carried(list(slots.values())[::-1], float("inf")), strict=True))
        return {name: (earlier[start], later[end]) for name, (start, end) in edges.items()}

    def _share_spans(self) -> None:
        """Symbolic annotations divide their parent's time evenly."""
        children = defaultdict(list)
        for tier in self.root.iterfind("TIER"):
            siblings = defaultdict(list)
            for annotation in tier.iterfind("ANNOTATION/REF_ANNOTATION"):
                siblings[annotation.get("ANNOTATION_REF")].append(annotation.get("ANNOTATION_ID"))
            for parent, names in siblings.items():
                children[parent].append(names)
        known = list(self.spans)
        for parent in known:
            start, end = self.spans[parent]
            for names in children.pop(parent, ()):
                inner = (start + (end - start) * k / len(names) for k in range(1, len(names)))
                self.spans |= zip(names, itertools.pairwise([start, *inner, end]), strict=True)
                known += names
        if children:
            raise self.fault(f"annotations refer to {some(map(str, children), 3)}, which the file lacks")


def _carried(times: list[float | None], first: float) -> Iterator[float]:
    for time in times:
        yield (first := first if time is None else time)


def annotations_of(tier: Element) -> list[Element]:
    return [
        each
        for each in tier.iterfind("ANNOTATION/*")
        if each.tag in ("ALIGNABLE_ANNOTATION", "REF_ANNOTATION")
    ]


def value_of(annotation: Element) -> str:
    return unicodedata.normalize("NFC", annotation.findtext("ANNOTATION_VALUE") or "")


def name_of(tier: Element) -> str:
    return tier.get("TIER_ID", "")


def open_document(path: Path) -> Document:
    """No entity is expanded, and nothing is fetched."""
    parser = DefusedXMLParser(target=TreeBuilder(insert_comments=True, insert_pis=True))
    try:
        parser.feed(bytes(read_bytes(path)).lstrip())
        root = parser.close()
    except DefusedXmlException as error:
        raise InputError(
            "the file declares XML entities, which ELAN never does", path, remedy=_SAVE_AGAIN
        ) from error
    except (ParseError, ValueError, LookupError) as error:
        cause = f"the ELAN file is damaged ({shorten(str(error).partition(':')[0])})"
        raise InputError(cause, path, getattr(error, "position", [None])[0], _SAVE_AGAIN) from error
    if root.tag != "ANNOTATION_DOCUMENT" or root.find("/".join("*" * _DEEPEST)) is not None:
        raise InputError("the file is not an ELAN file", path, remedy="Save it from ELAN as .eaf.")
    return Document(root, path)


def read_tiers(document: Document) -> Annotations:
    def read(tier: Element) -> Tier:
        intervals: list[Interval] = [(*document.span(each), value_of(each)) for each in annotations_of(tier)]
        intervals += [(*document.span(each), "") for each in document.vacancies(tier)]
        parent = document.tiers.get(tier.get("PARENT_REF", ""), tier)
        participant = (tier.get("PARTICIPANT") or parent.get("PARTICIPANT", "")).strip()
        return Tier(
            name_of(tier),
            sorted(intervals),
            "" if participant.lower() == "unknown" else participant,
            tier.get("PARENT_REF"),
            coded="CONTROLLED_VOCABULARY_REF" in document.type_of(tier).attrib,
        )

    listed = document.root.findtext(f"HEADER/PROPERTY[@NAME='{DRAFT_MARKS}']") or ""
    marks = tuple(
        (int(start) / 1000, int(end) / 1000, digest) for start, end, digest in _MARK.findall(listed)
    )
    return Annotations(document.path, [read(tier) for tier in document.tiers.values()], None, marks)


def find_media(document: Document) -> list[Media]:
    """The linked recordings that are here, sound before video; failing those, any of the file's own name."""
    folder, media = document.path.parent, []
    descriptors = document.root.findall("HEADER/MEDIA_DESCRIPTOR")
    for descriptor in sorted(descriptors, key=lambda each: "audio" not in each.get("MIME_TYPE", "")):
        if place := next(filter(os.path.isfile, _places(descriptor, folder)), None):
            origin = parse_number(descriptor.get("TIME_ORIGIN") or 0, "media's offset", document.path, None)
            media.append(Media(Path(os.path.abspath(place)), origin / 1000, descriptor))
    if media:
        return media
    # The recording may have been converted or renamed since it was linked.
    for stale in [*descriptors, None]:
        links = [document.path] if stale is None else _places(stale, folder)
        stems = {_folded(Path(link).stem) for link in links}
        timed = descriptors[0] if stale is None and descriptors else stale
        offset = timed.get("TIME_ORIGIN") if timed is not None else None
        origin = parse_number(offset or 0, "media's offset", document.path, None) / 1000
        for path in sorted(folder.iterdir()):
            if AUDIO_SUFFIX.fullmatch(path.suffix) and _folded(path.stem) in stems:
                return [Media(path, origin, timed)]
    linked = [os.path.basename(link) for each in descriptors for link in _places(each, folder)][:1]
    cause = f"its recording '{some(linked)}' is not found" if linked else "it links to no recording"
    raise InputError(cause, document.path, remedy="Put the recording beside it, or link it again in ELAN.")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _places(descriptor: Element, folder: Path) -> list[str]:
    """The relative link, the name beside the file, and last the absolute link, if that is on this disk."""
    relative, absolute = (
        re.sub(r"^file:/*(?=/|\.|[A-Za-z]:)|^file:", "", descriptor.get(key, "")).replace("\\", "/")
        for key in ("RELATIVE_MEDIA_URL", "MEDIA_URL")
    )
    relative = re.sub(r"^/(?=\.)", "", relative)  # as ELAN 3 wrote file:/./a.wav
    links = [relative, os.path.basename(relative), os.path.basename(absolute), absolute]
    spellings = (
        unicodedata.normalize(form, spelling)
        for link in links
        if link and not link.startswith("//") and "://" not in link
        for spelling in (link, unquote(link))
        for form in ("NFC", "NFD")
    )
    return [os.path.join(folder, spelling) for spelling in dict.fromkeys(spellings)]
