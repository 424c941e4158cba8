import pytest

from afjax.errors import InputError
from afjax.phonetics import chart
from afjax.phonetics.alphabets import to_ipa
from afjax.phonetics.features import feature_names, feature_table
from afjax.phonetics.groups import GROUPS, group_table

CMU = "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W Y Z ZH"


@pytest.mark.parametrize(
    ("phone", "expected"),
    [
        ("ʈʂʰ", "CONSONANT UNVOICED ASPIRATED AFFRICATE RETROFLEX"),
        ("d̪", "CONSONANT VOICED PLOSIVE DENTAL"),
        ("r̝̊", "CONSONANT UNVOICED TRILL FRICATIVE ALVEOLAR"),
        ("ɭʲ", "CONSONANT VOICED LATERAL-APPROXIMANT RETROFLEX PALATALISED"),
        ("ss", "CONSONANT UNVOICED FRICATIVE ALVEOLAR LONG"),
        ("qʷ'", "CONSONANT UNVOICED PLOSIVE UVULAR LABIALISED EJECTIVE"),
        ("t͡ɬʼ", "CONSONANT UNVOICED AFFRICATE ALVEOLAR EJECTIVE"),
        ("ɓ", "CONSONANT VOICED PLOSIVE BILABIAL IMPLOSIVE"),
        ("k͡p", "CONSONANT UNVOICED PLOSIVE BILABIAL VELAR"),
        ("ŋ͡mɡ͡b", "CONSONANT VOICED PLOSIVE BILABIAL VELAR PRENASALISED"),
        ("ⁿdʒ", "CONSONANT VOICED AFFRICATE POSTALVEOLAR PRENASALISED"),
        ("ŋǀ", "CONSONANT VOICED PLOSIVE DENTAL CLICK NASALISED"),
        ("ᵑǀ", "CONSONANT VOICED PLOSIVE DENTAL CLICK NASALISED"),
        ("ŋ̊ǃʰ", "CONSONANT UNVOICED PLOSIVE POSTALVEOLAR CLICK NASALISED ASPIRATED"),
        ("d̥ʒ̊", "CONSONANT UNVOICED AFFRICATE POSTALVEOLAR"),
        ("kxʼ", "CONSONANT UNVOICED AFFRICATE VELAR EJECTIVE"),
        ("bʱ", "CONSONANT VOICED PLOSIVE BILABIAL BREATHY ASPIRATED"),
        ("sˤ", "CONSONANT UNVOICED FRICATIVE ALVEOLAR PHARYNGEALISED"),
        ("β̞", "CONSONANT VOICED APPROXIMANT BILABIAL"),
        ("ˈøː", "VOWEL VOICED ROUND CLOSE-MID FRONT LONG"),
        ("ä", "VOWEL VOICED UNROUND OPEN CENTRAL"),
        ("e̞e̞", "VOWEL VOICED UNROUND CLOSE-MID FRONT LONG"),
        ("ɐ̃ʊ̃", "VOWEL VOICED UNROUND OPEN CENTRAL NASALISED"),
        ("ʔu", "VOWEL VOICED ROUND CLOSE BACK GLOTTALISED"),
        ("ᵻ", "VOWEL VOICED UNROUND CLOSE CENTRAL"),
        ("ɯ̥", "VOWEL UNVOICED UNROUND CLOSE BACK"),
        ("ua˧˥", "VOWEL VOICED UNROUND OPEN FRONT TONAL2"),
        ("ɑːɹ", "VOWEL VOICED UNROUND OPEN BACK LONG RETROFLEX"),
    ],
)
def test_chart_features(phone, expected):
    beyond_the_papers = set(feature_names("all")) - set(feature_names("metze"))
    names = sorted(beyond_the_papers | set(feature_names("stueker")))
    (row,) = feature_table([phone], names)
    assert {name for name, present in zip(names, row, strict=True) if present} == set(expected.split())


