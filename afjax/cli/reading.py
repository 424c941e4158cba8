"""The flags that every command shares for reading users' files."""

from absl import flags as absl_flags

from afjax.errors import InputError
from afjax.io.options import ReadOptions


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string(
        "encoding", None, "Code page of text files that are not Unicode, such as cp1252.", flag_values=flags
    )
    absl_flags.DEFINE_bool("allow_pipes", False, "Run the commands that wav.scp lists.", flag_values=flags)
    absl_flags.DEFINE_string(
        "alphabet",
        None,
        "The lexicon's phone alphabet: ipa, arpabet, timit, sampa or xsampa. Detected by default.",
        flag_values=flags,
    )
    absl_flags.DEFINE_string(
        "phone_map", None, "File of `phone ipa` lines, for phones that are not known.", flag_values=flags
    )
    absl_flags.DEFINE_multi_string(
        "tier", [], "A spoken tier of the TextGrids or ELAN files. Found by default.", flag_values=flags
    )
    absl_flags.DEFINE_bool(
        "drafts",
        False,
        "Learn from afjax's own drafts too, though nobody has changed them.",
        flag_values=flags,
    )


def options(flags: absl_flags.FlagValues) -> ReadOptions:
    try:
        "a".encode(flags.encoding or "utf-8")
    except (LookupError, UnicodeError) as error:
        remedy = "Give a name such as cp1252, cp1251 or gbk."
        raise InputError(f"--encoding={flags.encoding} is not a text encoding", remedy=remedy) from error
    return ReadOptions(
        flags.encoding, flags.allow_pipes, flags.alphabet, flags.phone_map, flags.tier, flags.drafts
    )
