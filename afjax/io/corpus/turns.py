"""Takes out of transcripts what nobody said: notes in brackets, time stamps, and speakers' names."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from afjax.io.corpus.left_out import report_left_out
from afjax.io.corpus.utterances import Data, LeftOut
from afjax.io.faults import STRICT, Faults, Place, two_readings
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.phonetics.lexicon import Lexicon
from afjax.phonetics.splitting import is_vowel
from afjax.phonetics.usual_values import usual_value

_CLOCK = r"\d{1,2}(?::\d\d){1,2}(?:[.,-]\d{1,3})?"
_NOTE = re.compile(
    rf"(?P<time>\[{_CLOCK}\]|#{_CLOCK}#|\(({_CLOCK}|[.-]+|\d*[.,]\d+ ?s?)\))"
    r"|%(?:ignore|junk)%|<(?P<manner><[^<>]*>)(?P<said>(?:[^<>]|<(?:<[^<>]*>)?[^<>]*>)*)>"  # <<loud> words>
    r"|\(\((?:[^()]|\([^()]*\))*\)\)|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\{[^{}]*\}|<(?:[^<>]|<[^<>]*>)*>"
    r"|【[^【】]*】|［[^［］]*］|⟨[^⟨⟩]*⟩|〈[^〈〉]*〉|(?P<single>\([^()\n]*\)|（[^（）\n]*）)"
)
_NAME = r"[^\s:：,;!?\"“”]{1,30}"
# After any dash or >>, up to four words and a colon that is not part of a time or a URL.
_LABEL = re.compile(rf"\s*(?:[-–—>]+\s*)?(?P<name>{_NAME}(?: {_NAME}){{0,3}}) ?(?:：|:(?![\d/:]))")
_STAMPED_NAME = re.compile(rf"^({_NAME}(?: {_NAME}){{0,3}}) +{_CLOCK}(?=\n)", re.MULTILINE)
_SENTENCE_END = re.compile(r"(?<=[.!?…]) (?=\S)|(?<=[。！？])")
_MOSTLY, _SOMETIMES = 0.5, 0.1  # shares of the lines

Document = list[tuple[str, Place]]  # the lines of a transcript that have words


def spoken_words(
    texts: Sequence[str],
    lexicon: Lexicon | None = None,
    options: ReadOptions = DEFAULTS,
    path: StrPath | None = None,
) -> list[tuple[str, ...]]:
    """The spoken tokens of each text. It reports what it leaves out."""
    reader = _Reader(lexicon or Lexicon({}, {}), options)
    spoken = reader.tokens([(text, Place(Path(path) if path else None)) for text in texts])
    report_left_out(reader.left_out)
    return spoken


def without_asides(data: Data, lexicon: Lexicon, faults: Faults = STRICT) -> Data:
    """The data with only spoken words in its transcripts, and the rest on its list of what is left out."""
    reader = _Reader(lexicon, data.options)
    texts = [
        (u.text, Place(u.text_place.path, u.text_place.line or (None if u.origin else 1)))
        for u in data.utterances
    ]
    said = iter(reader.tokens(texts + [(" ".join(each.words or ()), each.place) for each in data.skipped]))
    pairs = zip(data.utterances, said, strict=False)
    utterances = [dataclasses.replace(u, words=u.words and words, line_starts=()) for u, words in pairs]
    skipped = [s._replace(words=s.words and words) for s, words in zip(data.skipped, said, strict=True)]
    report_left_out(reader.left_out, faults)
    return Data(utterances, skipped, (*data.left_out, *reader.left_out), data.options)


class _Reader:
    def __init__(self, lexicon: Lexicon, options: ReadOptions) -> None:
        self._letters, self._options, self.left_out = lexicon.letters, options, list[LeftOut]()
        self._words = {word.casefold() for word in lexicon.words}
        self._has_table = lexicon.letters and (lexicon.letters.table or lexicon.letters.is_ipa)

    def _knows(self, token: str) -> bool:
        return token.casefold() in self._words or token.casefold().rstrip(".,;!?") in self._words

    def _without_notes(self, text: str, place: Place) -> Document:
        if self._letters and self._letters.is_ipa:  # brackets round a whole line say that it is phonetic
            text = re.sub(r"(?m)^ *\[([^\[\]]*)\] *$", r"\1", text)
        # Transcription services head each turn with a line of name and time.
        if len(names := _STAMPED_NAME.findall(text)) > 1 and all(map(_is_name, names)):
            text = _STAMPED_NAME.sub(r"\1:", text)

        def at(line: int) -> Place:
            return place._replace(line=place.line and place.line + line)

        plain = _NOTE.sub(lambda note: self._without_note(note, at(text.count("\n", 0, note.start()))), text)
        return [(" ".join(line.split()), at(k)) for k, line in enumerate(plain.split("\n")) if line.strip()]

    def _without_note(self, note: re.Match[str], place: Place) -> str:
        text, (start, end) = note.string, note.span()
        before = "".join(re.findall(r"\S+\Z", text[max(start - 40, 0) : start]))
        after = "".join(re.findall(r"\A\S+", text[end : end + 40]))
        if after[:1] == ":" and not text[text.rfind("\n", 0, start) + 1 : start].strip():
            return note[0][1:-1].upper()  # a speaker's name
        if len(note[0].split()) == 1 and not note["time"] and not note["manner"]:
            # Brackets may lie within a word: th[e]-, of(t)en, ta<um>aki.
            is_short = len(note[0]) <= 5 and any(map(str.isalpha, before[-1:] + after[:1]))
            is_infix = note[0][0] == "<" and before[-1:].isalpha() and after[:1].isalpha()
            if self._knows(before + note[0] + after) or is_short or is_infix or after[:1] == "-":
                return note[0]
            if note[0][0] in "[{<":
                return f" {note[0]} "
        if note["single"] and self._options.parentheses:
            return note[0]
        remedy = "If such words were spoken, pass --parentheses." if note["single"] else None
        reason = "notes in parentheses" if note["single"] else "notes in brackets"
        self.left_out.append(LeftOut("words", note["manner"] or note[0], reason, place, remedy, not remedy))
        said = _NOTE.sub(lambda inner: self._without_note(inner, place), note["said"] or "")
        return f" {said} " if note["manner"] else " " + "\n" * note[0].count("\n")

    def tokens(self, texts: Sequence[tuple[str, Place]]) -> list[tuple[str, ...]]:
        """A tag of one word, such as `[noise]`, stays. The texts are judged together, since a name and colon
        are told from speech ("Warning: ...") by the lexicon, the table, and how often lines begin so."""
        documents = [self._without_notes(*each) for each in texts]
        labels = (filter(None, (_label(line) for line, _ in document)) for document in documents)
        openings = [[each["name"] for each in own if not self._knows(_token(each))] for own in labels]
        lines, opened = [line for document in documents for line, _ in document], sum(map(len, openings))
        lengthened = set(re.findall(r"([^\W\d_]):[^\W\d_]", "\n".join(lines) if opened else ""))
        # With no table to say so, a colon after a vowel may be length, unless others are clearly names.
        counts = Counter(name for names in openings for name in names)
        are_names = any(_is_name(name) and (n > 1 or not _is_vowel(name[-1])) for name, n in counts.items())
        if not self._has_table and (lengthened or not are_names):
            lengthened |= {name[-1] for name in counts if _is_vowel(name[-1])}

        def spoken(document: Document, names: list[str]) -> Iterator[str]:
            recurs = any(count > 1 and _is_name(name) for name, count in Counter(names).items())
            is_usual = opened >= max(2, _MOSTLY * len(lines)) or len(names) >= max(2, _MOSTLY * len(document))
            for line, place in document:
                label, is_dialogue = _label(line), recurs or is_usual
                is_name = label and self._is_speaker(label, is_dialogue, opened / len(lines), lengthened)
                if label and is_name is None:
                    doubt = f"'{label['name']}:' may name a speaker, or may be spoken"
                    readings = ("--speaker_names", line[label.end() :]), ("--nospeaker_names", line)
                    raise two_readings(doubt, *place, *readings)
                yield from self._turns(label, place) if label and is_name else [line]

        return [tuple(" ".join(parts).split()) for parts in map(spoken, documents, openings)]

    def _is_speaker(
        self, label: re.Match[str], is_dialogue: bool, share: float, lengthened: set[str]
    ) -> bool | None:
        """None if both readings are sensible. A colon follows the `lengthened` letters within words."""
        name, rest, token = label["name"], label.string[label.end() :], _token(label)
        is_glued = label[0].endswith(":") and rest[:1] not in ("", " ")
        if self._options.speaker_names is not None:
            return self._options.speaker_names and not (is_glued and self._is_word(token))
        if self._is_word(token) or not (_is_name(name) or (is_dialogue and " " not in name)):
            return False
        is_numbered = name[-1].isdigit() and not (is_glued and name.islower())  # SAMPA has w3:ld
        if is_numbered or (len(name) > 1 and name.isupper() and not rest.isupper()):
            return True
        if not is_dialogue and (share < _SOMETIMES or is_glued or not name[0].isupper()):
            return False
        if is_glued:
            return self._knows(rest.split()[0]) or None
        if self._words and not self._letters:
            return is_dialogue or not all(map(self._knows, name.split()))
        return None if name[-1] in lengthened or (_is_vowel(name[-1]) and not is_dialogue) else True

    def _is_word(self, token: str) -> bool:
        """Whether the lexicon has it with its colon, or the table reads that as a letter, such as length."""
        if self._knows(token) or not self._letters or ":" not in self._letters.punctuation:
            return self._knows(token)
        if self._letters.is_ipa:
            return token.islower()
        return token != ":" and not self._letters.lacking([token.rstrip(".,;!?")])

    def _turns(self, opening: re.Match[str], place: Place) -> Iterator[str]:
        """In a line that opens with a name, another may follow the end of a sentence."""
        first, *others = _SENTENCE_END.split(opening.string[opening.end() :])
        remedy, is_asked = "If they were spoken, pass --nospeaker_names.", bool(self._options.speaker_names)
        for part, label in ((opening[0] + first, opening), *zip(others, map(_label, others), strict=True)):
            if label and (label is opening or (_is_name(label["name"]) and not self._is_word(_token(label)))):
                name = LeftOut("words", label[0].strip(), "names of speakers", place, remedy, is_asked)
                self.left_out.append(name)
                part = part[label.end() :]
            yield part


def _label(line: str) -> re.Match[str] | None:
    return _LABEL.match(line) if ":" in line or "：" in line else None


def _token(label: re.Match[str]) -> str:
    """The one that holds the label's colon."""
    return label.string[label.string.rfind(" ", 0, label.end() - 1) + 1 :].partition(" ")[0]


def _is_vowel(letter: str) -> bool:
    return is_vowel(usual_value(letter.lower()))


def _is_name(name: str) -> bool:
    """As `Ann`, `Dr. Lee`, `*CHI`, `speaker 1` and `说话人1` are, but not `he said`."""
    first, *others = name.split()
    if name[-1].isdigit() and len(others) < 2 and all(map(str.isdigit, others)):
        return any(map(str.isalpha, name))
    is_lower = any(word.lstrip("*")[:1].islower() for word in (first, *others))
    return any(map(str.isalpha, first)) and not is_lower
