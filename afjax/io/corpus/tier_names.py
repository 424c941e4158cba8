"""What a tier's name says of its content and its speaker."""

import enum
import re
from typing import NamedTuple


class Kind(enum.Enum):
    PHONES = "phones"
    COMMENTARY = "a translation, gloss or note"
    NUMBERING = "numbers of utterances"
    DOUBTFUL = "commentary, or somebody's name or initials"
    WORDS = "words"
    SPEECH = "speech"
    UNKNOWN = "unknown"


UNCHECKED = "unchecked"  # the TextGrid tier that marks drafts
CONFIDENCE, CHECKED = "confidence", "checked"  # beside a draft's lines; the user ticks the second
MISMATCHES = "mismatches"  # where a transcript and its speech disagree
HEARD = "heard"  # the tier for what `decode` hears where there is a transcript already

# In order of precedence: `word-gls` holds glosses, and `word-txt` words.
_PATTERNS = {
    Kind.PHONES: r"phones? phon[eè]mes? fon(em)?[aeo]s фонемы 音素",
    Kind.COMMENTARY: rf"""
        transl(at(ions?|ed|e))? tradu\w+(ons?|ón|ão|ones?) [uü]bersetzung\w* vertaling переводы? 翻[译譯訳]
        gloss\w* glosas? gloses? gls mor(ph|f)(em[ae])?s? morphology lemmas? syll(ables?|abes?|s)? silben?
        notes? notas? comments? comm?enta[ri]\w+ kommentare? remarks? gestures? gaze noises? events? title
        terjemahan s[ií]labas? totals? gesamt итого {UNCHECKED} {HEARD} {MISMATCHES}
    """,
    Kind.NUMBERING: r"ref reference segnum paragraph",
    Kind.DOUBTFUL: r"ft[a-z]? g[en] mb ps nt u?pos id lit free ipa phon phonetics? phonemic tones? tobi",
    Kind.WORDS: r"words? wrd tokens? mots? pala[bv]ras? parol[ae] wort wörter woorden слов[ао] 単語 单词",
    Kind.SPEECH: r"""
        te?xt tx text[eo] utt(erances?)? sentences? phrases? trans[ck]ri[pczç]\w* ortho\w* ortograf\w* orth
        default frases? speech labels?
    """,
}
_KINDS = {kind: re.compile("|".join(words.split()), re.IGNORECASE) for kind, words in _PATTERNS.items()}
_LETTERS = re.compile(r"[A-Z]?[a-z]+(?=[A-Z])|[^\W\d_]+")  # freeTranslation is two words
_SEPARATORS = " -–_@.:/()[]"


class Named(NamedTuple):
    kind: Kind
    speaker: str  # empty where the name has none


def read_name(name: str) -> Named:
    """`Ann - words`, `tx@Ann` and `Ann` all name Ann."""
    speaker, dash, role = name.strip().rpartition(" - ")
    if dash and (named := read_name(role)).kind not in (Kind.UNKNOWN, Kind.DOUBTFUL):
        return Named(named.kind, speaker.strip())  # even a speaker called Gloss
    role, _, speaker = name.strip().partition("@")
    kinds = [kind for kind, words in _KINDS.items() if any(map(words.fullmatch, _LETTERS.findall(role)))]
    if not kinds:
        return Named(Kind.UNKNOWN if name.strip() else Kind.SPEECH, name.strip())
    if kinds[0] is Kind.DOUBTFUL and len(kinds) == 1:
        return Named(Kind.DOUBTFUL, name.strip())
    known = re.compile("|".join(_KINDS[kind].pattern for kind in kinds), re.IGNORECASE)
    rest = _LETTERS.sub(lambda word: "" if known.fullmatch(word[0]) else word[0], role)
    # After `A_phrase-txt-`, FLEx puts a language's code.
    return Named(kinds[0], speaker.strip() or re.sub(r"(?<![^_])--.*", "", rest).strip(_SEPARATORS))
