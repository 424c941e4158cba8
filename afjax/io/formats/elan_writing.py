"""Makes ELAN files, and adds to them without changing what they hold."""

import datetime
import heapq
import os
import posixpath
import re
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from afjax.io.formats.elan import DRAFT_MARKS, Document, Span, annotations_of, find_media
from afjax.io.formats.tiers import Interval, Tier
from afjax.io.text import write_text

_SCHEMA = "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation"
_ORDER = ("LICENSE", "HEADER", "TIME_ORDER", "TIER", "LINGUISTIC_TYPE", "LOCALE", "LANGUAGE", "CONSTRAINT")
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LAST_ID = "lastUsedAnnotationId"  # from which ELAN numbers new annotations
_INCLUDED, _ASSOCIATED = "Included_In", "Symbolic_Association"
_TYPES = {"": "afjax-independent", _INCLUDED: "afjax-included", _ASSOCIATED: "afjax-associated"}
_MEANINGS = {_INCLUDED: "Within the parent's time, with gaps", _ASSOCIATED: "One for each of the parent's"}
# ELAN picks its player by these. It calls any other sound audio/*.
_MIME_TYPES = {".wav": "audio/x-wav", ".mp4": "video/mp4", ".mov": "video/quicktime", ".mpg": "video/mpeg"}
_OTHER_VIDEO = re.compile(r"\.(m4v|mpeg|m2?ts|avi|mkv|wmv|flv|mxf|dv|ogv)", re.IGNORECASE)


