"""Which of a folder's files are read, what is listed as left out, and afjax.toml."""

import contextlib
import csv

import pytest

from afjax.cli.main import run
from afjax.errors import InputError
from afjax.io.corpus.data import read_data
from afjax.io.corpus.left_out import write_left_out
from afjax.io.corpus.reading import read_corpus
from afjax.io.corpus.splits import landmark
from afjax.io.formats.textgrid import write_textgrid
from afjax.io.formats.tiers import Tier, draft_mark
from afjax.io.options import ReadOptions
from tests.io.test_field_files import SAID, SPANISH, eaf, left_out, said


def clips(*names):
    return {f"{name}.wav": 1 for name in names} | {f"{name}.txt": "go on" for name in names}


@pytest.mark.parametrize("copy", ["talk - Copy.eaf", "a.eaf", "backup/talk.eaf"])
def test_a_copy_is_named_and_not_read_twice(files, copy):
    file = eaf(("Ann", SAID), links=[("", "../talk.wav" if "/" in copy else "talk.wav")])
    data = read_data(files({"talk.wav": 6, "talk.eaf": eaf(("Ann", SAID)), copy: file}))
    assert [each.id for each in data.utterances] == ["talk-0001", "talk-0002"]
    assert left_out(data) == {copy.split("/")[-1]: False}


def test_a_copy_whose_tier_was_renamed_and_retimed(files):
    moved = [(start + 0.02, end, text) for start, end, text in SAID]
    data = read_data(files({"talk.wav": 6, "talk.eaf": eaf(("A", SAID)), "v2.eaf": eaf(("B", moved))}))
    assert said(data) == SAID and left_out(data) == {"v2.eaf": False}


def test_a_copy_in_another_set_stops(files):
    copy = eaf(("Ann", SAID), links=[("", "../train/talk.wav")])
    folder = files({"train/talk.wav": 6, "train/talk.eaf": eaf(("Ann", SAID)), "dev/copy.eaf": copy})
    with pytest.raises(InputError, match="copy.eaf: its speech at 0.5 s is also trained on, in .*talk.eaf"):
        read_corpus(folder)


def test_elan_files_that_share_a_recording(files):
    folder = files({"talk.wav": 6, "a.eaf": eaf(("Ann", SAID[:1])), "b.eaf": eaf(("Bo", SAID[1:]))})
    assert said(read_data(folder)) == SAID
    files({"b.eaf": eaf(("Ann", SAID))})
    assert said(data := read_data(folder)) == SAID and left_out(data) == {"a.eaf": False}
    files({"b.eaf": eaf(("Ann", SPANISH))})
    with pytest.raises(
        InputError, match="(?s)--transcript=a.eaf reads: go on.*--transcript=b.eaf reads: sigue"
    ):
        read_data(folder)
    assert said(read_data(folder, ReadOptions(transcript="b.eaf"))) == SPANISH


def test_a_corrected_file_wins_over_an_untouched_draft(files):
    marks = " ".join(f"{1000 * a:.0f}:{1000 * b:.0f}:{digest}" for a, b, digest in map(draft_mark, SAID))
    draft = eaf(("Ann", SAID)).replace(
        "</HEADER>", f'<PROPERTY NAME="afjax.unchecked">{marks}</PROPERTY></HEADER>'
    )
    folder, corrected = files({"talk.wav": 6, "talk.eaf": draft}), [SAID[0], (3, 4.5, "thanks")]
    tiers = [Tier("Ann", corrected), Tier("unchecked", list(map(draft_mark, SAID)))]
    write_textgrid(folder / "talk.TextGrid", 6, tiers)
    for path in (folder, folder / "talk.wav"):
        assert said(read_data(path)) == corrected


def test_a_note_beside_a_textgrid(files):
    folder = files({"talk.wav": 6, "talk.txt": "recorded on monday"})
    write_textgrid(folder / "talk.TextGrid", 6, [Tier("Ann", SAID)])
    with pytest.raises(InputError, match="(?s)talk.txt: .*talk.TextGrid.*reads: recorded.*reads: go on then"):
        read_data(folder / "talk.wav")
    assert said(read_data(files({"afjax.toml": 'transcript = "*.textgrid"'}))) == SAID
    files({"afjax.toml": "", "talk.txt": "Go on, then. Thank you!"})
    assert len(read_data(folder).utterances) == 1


def test_an_alignment_beside_its_transcript(files):
    folder = files({"talk.wav": 6, "talk.lab": "Ann: Go on, Xy! [a note]"})
    for words, is_read in (("go on <unk>", True), ("go away now", False)):
        intervals = [(k, k + 1, word) for k, word in enumerate(words.split())]
        write_textgrid(folder / "grid", 6, [Tier("words", intervals), Tier("phones", [(0, 1, "g")])])
        files({"talk.TextGrid": (folder / "grid").read_bytes()})
        with contextlib.nullcontext() if is_read else pytest.raises(InputError, match="--transcript"):
            assert read_data(folder).utterances[0].text_place.path.name == "talk.lab"


def test_a_transcript_finds_its_recording_whatever_their_case(files):
    assert said(read_data(files({"TAKE.WAV": 1, "Take.txt": "go"}))) == [(0, None, "go")]


@pytest.mark.parametrize(
    "name", ["telephone_transcripts.txt", "phone calls.txt", "dictation.txt", "speaker_1_transcripts.txt"]
)
def test_a_list_of_transcripts_whatever_its_name_contains(files, name):
    assert said(read_data(files({"a.wav": 1, name: "a go on"}))) == [(0, None, "go on")]


