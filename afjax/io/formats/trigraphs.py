"""Praat's backslash trigraphs, such as `\\sw` for ə."""

import re
import unicodedata

# Each entry is the two characters after the backslash, then the one that Praat shows.
_ENTRIES = """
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
_SHOWN = {entry[:2]: entry[2:] for entry in _ENTRIES.split()}
_TRIGRAPH = re.compile(rf"\\({'|'.join(map(re.escape, _SHOWN))})")


def from_trigraphs(text: str) -> str:
    return unicodedata.normalize("NFC", _TRIGRAPH.sub(lambda match: _SHOWN[match[1]], text))


def escape_trigraphs(text: str) -> str:
    """Text that Praat shows as it is, though a backslash in it (as in X-SAMPA) would begin a trigraph."""
    return _TRIGRAPH.sub(lambda match: rf"\bs{match[1]}", text)
