"""Phone alphabets, and telling from an inventory which one a lexicon uses."""

import re
from collections.abc import Callable, Collection, Iterable

from afjax.errors import InputError
from afjax.phonetics.articulation import articulation, normalise
from afjax.phonetics.chart import Vowel


def pairs(text: str) -> dict[str, str]:
    return dict(zip(text.split()[::2], text.split()[1::2], strict=True))


# TIMIT's set is ARPAbet with more symbols. A stress digit never changes the vowel, so that a lexicon gives
# the same models with and without the digits.
_ARPABET_VOWELS = pairs(
    "AA ɑ  AE æ  AH ʌ  AO ɔ  AW aʊ  AY aɪ  EH ɛ  ER ɝ  EY eɪ  IH ɪ  IY i  OW oʊ  OY ɔɪ  UH ʊ  UW u "
    "AX ə  AXR ɚ  AX-H ə̥  IX ᵻ  UX ʉ  OH ɒ  EA ɛə  IA ɪə  UA ʊə"
)
_ARPABET = _ARPABET_VOWELS | pairs(
    "B b  CH tʃ  D d  DH ð  F f  G ɡ  HH h  H h  JH dʒ  K k  L l  M m  N n  NG ŋ  P p  R ɹ  S s  SH ʃ  T t "
    "TH θ  V v  W w  WH ʍ  Y j  Z z  ZH ʒ  DX ɾ  NX ɾ̃  Q ʔ  HV ɦ  EL l̩  EM m̩  EN n̩  ENG ŋ̩  TS ts "
    "BCL b̚  DCL d̚  GCL ɡ̚  PCL p̚  TCL t̚  KCL k̚"
)
_ARPABET_STRESS = {"": "", "0": "", "1": "ˈ", "2": "ˌ"}

# SAMPA's symbols are a subset of these. Lower-case letters stand for themselves.
_X_SAMPA = pairs(
    r"""
    A ɑ  B β  C ç  D ð  E ɛ  F ɱ  G ɣ  H ɥ  I ɪ  J ɲ  K ɬ  L ʎ  M ɯ  N ŋ  O ɔ  P ʋ  Q ɒ  R ʁ  S ʃ  T θ  U ʊ
    V ʌ  W ʍ  X χ  Y ʏ  Z ʒ  @ ə  { æ  } ʉ  1 ɨ  2 ø  3 ɜ  4 ɾ  5 ɫ  6 ɐ  7 ɤ  8 ɵ  9 œ  & ɶ  ? ʔ
    b_< ɓ  d_< ɗ  g_< ɠ  J\_< ʄ  G\_< ʛ  d` ɖ  l` ɭ  n` ɳ  r` ɽ  s` ʂ  t` ʈ  z` ʐ  r\` ɻ  ts` ʈʂ  dz` ɖʐ
    h\ ɦ  j\ ʝ  l\ ɺ  p\ ɸ  r\ ɹ  s\ ɕ  v\ ʋ  x\ ɧ  z\ ʑ  B\ ʙ  G\ ɢ  H\ ʜ  I\ ᵻ  J\ ɟ  K\ ɮ  L\ ʟ  M\ ɰ
    N\ ɴ  O\ ʘ  R\ ʀ  U\ ᵿ  X\ ħ  @\ ɘ  3\ ɞ  ?\ ʕ  <\ ʢ  >\ ʡ  !\ ǃ  |\ ǀ  |\|\ ǁ  =\ ǂ  P\ r̝  Q\ r̝̊
    " ˈ  % ˌ  ' ʲ  : ː  :\ ˑ  ` ˞  ! ꜜ  ^ ꜛ  _h ʰ  _j ʲ  _w ʷ  _G ˠ  _?\ ˤ  _> ʼ  _n ⁿ  _l ˡ  _e ˠ
    _T ˥  _H ˦  _M ˧  _L ˨  _B ˩  _R ˩˥  _F ˥˩  _/ ˩˥  _\ ˥˩  _1 ¹  _2 ²  _3 ³  _4 ⁴  _5 ⁵  _6 ⁶
    """
) | {
    "~": "\u0303", "_~": "\u0303", "=": "\u0329", "_=": "\u0329", "_0": "\u0325", "_v": "\u032c",
    "_t": "\u0324", "_k": "\u0330", "_d": "\u032a", "_a": "\u033a", "_m": "\u033b", "_N": "\u033c",
    "_+": "\u031f", "_-": "\u0320", '_"': "\u0308", "_x": "\u033d", "_r": "\u031d", "_o": "\u031e",
    "_A": "\u0318", "_q": "\u0319", "_O": "\u0339", "_c": "\u031c", "_^": "\u032f", "_X": "\u0306",
    "_}": "\u031a", "_": "\u0361", ")": "\u0361",
}  # fmt: skip
_X_SAMPA_SYMBOL = re.compile("|".join(map(re.escape, sorted(_X_SAMPA, key=len, reverse=True))))