class Editor:
    """Times are seconds on the document's own axis."""

    def __init__(self, document: Document) -> None:
        self._document, self._root = document, document.root
        self._header, self._time_order = self._part("HEADER"), self._part("TIME_ORDER")
        ids = [each.get(key, "") for each in self._root.iter() for key in ("ANNOTATION_ID", "TIME_SLOT_ID")]
        ids.append(self._property(_LAST_ID).text or "")
        self._last_number = max((int(n) for name in ids for n in re.findall(r"\d{1,9}", name)), default=0)
        self._new_slots: list[Element] = []

    @classmethod
    def new(cls, media: Path | None, path: Path) -> "Editor":
        """Dated by its media, so that a run that is repeated writes the same file."""
        made = datetime.datetime.fromtimestamp(int(media.stat().st_mtime) if media else 0, datetime.UTC)
        root = Element("ANNOTATION_DOCUMENT", AUTHOR="afjax", DATE=made.isoformat(), FORMAT="3.0")
        root.attrib |= {"VERSION": "3.0", _SCHEMA: "http://www.mpi.nl/tools/elan/EAFv3.0.xsd"}
        SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
        editor = cls(Document(root, path))
        if media:
            editor._link(None, media, path)
        return editor

    @classmethod
    def copy(cls, document: Document, path: Path) -> "Editor":
        """Its links lead from `path` to the media."""
        editor = cls(document)
        for media in find_media(document):
            editor._link(media.descriptor, media.path, path)
        return editor

    def fill(self, name: str, texts: Mapping[Span, str]) -> None:
        """Writes into the tier's first annotation of each of these times."""
        document, tier, left = self._document, self._document.tiers[name], dict(texts)
        for annotation in annotations_of(tier):
            if (text := left.pop(document.span(annotation), None)) is not None:
                annotation[:] = [_value(text)]
        for parent in document.vacancies(tier):
            if (text := left.pop(span := document.span(parent), None)) is not None:
                self._annotate(tier, "REF", (*span, text), ANNOTATION_REF=parent.get("ANNOTATION_ID", ""))

    def _add(self, tier: Tier) -> None:
        """A tier is associated with its parent, or included in the nearest ancestor with its own times."""
        tiers, parent = self._document.tiers, tier.parent
        for _ in () if tier.associated else tiers:
            if parent and not self._states_times(tiers[parent]):
                parent = tiers[parent].get("PARENT_REF") if tiers[parent].get("PARENT_REF") in tiers else None
        kind = self._type(_ASSOCIATED if tier.associated else _INCLUDED if parent else "")
        element = Element("TIER", LINGUISTIC_TYPE_REF=kind, TIER_ID=tier.name)
        optional = {"PARENT_REF": parent, "PARTICIPANT": tier.participant}
        element.attrib |= {key: value for key, value in optional.items() if value}
        for start, end, text in () if tier.associated else sorted(tier.intervals):
            if _milliseconds(start) < _milliseconds(end):
                slots = {"TIME_SLOT_REF1": self._slot(start), "TIME_SLOT_REF2": self._slot(end)}
                self._annotate(element, "ALIGNABLE", (start, end, text), **slots)
        tiers[tier.name] = self._insert(element)

    def save(self, path: Path, tiers: Iterable[Tier] = (), drafts: Iterable[Interval] = ()) -> None:
        """Writes the file with the `tiers` added or filled, and any marks of `drafts` in place of its own."""
        for tier in tiers:
            is_known = tier.name in self._document.tiers
            if not is_known:
                self._add(tier)
            if is_known or tier.associated:
                self.fill(tier.name, {each[:2]: each[2] for each in tier.intervals})
        if marks := [f"{_milliseconds(start)}:{_milliseconds(end)}:{text}" for start, end, text in drafts]:
            self._property(DRAFT_MARKS).text = " ".join(marks)
        self._property(_LAST_ID).text = str(self._last_number)
        # Slots without a value are placed by their neighbours, so the old ones keep their order.
        slots = heapq.merge(self._time_order, sorted(self._new_slots, key=_slot_time), key=_slot_time)
        self._time_order[:] = list(slots)
        ElementTree.indent(self._root, "    ")
        text = _NOT_XML.sub("\ufffd", ElementTree.tostring(self._root, "unicode"))
        write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')

    def _link(self, descriptor: Element | None, media: Path, path: Path) -> None:
        if descriptor is None:
            self._header.insert(0, descriptor := Element("MEDIA_DESCRIPTOR"))
        if not descriptor.get("MIME_TYPE") or not descriptor.get("MEDIA_URL", "").endswith(media.suffix):
            other = "video/*" if _OTHER_VIDEO.fullmatch(media.suffix) else "audio/*"
            descriptor.set("MIME_TYPE", _MIME_TYPES.get(media.suffix.lower(), other))
        descriptor.attrib.pop("RELATIVE_MEDIA_URL", None)
        media_folder, folder = (Path(os.path.realpath(each.parent)) for each in (media, path))
        descriptor.attrib |= media_links(media_folder / media.name, folder)

    def _states_times(self, tier: Element) -> bool:
        open_slots = {slot.get("TIME_SLOT_ID") for slot in self._time_order if not slot.get("TIME_VALUE")}
        slots = (each.get(f"TIME_SLOT_REF{end}") for each in annotations_of(tier) for end in "12")
        is_symbolic = self._document.type_of(tier).get("CONSTRAINTS", "").startswith("Symbolic")
        return not is_symbolic and open_slots.isdisjoint(slots)

    def _insert(self, element: Element) -> Element:
        """After the others of its kind, where the schema wants it."""
        earlier = _ORDER[: _ORDER.index(element.tag) + 1]
        place = max((k + 1 for k, each in enumerate(self._root) if each.tag in earlier), default=0)
        self._root.insert(place, element)
        return element

    def _part(self, tag: str) -> Element:
        part = self._root.find(tag)
        return self._insert(Element(tag)) if part is None else part

    def _property(self, name: str) -> Element:
        known = self._header.find(f"PROPERTY[@NAME='{name}']")
        return SubElement(self._header, "PROPERTY", NAME=name) if known is None else known

    def _type(self, constraint: str) -> str:
        if (name := _TYPES[constraint]) not in self._document.types:
            kind = Element("LINGUISTIC_TYPE", GRAPHIC_REFERENCES="false", LINGUISTIC_TYPE_ID=name)
            kind.set("TIME_ALIGNABLE", "false" if constraint == _ASSOCIATED else "true")
            kind.attrib |= {"CONSTRAINTS": constraint} if constraint else {}
            self._document.types[name] = self._insert(kind)
        if constraint and self._root.find(f"CONSTRAINT[@STEREOTYPE='{constraint}']") is None:
            self._insert(Element("CONSTRAINT", DESCRIPTION=_MEANINGS[constraint], STEREOTYPE=constraint))
        return name

    def _new_id(self, prefix: str) -> str:
        self._last_number += 1
        return f"{prefix}{self._last_number}"

    def _slot(self, seconds: float) -> str:
        slot = Element("TIME_SLOT", TIME_SLOT_ID=self._new_id("ts"), TIME_VALUE=str(_milliseconds(seconds)))
        self._new_slots.append(slot)
        return slot.attrib["TIME_SLOT_ID"]

    def _annotate(self, tier: Element, kind: str, said: Interval, **links: str) -> None:
        attributes = {"ANNOTATION_ID": (name := self._new_id("a")), **links}
        SubElement(SubElement(tier, "ANNOTATION"), f"{kind}_ANNOTATION", attributes).append(_value(said[2]))
        self._document.spans[name] = said[:2]


def media_links(media: PurePath, folder: PurePath) -> dict[str, str]:
    """The links of an ELAN file in `folder`. ELAN escapes nothing, and writes file://server/share."""
    absolute = media.as_posix()
    links = {"MEDIA_URL": f"file:{absolute}" if absolute[:2] == "//" else f"file:///{absolute.lstrip('/')}"}
    if media.drive.lower() == folder.drive.lower():
        relative = posixpath.relpath(*(posixpath.join("/", *each.parts[1:]) for each in (media, folder)))
        links["RELATIVE_MEDIA_URL"] = relative if relative.startswith("../") else f"./{relative}"
    return links


def _value(text: str) -> Element:
    value = Element("ANNOTATION_VALUE")
    value.text = text
    return value


def _milliseconds(seconds: float) -> int:
    return max(round(1000 * seconds), 0)


def _slot_time(slot: Element) -> float:
    value = slot.get("TIME_VALUE", "")
    return float(value) if value.isascii() and value.isdigit() else -1
