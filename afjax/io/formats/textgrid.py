"""Praat TextGrids."""

import codecs
import contextlib
import io
import itertools
import re
import struct
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from afjax.errors import InputError
from afjax.io.corpus.tier_names import UNCHECKED
from afjax.io.formats.tiers import Annotations, Interval, Tier
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import parse_number, read_bytes, read_text, write_text

# Praat reads only the strings and free-standing numbers, which are the same in the long and short forms.
_TOKEN = re.compile(r'"(?P<text>(?:[^"]++|"")*+)"|![^\n]*|(?P<number>[-+.]?[0-9][^\s"]*)|[^\s"=]+')
_BINARY = "ooBinaryFile"
_CHRONOLOGICAL = "Praat chronological TextGrid text file"
_DIGITS = 6
_NARROWEST = 0.001  # seconds; any less is no width at all to a program that rounds
_Value = tuple[str, str, int | None]  # its kind, itself, and its line

# Praat's trigraphs, such as \sw for ə: the two characters after the backslash, then the one that it shows.
_TRIGRAPHS = """
!d¡ "l“ "p″ "r” '1ˈ '2ˌ 'a' 'p′ +-± --– ->→ -m− ..⋯ .3∴ .c· .fˑ /d∕ 9-ʢ 9eʕ :-÷ :fː <-← <<« <=⇐ <>↔
<_≤ =/≠ =3≡ =>⇒ =~≅ >>» >_≥ ?-ʡ ?d¿ ?gʔ A"Ä A'Á A;Ą A^Â A`À AeÆ AlΑ AoÅ At∀ A~Ã BeΒ C'Ć C,Ç C<Č CiΧ
D-Đ D<Ď DeΔ E"Ë E'É E;Ę E<Ě E^Ê E`È EpΕ Er∃ EtΗ FIﬁ FLﬂ FiΦ G<Ǧ G^ʛ GaΓ I"Ï I'Í I^Î I`Ì IoΙ KaΚ L/Ł
LaΛ Lp£ MuΜ N'Ń N<Ň NuΝ N~Ñ O"Ö O'Ó O.ʘ O/Ø O:Ő O^Ô O`Ò Oeɶ OmΩ OnΟ O|∅ O~Õ PiΠ PsΨ R<Ř RoΡ S'Ś S<Š
SS§ SiΣ T<Ť TM™ TaΤ TeΘ ThÞ Tt⊥ U"Ü U'Ú U:Ű U^Û U`Ù UoŮ UpΥ Vr√ XiΞ Y"Ÿ Y'Ý Y=¥ Z!Ż Z'Ź Z<Ž ZeΖ [f[
]f] ^#⇑ ^9ˁ ^?ˀ ^Gᶭ ^Hʱ ^Mᵚ ^Nᵑ ^Yᶣ ^fᶠ ^gˠ ^hʰ ^jʲ ^lˡ ^mᵐ ^nⁿ ^sˢ ^wʷ ^xˣ ^yʸ ^|↑ _#⇓ _u‿ _|↓ a"ä
a'á a;ą a^â a_ª a`à abɒ aeæ alα an∧ aoå apʼ asɑ atɐ ayɒ a~ã b^ɓ bcʙ beβ bfβ bs\\ bu• c'ć c,ç c/¢ c<č
c=⊂ ccɕ cfχ ciχ cl♣ co© ctɔ cu¤ d-đ d.ɖ d<ď d^ɗ dd∂ deδ dg° dhð di♦ e"ë e'é e-ɘ e;ę e<ě e=∈ e^ê e`è
efɛ epε eq⇔ erɜ etη eu€ f.ɽ f2ϕ f5❀ fdƒ ffɸ fhɾ fiφ g<ǧ g^ɠ gaγ gcɢ gfɣ gsɡ h-ħ h^ɦ hcʜ he♥ hjɧ hr˞
hsʊ htɥ i"ï i'í i-ɨ i^î i`ì icɪ idɿ in∫ ioι irʅ j-ɟ j^ʄ jcʝ kaκ kbɞ l-ɬ l.ɭ l/ł laλ lcʟ lzɮ l~ɫ mjɱ
mlɰ mtɯ muμ n'ń n.ɳ n<ň ncɴ ngŋ ni∩ njɲ no¬ nuν n~ñ o"ö o'ó o+⊕ o-ɵ o/ø o2ϖ o:ő o^ô o_º o`ò oc∝ oeœ
omω onο oo∞ or∨ ox⊗ o~õ pf☞ piπ psψ r.ɻ r<ř rcʀ re® rhɤ riʁ rlɺ roρ rtɹ s'ś s.ʂ s2ς s<š shʃ siσ sp♠
srɚ ssß su∑ swə t.ʈ t2ϑ t<ť tSʧ taτ teθ tfθ thþ tm™ tsʦ u"ü u'ú u-ʉ u:ű u^û u`ù un_ uoů upυ uu∪ vsʋ
vtʌ wtʍ xiξ xx× y"ÿ y'ý ycʏ ytʎ z!ż z'ź z.ʐ z<ž zcʑ zeζ zhʒ |-ǂ |1ǀ |2ǁ |f| ||¶ ~~≈
'^\u0301 +v\u031f -^\u0304 -h\u00ad -v\u0320 0^\u030a 0v\u0325 3v\u0339 9+\u05e2 :^\u0308 :v\u0324
?+\u05d0 B+\u05d1 C%\u05e5 C+\u05e6 D+\u05d3 Dv\u033b G+\u05d2 H+\u05d4 J+\u05d9 K%\u05da K+\u05db
L+\u05dc M%\u05dd M+\u05de N%\u05df N+\u05e0 N^\u0306 Nv\u032a P%\u05e3 P+\u05e4 Q+\u05e7 R+\u05e8
S+\u05e1 T(\u0318 T)\u0319 T+\u05ea T^\u031d Tv\u031e Uv\u033a V+\u05d5 W+\u05e9 X+\u05d7 Y+\u05d8
Z+\u05d6 ^^\u0302 `^\u0300 cE\u05b5 cn\u031a cv\u031c dq\u05bc hI\u05b4 hO\u05b9 li\u0361 nv\u032f
pA\u05b7 qA\u05b8 qU\u05bb sE\u05b6 sU\ufb35 vO\ufb4b v^\u030c |v\u0329 ~<\u0334 ~^\u0303 ~v\u0330
"""
_SHOWN = {entry[:2]: entry[2:] for entry in _TRIGRAPHS.split()}
_TRIGRAPH = re.compile(rf"\\({'|'.join(map(re.escape, _SHOWN))})")