def _from_arpabet(phone: str) -> str:
    name = phone.upper().rstrip("012")
    stress = _ARPABET_STRESS.get(phone[len(name) :])
    return normalise(stress + _ARPABET[name]) if name in _ARPABET and stress is not None else ""


def from_any(phone: str) -> str:
    """The IPA of a phone that is written in IPA, in SAMPA, or partly in each; "" if it is none."""
    return normalise(phone) or normalise(_sampa_as_ipa(phone))


def _from_sampa(phone: str) -> str:
    return normalise(_sampa_as_ipa(phone)) if phone.isascii() else ""


def _sampa_as_ipa(phone: str) -> str:
    # Plain SAMPA puts the mark of a syllabic consonant before the letter.
    return _X_SAMPA_SYMBOL.sub(lambda match: _X_SAMPA[match[0]], re.sub(r"^=([A-Za-z])$", r"\1=", phone))


_READERS: dict[str, Callable[[str], str]] = {
    "ipa": normalise,
    "arpabet": _from_arpabet,
    "timit": _from_arpabet,
    "sampa": _from_sampa,
    "x-sampa": _from_sampa,
}
ALPHABETS = tuple(_READERS)


def to_ipa(phones: Iterable[str], alphabet: str | None = None) -> dict[str, str]:
    """Maps each spelling to normalised IPA, or to "" where it is not a phone of the alphabet."""
    inventory = list(dict.fromkeys(phones))
    name = (alphabet or detect_alphabet(inventory)).lower().replace("xsampa", "x-sampa")
    if name not in _READERS:
        raise InputError(f"unknown alphabet {alphabet!r}", remedy=f"--alphabet takes {', '.join(ALPHABETS)}.")
    return {phone: _READERS[name](phone) for phone in inventory}


def detect_alphabet(phones: Collection[str]) -> str:
    """The alphabet that a whole inventory is written in. Lower-case letters that are valid IPA are IPA."""
    if is_arpabet(phones):
        return "arpabet"
    if phones and all(len(p) == 1 and p.isupper() and _from_arpabet(p) for p in phones):
        cause = f"the phones {' '.join(sorted(phones))} could be ARPAbet or SAMPA, which differ on them"
        raise InputError(cause, remedy="Choose with --alphabet=arpabet or --alphabet=sampa.")
    return "x-sampa" if _is_sampa(phones) else "ipa"


def is_arpabet(phones: Collection[str]) -> bool:
    """ARPAbet spells vowels with two letters, where the other alphabets use one."""
    known = [phone for phone in phones if _from_arpabet(phone)]
    if len(known) == len(phones) and any(phone.isupper() and len(phone) > 1 for phone in known):
        return True
    vowels = sum(phone.upper().rstrip("012") in _ARPABET_VOWELS for phone in known)
    others = set(phones).difference(known)
    other_vowels = sum(isinstance(articulation(normalise(p) or _from_sampa(p)), Vowel) for p in others)
    return vowels > other_vowels and 2 * len(known) >= len(phones)


def _is_sampa(phones: Collection[str]) -> bool:
    """SAMPA mixes lower-case letters with signs that IPA lacks. Names such as SIL are no evidence."""
    telling = [phone for phone in phones if not re.fullmatch(r"[A-Z]{2,}\d*|[A-Z]\d+", phone)]
    only_sampa = sum(bool(_from_sampa(phone)) and not normalise(phone) for phone in telling)
    only_ipa = sum(bool(normalise(phone)) and not phone.isascii() for phone in telling)
    return only_sampa > 3 * only_ipa and not all(phone.isupper() for phone in phones)