@pytest.mark.parametrize(
    ("name", "members"),
    [
        ("SIBILANT", "CH JH S SH Z ZH"),
        ("LABIAL", "B F M P V W"),
        ("ALVEOPALATAL", "CH JH SH ZH"),
        ("DEL-REL", "CH JH"),
        ("ALV-FR", "S Z"),
        ("LAB-FR", "F V"),
        ("VLS-FR", "F HH S SH TH"),
        ("VCD-PLOSIVE", "B D G"),
        ("RETROFLEX", "ER R"),
        ("ASPIRATED", "HH"),
        ("DIPHTHONG", "AW AY EY OW OY"),
        ("LH-DIP", "AW AY"),
        ("MH-DIP", "EY OW OY"),
        ("BF-DIP", "AY OY"),
        ("W-DIP", "AW OW"),
        ("Y-GLIDE", "AY EY OY Y"),
        ("HIGH-VOW", "IH IY UH UW"),
        ("LOW-VOW", "AA AE"),
    ],
)
def test_metzes_questions_on_english(name, members):
    ipa = to_ipa(CMU.split())
    column = feature_table(list(ipa.values()), [name])[:, 0]
    assert [phone for phone, present in zip(ipa, column, strict=True) if present] == members.split()
    assert name in feature_names("metze")


@pytest.mark.parametrize(
    "tones", ["˥ ˧˥ ˨˩˦ ˥˩ ˧", "1 2 3 4 5", "55 35 214 51 33", "\u0301 \u030c \u0300 \u0302 \u0304"]
)
def test_tones(tones):
    table = feature_table(["a" + tone for tone in tones.split()], [f"TONAL{n}" for n in range(1, 6)])
    assert table.tolist() == [[i == j for j in range(5)] for i in range(5)]


def test_every_feature_is_named_once_and_divides_the_ipa():
    names = feature_names("all")
    assert len(set(names)) == len(names)
    assert set(names) >= {*feature_names("stueker"), *feature_names("metze")}
    others = ["tʃ", "aɪ", "oʊ", "ɪə", "n̩", "a1", "a2", "a3", "a4", "a5"]
    table = feature_table(
        [*chart.CONSONANTS, *chart.VOWELS, *others, *("t" + m for m in chart.DIACRITICS), "mb"], names
    )
    assert table.any(0).all() and not table.all(0).any()


def test_users_features():
    custom = {
        "LIPS": "{p b m}",
        "ARPA": "{AA G}",
        "FRONT-STOP": "VOICED & PLOSIVE & !VELAR",
        "REST": "!LIPS | NASAL",
    }
    table = feature_table(["p", "b", "m", "ɡ", "ˈɑ", ""], list(custom), custom)
    assert table.T.astype(int).tolist() == [
        [1, 1, 1, 0, 0, 0],
        [0, 0, 0, 1, 1, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 1, 1, 1, 0],
    ]


@pytest.mark.parametrize(
    ("custom", "message"),
    [
        ({}, "unknown feature 'X'"),
        ({"X": "VOICD & NASAL"}, "VOICED"),
        ({"X": "{p ☃}"}, "☃"),
        ({"X": "{}"}, "no phones"),
    ],
)
def test_faulty_features_are_refused(custom, message):
    with pytest.raises(InputError, match=message):
        feature_table(["p"], ["X"], custom)


def test_an_unknown_phone_has_no_feature():
    assert not feature_table([""], feature_names("all")).any()


def test_kirchhoffs_groups():
    assert sum(map(len, GROUPS.values())) == 26
    rows = group_table(["b", "tʃ", "r", "ç", "h", "yː", "ə", "ɑ", ""])
    assert [" ".join(values[i] for values, i in zip(GROUPS.values(), row, strict=True)) for row in rows] == [
        "+voice stop labial nil nil",
        "-voice fricative coronal nil nil",
        "+voice lateral coronal nil nil",
        "-voice fricative palatal nil nil",
        "-voice fricative glottal nil nil",
        "+voice vowel high front +round",
        "+voice vowel mid nil -round",
        "+voice vowel low back -round",
        "silence silence silence silence silence",
    ]