def test_a_list_that_is_named_as_something_else(files):
    folder = files({"a.wav": 1, "translations.txt": "a sigue"})
    assert said(data := read_data(folder)) == [(0, None, None)] and left_out(data) == {
        "translations.txt": False
    }
    assert said(read_data(folder, ReadOptions(transcript="translations.txt"))) == [(0, None, "sigue")]


def test_a_list_of_transcripts_with_further_columns(files):
    table = 'file,translation,sentence\na.wav,"sigue, pues","go, on"'
    assert said(read_data(files({"a.wav": 1, "list.csv": table}))) == [(0, None, "go, on")]
    folder = files({"list.csv": "", "list.tsv": "a\tsigue\tgo on"})
    with pytest.raises(
        InputError, match="(?s)list.tsv:1: .*'column 2' reads: sigue.*'column 3' reads: go on"
    ):
        read_data(folder)
    assert said(read_data(folder, ReadOptions(tier="column 3"))) == [(0, None, "go on")]


def test_val_is_a_speaker_unless_there_are_other_sets(files, notices):
    folder = files(clips("Ann/a", "Val/b", "Bo/c"))
    assert [each.speaker for each in read_corpus(folder).splits["train"].utterances] == ["Ann", "Val", "Bo"]
    assert [each.id for each in read_corpus(files(clips("test/d"))).dev.utterances] == ["b"]
    assert "The folder Val is taken for a dev set" in notices.text


def test_speech_beside_the_training_set_is_named(files):
    folder = files(
        clips("train/a", "train/b", "dev/c", "valid/d", "test/e", "trip/day 1/f", "g") | {"docs/a.txt": ""}
    )
    assert left_out(read_corpus(folder).train) == {"valid": False, "trip": False, "g.wav": False}


def test_transcribed_speech_beside_a_listing_is_named(files):
    table = {"train.tsv": "path\tsentence\na.mp3\tgo\nb.mp3\ton", "test_audio/c.wav": 1}
    assert left_out(read_corpus(files(table | clips("trip/d"))).train) == {"trip": False}


def test_the_same_stretches_stay_held_out(files):
    story = [(k, k + 0.8, f"go on {'a' * k}") for k in range(1, 21)]
    folder = files({"talk.wav": 22, "talk.eaf": eaf(("Ann", story))})
    before = read_corpus(folder).dev
    files(
        {
            "talk.eaf": eaf(
                ("Ann", [(0, 0.8, "go"), *((start + 0.1, end, text) for start, end, text in story)])
            )
        }
    )
    after = read_corpus(folder, last_dev=list(map(landmark, before.utterances))).dev
    assert [each.words for each in after.utterances] == [each.words for each in before.utterances]


def test_all_that_is_left_out_is_listed(files, capsys):
    notes = [f"[note {k}]" for k in range(15)]
    tiers = eaf(("Ann", [(0.5, 2, "go " + " ".join(notes)), (2, 3, "***"), (3, 4, "on")]), ("gloss", SPANISH))
    folder = files({"talk.wav": 6, "talk.eaf": tiers, "photo.jpg": b"", "mute.wav": 1})
    assert run(["check", f"--corpus={folder}"]) == 0
    printed, train = capsys.readouterr().out, read_corpus(folder).train
    write_left_out(folder, train.left_out, train.skipped)
    with open(folder / "left_out.csv", encoding="utf-8", newline="") as file:
        rows = {row["what"]: row["file"] for row in csv.DictReader(file)}
    expected = dict.fromkeys([*notes, "gloss", "*** at 2-3 s"], "talk.eaf")
    assert rows == expected | {"photo.jpg": "photo.jpg", "mute": "mute.wav"}
    assert all(what in printed for what in rows)


def test_a_folder_keeps_its_flags(files, notices):
    two = {"test/ann/talk.wav": 6, "test/ann/talk.eaf": eaf(("X", SAID), ("Y", SPANISH))}
    folder = files(two | {"afjax.toml": 'tier = ["X", "Z"]'})
    for path in ("test", "test/ann/talk.wav"):
        assert said(read_data(folder / path)) == SAID
    assert said(read_data(folder / "test", ReadOptions(tier="Y"))) == SPANISH
    assert f"come from {folder / 'afjax.toml'}" in notices.text


def test_a_corpus_keeps_the_flags_of_its_lexicon(files):
    words = {"lexicon.txt": "go g o\non o N\né e".encode("cp1252"), "map": "N ŋ"}
    folder = files(clips("a", "b") | words | {"afjax.toml": 'encoding = "cp1252"\nphone_map = "map"'})
    assert read_corpus(folder).lexicon.ipa["N"] == "ŋ"


@pytest.mark.parametrize(
    "line, message",
    [
        ("allow_pipes = true", "cannot allow commands"),
        ("allow_pipes = 1", "cannot allow commands"),
        ("tiers = 'a'", "`tiers` is no reading flag. The flags are encoding"),
        ("drafts = 'no'", "true or false"),
        ("phone_map = '//server/share/map'", "not relative"),
        ("tier = [1]", "in quotes"),
        ("tier = Ann", "not TOML.*line 1"),
    ],
)
def test_faults_in_a_folders_flags(files, line, message):
    with pytest.raises(InputError, match=f"afjax.toml: .*{message}"):
        read_data(files({"wav.scp": "a cat a.wav |", "afjax.toml": line}))