def read_textgrid(path: StrPath, options: ReadOptions = DEFAULTS) -> Annotations:
    """Reads a long, short, chronological or binary TextGrid, with its trigraphs as Praat shows them.

    It gives the `tiers` of the file at `path`, each with a `name` and `intervals` of (start, end, text),
    empty ones included. Of the `options`, it takes the encoding.
    """
    values = _Values(path, options.encoding)
    chronological = (form := values.text()) == _CHRONOLOGICAL
    if not chronological and (not form.startswith("oo") or values.text() != "TextGrid"):
        raise values.fault("the file is not a TextGrid")
    span, tiers = (values.number(), values.number()), []

    def read_interval(tier: Tier) -> None:
        start = values.number()
        tier.intervals.append((start, start if tier.points else values.number(), values.text()))

    for _ in range(int(values.number())):
        if (kind := values.text()) not in ("IntervalTier", "TextTier"):
            raise values.fault("a tier is neither an IntervalTier nor a TextTier")
        tiers.append(Tier(values.text(), [], points=kind == "TextTier"))
        values.number(), values.number()
        for _ in range(0 if chronological else int(values.number())):
            read_interval(tiers[-1])
    while values.ahead:
        if not (chronological and 0 < (number := int(values.number())) <= len(tiers)):
            raise values.fault("the TextGrid goes on after its last interval, so one of its sizes is wrong")
        read_interval(tiers[number - 1])
    marks = tuple(mark for tier in tiers if UNCHECKED in tier.name for mark in tier.labelled)
    return Annotations(Path(path), tiers, span, marks)


def write_textgrid(path: StrPath, duration: float, tiers: Sequence[Tier]) -> None:
    """Writes the long form. Intervals are clipped to the file and to each other, and gaps are filled."""
    duration, indent = max(round(float(duration), _DIGITS), _NARROWEST), " " * 8
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *_span(0, duration, "")]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, tier in enumerate(tiers, 1):
        kind, items = ("TextTier", "points") if tier.points else ("IntervalTier", "intervals")
        intervals = tier.intervals if tier.points else list(_cover(tier.intervals, duration))
        lines += [f"    item [{number}]:", f'{indent}class = "{kind}"', f"{indent}name = {_quote(tier.name)}"]
        lines += [*_span(0, duration, indent), f"{indent}{items}: size = {len(intervals)}"]
        for index, (start, end, text) in enumerate(intervals, 1):
            lines.append(f"{indent}{items} [{index}]:")
            if tier.points:
                lines += [f"{indent}    number = {_time(start)}", f"{indent}    mark = {_quote(text)}"]
            else:
                lines += [*_span(start, end, indent + "    "), f"{indent}    text = {_quote(text)}"]
    write_text(path, "".join(f"{line} \n" if "=" in line else f"{line}\n" for line in lines))


