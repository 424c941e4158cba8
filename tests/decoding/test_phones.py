from afjax.decoding.phones import in_letters
from afjax.decoding.transcripts import Transcript
from afjax.phonetics.letters import Letters
from afjax.scoring import TimedWord

TABLE = {
    "á": ("á",),
    "a": ("a",),
    "^c": ("k",),
    "k": ("k",),
    "x": ("k", "s"),
    "s": ("s",),
    "h": (),
    "qu": ("k", "w"),
}


def test_phones_are_spelled_by_the_plainest_and_longest_entries_and_parted_at_pauses():
    times = 0, 1, 2, 4, 5, 6
    phones = [TimedWord(each, at, at + 1, at / 10) for each, at in zip("aksɡaa", times, strict=True)]
    heard = in_letters(Transcript(phones, True), Letters(TABLE))
    assert [word[:3] for word in heard.words] == [("ax", 0, 3), ("kaa", 4, 7)] and heard.phones == phones
    assert heard.words[1].confidence == 0.5 and not in_letters(Transcript([], True), Letters(TABLE)).words
