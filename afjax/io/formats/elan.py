"""Reads ELAN files, and finds their media."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from afjax.errors import InputError
from afjax.io.corpus.corpus_files import Sounds, sounds_in, stem_of
from afjax.io.faults import shorten, some
from afjax.io.formats.tiers import Annotations, Tier, joined
from afjax.io.text import parse_number, read_bytes

DRAFT_MARKS = "afjax.unchecked"  # a property of `start:end:digest` entries, in milliseconds
_MARK = re.compile(r"(\d{1,12}):(\d{1,12}):(\w+)")
_SCHEME = re.compile(r"^file:(//localhost)?(/*(?=\.+/|[A-Za-z]:)|/{2,3}(?=//)|//(?=/))?", re.IGNORECASE)
_DEEPEST = 50  # levels of elements; ELAN writes five
_SAVE_AGAIN = "Open it in ELAN and save it again, or take one of ELAN's backups."

Span = tuple[float, float]


class Media(NamedTuple):
    path: Path
    origin: float = 0.0  # the time in the media at which the annotations' axis begins
    descriptor: Element | None = None

    @property
    def is_sound(self) -> bool:
        """As against video."""
        return self.descriptor is None or "audio" in self.descriptor.get("MIME_TYPE", "")


class Document:
    """The XML tree as it stands in the file, with the times that it states for its annotations."""

    def __init__(self, root: Element, path: Path) -> None:
        self.root, self.path = root, path
        self.tiers = {tier.get("TIER_ID", ""): tier for tier in root.iterfind("TIER")}
        self.types = {kind.get("LINGUISTIC_TYPE_ID"): kind for kind in root.iterfind("LINGUISTIC_TYPE")}
        self.spans = self._aligned_spans()
        self._share_spans()

    def fault(self, cause: str) -> InputError:
        return InputError(cause, self.path, remedy=_SAVE_AGAIN)

    def seconds(self, milliseconds: str | None) -> float | None:
        return parse_number(milliseconds, "time", self.path, None) / 1000 if milliseconds else None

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
        """Annotations that are joined by slots with no value share the span between the values."""
        written = self.root.iterfind("TIME_ORDER/TIME_SLOT")
        slots = {slot.get("TIME_SLOT_ID"): self.seconds(slot.get("TIME_VALUE")) for slot in written}
        # An end that is still open lies at the nearest slot that has a value.
        earlier, later = _carried(slots.items(), 0.0), _carried(reversed(slots.items()), math.inf)
        spans: dict[str | None, Span] = {}
        for tier in self.root.iterfind("TIER"):
            edges = {
                each.get("ANNOTATION_ID"): (each.get("TIME_SLOT_REF1"), each.get("TIME_SLOT_REF2"))
                for each in tier.iterfind("ANNOTATION/ALIGNABLE_ANNOTATION")
            }
            if lost := [str(name) for name, ends in edges.items() if not slots.keys() >= set(ends)]:
                raise self.fault(f"the time slots of the annotations {some(lost, 3)} are missing")
            ending = {end: name for name, (_, end) in edges.items() if slots[end] is None}
            for chain in _chains({name: ending.get(start) for name, (start, _) in edges.items()}):
                spans |= dict.fromkeys(chain, (earlier[edges[chain[0]][0]], later[edges[chain[-1]][1]]))
        return spans

    def _share_spans(self) -> None:
        """Symbolic annotations have their parent's span. `spans` keeps the order of speaking."""
        children = defaultdict[str | None, dict[str | None, str | None]](dict)
        for each in self.root.iterfind("TIER/ANNOTATION/REF_ANNOTATION"):
            children[each.get("ANNOTATION_REF")][each.get("ANNOTATION_ID")] = each.get("PREVIOUS_ANNOTATION")
        known = list(self.spans)
        for parent in known:
            for chain in _chains(children.pop(parent, {})):
                self.spans |= dict.fromkeys(chain, self.spans[parent])
                known += chain
        if children:
            raise self.fault(f"annotations refer to {some(map(str, children), 3)}, which the file lacks")


def _chains(previous: dict[str | None, str | None]) -> Iterator[list[str | None]]:
    """The runs of annotations, from the one that stands before each. Every annotation is in one."""
    following, waiting = {before: name for name, before in previous.items()}, set(previous)
    for name in sorted(previous, key=lambda name: previous[name] in previous):
        chain = []
        while name in waiting:
            waiting.remove(name)
            chain.append(name)
            name = following.get(name, name)
        if chain:
            yield chain


def _carried(slots: Iterable[tuple[str | None, float | None]], last: float) -> dict[str | None, float]:
    return {name: (last := last if time is None else time) for name, time in slots}


def annotations_of(tier: Element) -> list[Element]:
    return tier.findall("ANNOTATION/*[@ANNOTATION_ID]")


