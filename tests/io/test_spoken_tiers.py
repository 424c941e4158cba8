from pathlib import Path

import pytest

from afjax.errors import InputError
from afjax.io.corpus.spoken_tiers import choose_tiers, speaker_of
from afjax.io.formats.tiers import Annotations, Tier

SAID = [(0.5, 2.0, "please try again"), (3.0, 4.5, "thank you")]
TRANSLATED = [(0.5, 2.0, "vuelva a llamar"), (3.02, 4.5, "muchas gracias")]
WORDS = [(0.7, 1.0, "please"), (1.0, 1.3, "try"), (1.4, 1.8, "again"), (3.2, 3.6, "thank"), (3.6, 4.2, "you")]
SOUNDS = [(0.7 + k / 10, 0.7 + (k + 1) / 10, phone) for k, phone in enumerate("pliztra")]
REPLY = [(2.1, 2.9, "go on then")]
ASIDES = [(1.0, 1.3, "yes"), (3.5, 3.8, "mhm")]


def spoken(tiers, chosen=()):
    annotations = Annotations(Path("a.TextGrid"), [Tier(*tier) for tier in tiers], (0, 5))
    return [(tier.name, speaker_of(tier)) for tier in choose_tiers(annotations, chosen)[0]]


@pytest.mark.parametrize(
    "name, intervals",
    [
        ("translation", TRANSLATED),
        ("Free Translation (es)", REPLY),
        ("Ann_gloss", TRANSLATED),
        ("ft@Ann", TRANSLATED),
        ("Перевод", TRANSLATED),
        ("Ann (Spanish)", TRANSLATED),
        ("misc", WORDS),
        ("words", WORDS),
        ("Ann - words", WORDS),
        ("segs", SOUNDS),
        ("number", [(0.5, 2, "s.001"), (3, 4.5, "s.002")]),
        ("NASAL", [(2.1, 2.2, "NASAL")]),
        ("Ann - LIPS", [(2.1, 2.2, "LIPS")]),
        ("later", [(0.5, 2, ""), (3, 4.5, "")]),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_tier_that_annotates_another_is_no_speaker(name, intervals, order):
    assert spoken([("Ann", SAID), (name, intervals)][::order]) == [("Ann", "Ann")]


@pytest.mark.parametrize("name", ["Bo", "MB", "Tone", "Speaker 2", "李"])
@pytest.mark.parametrize("intervals", [REPLY, ASIDES, [(0.8, 1.7, "not at all")]])
def test_somebody_who_replies_or_interrupts_is_a_speaker(name, intervals):
    assert spoken([("Ann", SAID), (name, intervals)]) == [("Ann", "Ann"), (name, name)]


@pytest.mark.parametrize(
    "name, speaker",
    [
        ("text", ""),
        ("", ""),
        ("Ann Lee - words", "Ann Lee"),
        ("tx@Bo", "Bo"),
        ("A_phrase-txt-qvi", "A"),
        ("Transcription_S1", "S1"),
        ("Note - utterances", "Note"),
    ],
)
def test_the_speaker_in_a_name(name, speaker):
    assert spoken([(name, SAID)]) == [(name, speaker)]


def test_a_plain_name_wins_wherever_it_stands():
    assert spoken([("Spanish", TRANSLATED), ("orthography", SAID)]) == [("orthography", "")]


@pytest.mark.parametrize("other", [TRANSLATED, TRANSLATED[:1], [(0.5, 4.5, "vuelva a llamar, gracias")]])
def test_where_nothing_tells_the_translation_from_the_speech_the_user_is_asked(other):
    tiers = [("Spanish", other), ("Kichwa", SAID), ("notes", REPLY)]
    both = "(?s)Spanish, Kichwa, notes.*--tier=Spanish reads: vuelva.*--tier=Kichwa reads: please try again"
    with pytest.raises(InputError, match=both):
        spoken(tiers)
    assert spoken(tiers, ["Kichwa"]) == spoken(tiers, ["K*"]) == [("Kichwa", "Kichwa")]


def test_participants_who_speak_at_the_same_times_are_two_speakers():
    assert spoken([("a", SAID, "Ann"), ("b", TRANSLATED, "Bo")]) == [("a", "Ann"), ("b", "Bo")]


def test_under_a_tier_of_numbers_the_text_is_spoken():
    numbers = [(0.5, 2, "story.1"), (3, 4.5, "story.2")]
    tiers = [("ref@A", numbers), ("ft@A", TRANSLATED, "", "ref@A"), ("tx@A", SAID, "", "ref@A")]
    assert spoken([*tiers, ("mb@A", WORDS, "", "tx@A")]) == [("tx@A", "A")]
