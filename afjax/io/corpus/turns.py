"""Takes out of transcripts what nobody said: notes in brackets, time stamps, and speakers' names."""

import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from afjax.io.corpus.utterances import Data
from afjax.io.faults import STRICT, Faults, some

_NOTE = re.compile(
    r"\(\((?:[^()]|\([^()]*\))*\)\)|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\{[^{}]*\}|<[^<>]*>|【[^【】]*】|［[^［］]*］|⟨[^⟨⟩]*⟩|〈[^〈〉]*〉"
)
_NAME = r"[^\s:：,;!?\"“”]{1,30}"
# After any dash or >>, up to four words and a colon that is not part of a time or a URL.
_LABEL = re.compile(rf"\s*(?:[-–—>]+\s*)?(?P<name>{_NAME}(?: {_NAME}){{0,3}}) ?(?:：|:(?![\d/:]))")
_CLOCK = r"\d{1,2}(?::\d\d){1,2}(?:[.,-]\d{1,3})?"
_STAMP = re.compile(rf"\[{_CLOCK}\]|\({_CLOCK}\)|#{_CLOCK}#")
_STAMPED_NAME = re.compile(rf"^({_NAME}(?: {_NAME}){{0,3}}) +{_CLOCK}(?=\n)", re.MULTILINE)
_SENTENCE_END = re.compile(r"(?<=[.!?…]) (?=\S)|(?<=[。！？])")
_MOSTLY, _SOMETIMES = 0.5, 0.1  # shares of the lines

Known = Callable[[str], bool]


def without_asides(data: Data, words: Iterable[str], faults: Faults = STRICT) -> Data:
    """`spoken_words` for a set of utterances and a lexicon's words. It says what it left out."""
    folded = {word.casefold() for word in words}
    texts = [each.text for each in data.utterances] + [" ".join(each.words or ()) for each in data.skipped]
    spoken = spoken_words(texts, lambda token: token.casefold() in folded)
    pairs = zip(map(str.split, texts), spoken, strict=True)
    if left_out := [
        " ".join(Counter(old) - Counter(new)) for old, new in pairs if "".join(old) != "".join(new)
    ]:
        faults.note(
            f"Notes and speakers' names are left out of {len(left_out):,} transcripts: {some(left_out, 3)}."
        )
    said = iter(spoken)
    return Data(
        [
            dataclasses.replace(u, words=u.words and new, line_starts=())
            for u, new in zip(data.utterances, said, strict=False)
        ],
        [each._replace(words=each.words and new) for each, new in zip(data.skipped, said, strict=True)],
    )


def spoken_words(texts: Sequence[str], known: Known = lambda token: False) -> list[tuple[str, ...]]:
    """The tokens of each transcript. `known` says whether the lexicon has a token.

    A tag of one word, such as `[noise]`, stays. The transcripts are judged together, since a name and colon
    are told from speech ("Warning: ...") by how often lines begin so.
    """
    plain = [_NOTE.sub(lambda note: _without_note(note, known), _without_stamps(text)) for text in texts]
    documents = [[" ".join(line.split()) for line in text.split("\n") if line.strip()] for text in plain]
    lines = [line for document in documents for line in document]
    inner = {token.casefold() for line in lines for token in line.split()[4:] if token.endswith(":")}

    def label(line: str) -> re.Match[str] | None:
        """None too where the colon belongs to a word, as a mark of length does."""
        match = _LABEL.match(line) if ":" in line or "：" in line else None
        if match is None:
            return None
        token = line[line.rfind(" ", 0, match.end() - 1) + 1 :].partition(" ")[0]
        is_word = token != ":" and (known(token) or known(token.rstrip(".,;!?")))
        return None if is_word or (token.casefold() in inner and not _is_name(match["name"])) else match

    names = [[match["name"] for match in map(label, document) if match] for document in documents]
    counts = Counter(name for document in names for name in document)
    is_usual = counts.total() >= max(2, _MOSTLY * len(lines))
    is_seen = counts.total() >= _SOMETIMES * len(lines)

    def opens_turn(match: re.Match[str], is_dialogue: bool) -> bool:
        name, rest = match["name"], match.string[match.end() :]
        is_glued = match[0].endswith(":") and rest[:1] not in ("", " ")
        if is_dialogue:
            return _is_name(name) or (not is_glued and (counts[name] > 1 or " " not in name))
        stands_out = name[-1].isdigit() or (name.isupper() and not rest.isupper())
        is_new = is_seen and name[0].isupper() and not all(map(known, name.split()))
        return _is_name(name) and (stands_out or (is_new and not is_glued))

    def tokens(document: list[str], own_names: list[str]) -> tuple[str, ...]:
        recurs = any(count > 1 and _is_name(name) for name, count in Counter(own_names).items())
        is_dialogue = is_usual or recurs or len(own_names) >= max(2, _MOSTLY * len(document))
        spoken = []
        for line in document:
            opening = label(line)
            has_turns = opening is not None and opens_turn(opening, is_dialogue)
            # In a line that opens with a name, another may follow the end of a sentence.
            first, *others = _SENTENCE_END.split(line[opening.end() :]) if opening and has_turns else [line]
            rest = [
                part[turn.end() :] if (turn := label(part)) and _is_name(turn["name"]) else part
                for part in others
            ]
            spoken += " ".join([first, *rest]).split()
        return tuple(spoken)

    return list(map(tokens, documents, names))


def _without_stamps(text: str) -> str:
    """Transcription services head each turn with a line of name and time."""
    names = _STAMPED_NAME.findall(text)
    has_heads = len(names) > 1 and all(map(_is_name, names))
    return _STAMP.sub(" ", _STAMPED_NAME.sub(r"\1:", text) if has_heads else text)


def _is_name(name: str) -> bool:
    """As `Ann`, `Dr. Lee`, `*CHI`, `speaker 1` and `说话人1` are, but not `he said`."""
    first, *others = name.split()
    if name[-1].isdigit() and len(others) < 2:
        return any(map(str.isalpha, name))
    return any(map(str.isalpha, first)) and not any(
        word.lstrip("*")[:1].islower() for word in (first, *others)
    )


def _without_note(note: re.Match[str], known: Known) -> str:
    text, (start, end) = note.string, note.span()
    if text[end : end + 1] == ":" and not text[text.rfind("\n", 0, start) + 1 : start].strip():
        return note[0][1:-1].upper()  # a speaker's name
    if note[0][0] not in "[{<" or len(note[0].split()) > 1:
        return " " + "\n" * ("\n" in note[0])
    # A tag is parted from the words that it touches, unless the brackets are within a word: th[e]-.
    before, after = (
        re.search(r"\S{0,40}$", text[max(start - 40, 0) : start]),
        re.match(r"\S*", text[end : end + 40]),
    )
    assert before and after
    is_inner = known(before[0] + note[0] + after[0]) or len(note[0]) <= 4 or after[0].startswith("-")
    return note[0] if is_inner else f" {note[0]} "