def open_document(path: Path) -> Document:
    """No entity is expanded, and nothing is fetched."""
    parser = DefusedXMLParser(target=TreeBuilder(insert_comments=True, insert_pis=True))
    try:
        parser.feed(bytes(read_bytes(path)).lstrip())
        root = parser.close()
    except DefusedXmlException as error:
        raise InputError("it declares XML entities, as ELAN never does", path, None, _SAVE_AGAIN) from error
    except (ParseError, ValueError, LookupError) as error:
        cause = f"the ELAN file is damaged ({shorten(str(error).partition(':')[0])})"
        raise InputError(cause, path, getattr(error, "position", [None])[0], _SAVE_AGAIN) from error
    if root.tag != "ANNOTATION_DOCUMENT" or root.find("/".join("*" * _DEEPEST)) is not None:
        raise InputError("the file is not an ELAN file", path, remedy="Save it from ELAN as .eaf.")
    return Document(root, path)


def read_tiers(document: Document) -> Annotations:
    order = {name: number for number, name in enumerate(document.spans)}

    def read(tier: Element) -> Tier:
        in_order = sorted(annotations_of(tier), key=lambda each: order[each.get("ANNOTATION_ID")])
        texts = ((each, each.findtext("ANNOTATION_VALUE") or "") for each in in_order)
        intervals = [(*document.span(each), normalize("NFC", text)) for each, text in texts]
        intervals += [(*document.span(each), "") for each in document.vacancies(tier)]
        parent = document.tiers.get(tier.get("PARENT_REF", ""), tier)
        participant = (tier.get("PARTICIPANT") or parent.get("PARTICIPANT", "")).strip()
        coded = "CONTROLLED_VOCABULARY_REF" in document.type_of(tier).attrib
        name, above = tier.get("TIER_ID", ""), tier.get("PARENT_REF")
        divides = document.type_of(tier).get("CONSTRAINTS", "").endswith("Subdivision")
        return Tier(name, joined(intervals), participant, above, coded=coded, divides=divides)

    listed = _MARK.findall(document.root.findtext(f"HEADER/PROPERTY[@NAME='{DRAFT_MARKS}']") or "")
    marks = tuple((int(start) / 1000, int(end) / 1000, digest) for start, end, digest in listed)
    return Annotations(document.path, [read(tier) for tier in document.tiers.values()], None, marks)


def find_media(document: Document, sounds_in: Callable[[Path], Sounds] = sounds_in) -> list[Media]:
    """The linked recordings that are here, sound before video; failing those, one of the file's own name."""
    folder, media = document.path.parent, []
    descriptors = document.root.findall("HEADER/MEDIA_DESCRIPTOR")

    def found(path: Path, descriptor: Element | None) -> Media:
        offset = None if descriptor is None else descriptor.get("TIME_ORIGIN")
        return Media(path, document.seconds(offset) or 0.0, descriptor)

    for descriptor in descriptors:
        places = [path for link in _links(descriptor) for path in _files(link, folder)[:1]]
        if len({os.path.getsize(path) for path in places}) > 1:
            cause = f"its two links lead to different recordings, {places[0]} and {places[1]}"
            raise InputError(cause, document.path, remedy="Open it in ELAN, link the right one, and save it.")
        names = (link.rpartition("/")[2] for link in _links(descriptor))
        places = places or [path for name in names for path in _files(name, folder)]
        media += [found(path, descriptor) for path in places[:1]]
    if media:
        return sorted(media, key=lambda each: not each.is_sound)
    # The recording may have been converted or renamed since it was linked.
    links = [(link, each) for each in descriptors for link in _links(each)]
    stale = [(Path(spelled), each) for link, each in links for spelled in (link, unquote(link))]
    for name, linked in [*stale, (document.path, next(iter(descriptors), None))]:
        if namesakes := sounds_in(folder).get(stem_of(name).casefold()):
            return [found(namesakes[0], linked)]
    cause = f"its recording '{shorten(stale[0][0].name)}' is not found" if stale else "it has no recording"
    raise InputError(cause, document.path, remedy="Put the recording beside it, or link it again in ELAN.")


def _links(descriptor: Element) -> list[str]:
    """The relative link, then the absolute one, as paths. `file://server/a` is `//server/a`."""
    urls = (descriptor.get(key, "").replace("\\", "/") for key in ("RELATIVE_MEDIA_URL", "MEDIA_URL"))
    return [_SCHEME.sub("", url) for url in urls if url]


def _files(link: str, folder: Path) -> list[Path]:
    """Windows would log on to any server that a link names, so only the ELAN file's own is asked."""
    spellings = (normalize(form, each) for each in (link, unquote(link)) for form in ("NFC", "NFD"))
    paths = dict.fromkeys(os.path.abspath(os.path.join(folder, spelling)) for spelling in spellings)
    near = (path for path in paths if _server(path) in ("", _server(os.path.abspath(folder))))
    return [Path(path) for path in near if not path.lower().endswith(".eaf") and os.path.isfile(path)]


def _server(path: str) -> str:
    return path[2:].partition("\\")[0].lower() if path.startswith("\\\\") else ""
