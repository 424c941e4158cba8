"""The flags that the commands share for reading users' files."""

from collections.abc import Collection

from absl import flags as absl_flags

from afjax.errors import InputError
from afjax.io.corpus.folder_options import options_for
from afjax.io.options import DEFAULTS, ReadOptions

_HELP = {
    "encoding": "Code page of text files that are not Unicode, such as cp1252.",
    "allow_pipes": "Run the commands that wav.scp lists.",
    "alphabet": "The lexicon's phone alphabet: ipa, arpabet, timit, sampa or xsampa. Detected by default.",
    "phone_map": "File of `phone ipa` lines, for phones that are not known.",
    "lexicon_columns": "The lexicon's columns of words and phones, such as 1,3, if no header names them.",
    "table_columns": "The same for the letters and the phones of the table of letters.",
    "tier": "A spoken tier or column of the transcripts. Found by default.",
    "drafts": "Learn from afjax's own drafts too, though nobody has changed or checked them.",
    "speaker_names": "Whether a word and colon that open a line name a speaker.",
    "parentheses": "Whether words in single parentheses are spoken.",
    "times": "Whether numbers that open a transcript's lines are times.",
    "transcript": "The file to read where a recording has several transcripts, such as '*.eaf'.",
}
NAMES = tuple(_HELP)
_SWITCHES = ("allow_pipes", "drafts", "speaker_names", "parentheses", "times")


def define_flags(flags: absl_flags.FlagValues, names: Collection[str] = NAMES) -> None:
    """Defines the reading flags of these `names`, which are the fields of `ReadOptions`."""
    for name in names:
        if name in _SWITCHES:
            absl_flags.DEFINE_bool(name, getattr(DEFAULTS, name), _HELP[name], flags)
        elif getattr(DEFAULTS, name) == ():
            absl_flags.DEFINE_multi_string(name, [], _HELP[name], flags)
        else:
            absl_flags.DEFINE_string(name, None, _HELP[name], flags)


def options(flags: absl_flags.FlagValues) -> ReadOptions:
    """The flags that were given, and for the others what the `afjax.toml` of `--data` says."""
    given = ReadOptions(**{name: getattr(flags, name) for name in _HELP if name in flags})
    try:
        "a".encode(given.encoding or "utf-8")
    except (LookupError, UnicodeError) as error:
        remedy = "Give a name such as cp1252, cp1251 or gbk."
        raise InputError(f"--encoding={given.encoding} is not a text encoding", remedy=remedy) from error
    return options_for(flags.data, given) if "data" in flags and flags.data else given
