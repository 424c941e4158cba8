import pytest
from pympi import Eaf

from afjax.errors import InputError
from afjax.io.corpus.annotations import spoken_lines
from afjax.io.corpus.check import check_corpus
from afjax.io.corpus.data import read_data
from afjax.io.options import ReadOptions


def rows(data):
    return [(u.id, u.speaker, u.start, u.end, u.words and " ".join(u.words)) for u in data.utterances]


def test_spoken_tiers_and_their_participants(files, story):
    folder = files({"tape 1.wav": 6})
    story().to_file(folder / "story.eaf")
    expected = [
        ("story-0001", "Ann_Lee", 0.5, 2, "go on"),
        ("story-0002", "Bo", 1.5, 3, "yes"),
        ("story-0003", "Ann_Lee", 4, 5, None),
    ]
    for path in (folder, folder / "story.eaf"):
        data = read_data(path)
        assert rows(data) == expected and {each.path for each in data.utterances} == {folder / "tape 1.wav"}
    assert spoken_lines(folder / "story.eaf") == ["go on", "yes"]
    assert rows(read_data(folder, ReadOptions(tier="Spanish")))[0] == ("story", "Ann_Lee", 0.5, 2, "sigue")


def test_check_lists_each_tier(files, story):
    folder = files({"tape 1.wav": 6, "lexicon.txt": "go g o\non o n\nyes j e s"})
    story().to_file(folder / "story.eaf")
    report = check_corpus(folder)
    assert not report.faults.found
    assert "\n".join(report.faults.notes).splitlines()[1:5] == [
        "  'A' is speech by Ann Lee: 1 transcribed, 1 marked but empty",
        "  'B' is speech by Bo: 1 transcribed",
        "Left out as empty (tier, 1): default.",
        "Left out as depending on 'A' (tier, 1): Spanish.",
    ]


@pytest.mark.parametrize(
    "absolute, relative, place",
    [
        ("file:///Users/x/a.wav", "../media/a.wav", "media/a.wav"),
        ("file:///Users/x/a.wav", "file:/../media/a.wav", "media/a.wav"),
        ("file:///C:/My%20Tapes/é 1.wav", "..\\gone\\é 1.wav", "eaf/e\u0301 1.wav"),
        ("file:///C:/Tapes/a%20b.wav", None, "eaf/a b.wav"),
        ("file://{folder}/media/a.wav", None, "media/a.wav"),
        ("file://server/share/Tape.MPG", None, "eaf/tape.wav"),
        ("file:///x/renamed.wav", None, "eaf/story.flac"),
    ],
)
def test_where_media_is_found_and_its_offset(files, story, absolute, relative, place):
    folder = files({place: 6, "eaf/.keep": ""})
    story(absolute.format(folder=folder), relative, origin=250).to_file(folder / "eaf/story.eaf")
    first = read_data(folder / "eaf").utterances[0]
    assert (first.path, first.start, first.end) == (folder / place, 0.75, 2.25)
    assert len(read_data(folder).utterances) == 3


def test_sound_is_preferred_to_video_and_neither_is_read_twice(files, story):
    folder, document = files({"tape 1.wav": 6, "film.mp4": b"", "other.wav": 1}), story("file:///film.mp4")
    document.add_linked_file("file:///tape 1.wav", mimetype="audio/x-wav")
    document.to_file(folder / "story.eaf")
    assert [each.path.name for each in read_data(folder).utterances] == ["other.wav"] + 3 * ["tape 1.wav"]


def test_time_slots_without_a_value(files):
    slots = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="{k}" {value}/>'
        for k, value in enumerate(['TIME_VALUE="1000"', "", 'TIME_VALUE="1100"', 'TIME_VALUE="3000"', ""])
    )
    annotation = (
        '<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a{0}" TIME_SLOT_REF1="{0}" TIME_SLOT_REF2="{1}">'
    )
    annotation += "<ANNOTATION_VALUE>a b</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>"
    tier = "".join(annotation.format(*ends) for ends in ((0, 1), (1, 3), (3, 4)))
    text = f'<TIME_ORDER>{slots}</TIME_ORDER><TIER TIER_ID="t">{tier}</TIER>'
    data = read_data(files({"a.wav": 4, "a.eaf": f"<ANNOTATION_DOCUMENT>{text}</ANNOTATION_DOCUMENT>"}))
    assert [row[2:] for row in rows(data)] == [(1, 3, "a b a b"), (3, None, "a b")]


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda text: text[:900], r"story.eaf:\d+: the ELAN file is damaged .*backups"),
        (lambda text: "<html/>", "not an ELAN file"),
        (lambda text: text.replace("tape 1", "gone"), "'gone.wav' is not found. Put the recording beside it"),
        (lambda text: text.replace('TIME_SLOT_ID="ts2"', ""), "time slots of the annotations a2 are missing"),
        (lambda text: text.replace('ANNOTATION_REF="a2"', 'ANNOTATION_REF="x"'), "refer to x"),
        (lambda text: text.replace("?>", '?><!DOCTYPE a [<!ENTITY e "ha">]>', 1), "entities"),
        (lambda text: text.replace("?>", '?><!DOCTYPE a [<!ENTITY e SYSTEM "local.txt">]>', 1), "entities"),
    ],
)
def test_faults(files, story, damage, message):
    folder = files({"tape 1.wav": 6})
    story().to_file(folder / "story.eaf")
    files({"story.eaf": damage((folder / "story.eaf").read_text("utf-8"))})
    with pytest.raises(InputError, match=message):
        read_data(folder)


def test_a_real_episode_is_read_as_another_library_reads_it(corpora):
    path = corpora / "field-elan" / "episode" / "Chapter7.eaf"
    theirs = sorted(Eaf(path).get_annotation_data_for_tier("default"))
    assert [row[2:] for row in rows(read_data(path))] == [
        (start / 1000, end / 1000, " ".join(text.split())) for start, end, text in theirs
    ]