def _time(seconds: float) -> str:
    return f"{seconds:.{_DIGITS}f}".rstrip("0").rstrip(".")


def _span(start: float, end: float, indent: str) -> list[str]:
    return [f"{indent}xmin = {_time(start)}", f"{indent}xmax = {_time(end)}"]


def _quote(text: str) -> str:
    """Praat shows it as it is, though a backslash in it (as in X-SAMPA) would begin a trigraph."""
    return '"' + _TRIGRAPH.sub(r"\\bs\1", text).replace('"', '""') + '"'


def _cover(intervals: Sequence[Interval], duration: float) -> Iterator[Interval]:
    """A sliver of a gap goes to a neighbour, and a label that has no width is given the least."""

    def is_wide(start: float, end: float) -> bool:
        return round(end - start, _DIGITS) >= _NARROWEST

    reached = 0.0
    for start, end, text in sorted(intervals, key=lambda interval: interval[:2]):
        start = round(float(start), _DIGITS) if is_wide(reached, start) else reached
        end = round(max(float(end), start + _NARROWEST * bool(text)), _DIGITS)
        end = end if is_wide(end, duration) else duration
        if is_wide(start, end):
            if start > reached:
                yield reached, start, ""
            yield start, end, text
            reached = end
    if reached < duration:
        yield reached, duration, ""


class _Values:
    """The texts and numbers of a Praat file, one after the other."""

    def __init__(self, path: StrPath, encoding: str | None) -> None:
        self._path = path
        self._line: int | None = None
        self._is_binary = (data := read_bytes(path)).startswith(_BINARY.encode())
        self._values = _binary_values(data) if self._is_binary else _text_values(read_text(path, encoding))
        self.ahead = next(self._values, None)

    def fault(self, cause: str) -> InputError:
        remedy = "It is binary. " * self._is_binary + "Save it from Praat as a text file."
        return InputError(cause, self._path, self._line, remedy)

    def _next(self, wanted: str) -> str:
        if self.ahead is None:
            raise self.fault("the TextGrid ends too early")
        (kind, value, self._line), self.ahead = self.ahead, next(self._values, None)
        if kind != wanted:
            raise self.fault(f"the TextGrid should have a {wanted} here")
        return value

    def text(self) -> str:
        return unicodedata.normalize("NFC", _TRIGRAPH.sub(lambda match: _SHOWN[match[1]], self._next("text")))

    def number(self) -> float:
        return parse_number(self._next("number"), "value", self._path, self._line)


def _text_values(source: str) -> Iterator[_Value]:
    line, position = 1, 0
    for token in _TOKEN.finditer(source):
        line, position = line + source.count("\n", position, token.start()), token.start()
        if kind := token.lastgroup:
            yield kind, token[kind].replace('""', '"'), line
        elif token[0] == "<absent>":
            yield "number", "0", line


def _binary_values(data: bytearray) -> Iterator[_Value]:
    """Those that the text form would have."""
    file = io.BytesIO(data[len(_BINARY) :])

    def unpack(form: str) -> tuple[Any, ...]:
        return struct.unpack(f">{form}", file.read(struct.calcsize(f">{form}")))

    def text(length: int) -> str:
        if length == 0xFFFF:  # UTF-16, after its length in characters
            units = (unpack("2s")[0] for _ in itertools.count())
            return "".join(itertools.islice(codecs.iterdecode(units, "utf-16-be", "replace"), *unpack("H")))
        return unpack(f"{length}s")[0].decode("latin-1")

    def values() -> Iterator[str | float]:
        yield from (_BINARY, text(*unpack("B")), *unpack("dd"))
        yield (tiers := unpack("I")[0] if unpack("?")[0] else 0)
        for _ in range(tiers):
            yield from (kind := text(*unpack("B")), text(*unpack("H")), *unpack("dd"), size := unpack("I")[0])
            for _ in range(size):
                yield from (*unpack("d" if kind == "TextTier" else "dd"), text(*unpack("H")))

    with contextlib.suppress(struct.error):  # the file ends too early, which its reader notices
        yield from (("text" if isinstance(each, str) else "number", str(each), None) for each in values())
