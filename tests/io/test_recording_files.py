import itertools
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from praatio import textgrid as praat
from pympi import Eaf

from afjax.api.annotation_files import FilePlan
from afjax.errors import InputError
from afjax.io.corpus.annotations import spoken_lines
from afjax.io.corpus.data import read_data
from afjax.io.corpus.reading import read_corpus
from afjax.io.corpus.recording_files import write_draft
from afjax.io.corpus.recording_tiers import Line, draft_lines
from afjax.io.corpus.utterances import Utterance
from afjax.io.formats.elan_writing import media_links
from afjax.io.formats.textgrid import write_textgrid
from afjax.io.formats.tiers import Tier
from afjax.io.options import DEFAULTS, ReadOptions

WORDS = [(0.1, 0.4, "la"), (0.5, 0.9, "<&é")]
PHONES = [(0.1, 0.2, "l"), (0.2, 0.4, "a"), (0.5, 0.9, "r\\")]
LONG = [(1, 1.5, "go"), (1.5, 2, "on"), (4, 5, "yes")]


def line(utterance, contents, draft=False):
    return Line.of(utterance, (utterance.end or 6) - utterance.start, contents, draft)


def align(path, folder, formats=("eaf",)):
    data = read_data(path)
    plan, known = FilePlan(data), [each for each in data.utterances if each.words]
    plan.add_alignments(known, formats)
    plan.write(folder, known, lambda k: line(known[k], {"words": WORDS, "phones": PHONES}, known[k].is_draft))
    return sorted(plan.names)


def draft(path, folder, words=WORDS, formats=(), unannotated=False):
    data = read_data(path, unannotated=unannotated)
    plan = FilePlan(data)
    plan.add_drafts(data, formats)
    plan.write(folder, data.utterances, lambda k: line(data.utterances[k], {"words": words}, True))
    return sorted(plan.names)


def grid(path):
    tiers = praat.openTextgrid(path, includeEmptyIntervals=False, reportingMode="error").tiers
    return {tier.name: [tuple(entry) for entry in tier.entries] for tier in tiers}


def timed(document, tier):
    return sorted(each[:3] for each in document.get_annotation_data_for_tier(tier))


def test_alignment_of_an_elan_file_adds_tiers_and_changes_nothing(files, story):
    folder, source = files({"in/tape 1.wav": 6}), story(origin=250)
    source.add_property("mine", "ke\u0301pt")
    source.to_file(folder / "in/story.eaf")
    names = align(folder / "in", folder / "out")
    assert {path.name for path in (folder / "out").glob("s*")} == set(names) and len(names) == 4
    before, after = Eaf(folder / "in/story.eaf"), Eaf(folder / "out/story.eaf")
    assert all(after.tiers[name] == tier for name, tier in before.tiers.items())
    assert after.timeslots.items() >= before.timeslots.items() and ("mine", "ke\u0301pt") in after.properties
    assert timed(after, "A - words") == [(600, 900, "la"), (1000, 1400, "<&é")]
    assert timed(after, "B - phones") == [(1600, 1700, "l"), (1700, 1900, "a"), (2000, 2400, "r\\")]
    parents = {
        name: tier[2].get("PARENT_REF") for name, tier in after.tiers.items() if name not in before.tiers
    }
    assert parents == {
        "A - words": "A",
        "A - phones": "A - words",
        "B - words": "B",
        "B - phones": "B - words",
    }
    assert int(dict(after.properties)["lastUsedAnnotationId"]) >= max(
        int(name[1:]) for name in after.annotations
    )
    assert after.media_descriptors[0]["RELATIVE_MEDIA_URL"] == "../in/tape 1.wav"
    assert read_data(folder / "out/story.eaf").utterances == read_data(folder / "in").utterances
    assert grid(folder / "out/story.TextGrid")["Bo - words"] == [(1.85, 2.15, "la"), (2.25, 2.65, "<&é")]
    align(folder / "out/story.eaf", folder / "again")
    assert "A - words 2" in Eaf(folder / "again/story.eaf").tiers


@pytest.mark.parametrize(
    "speakers, names",
    [
        ("a ann\nb bo", ["ann - words", "ann - phones", "bo - words", "bo - phones"]),
        ("", ["words", "phones", "words 2", "phones 2"]),
    ],
)
def test_a_recording_in_segments_gets_a_textgrid_of_its_whole_length(files, speakers, names):
    tables = {"wav.scp": "r r.wav", "segments": "a r 1 2\nb r 1.5 3", "text": "a x\nb y", "utt2spk": speakers}
    folder = files({"r.wav": 6, **tables})
    assert align(folder, folder / "out") == ["a.TextGrid", "b.TextGrid", "r.TextGrid", "r.eaf"]
    assert grid(folder / "out/b.TextGrid") == {"words": WORDS, "phones": PHONES}
    whole = grid(folder / "out/r.TextGrid")
    assert list(whole) == names and whole[names[2]] == [(1.6, 1.9, "la"), (2, 2.4, "<&é")]
    assert praat.openTextgrid(folder / "out/r.TextGrid", False).maxTimestamp == 6
    assert spoken_lines(folder / "out/r.TextGrid") == spoken_lines(folder / "out/r.eaf") == ["la <&é"] * 2


def test_only_empty_segments_of_an_elan_file_are_filled(files, story):
    folder = files({"in/tape 1.wav": 6})
    story(origin=250).to_file(folder / "in/story.eaf")
    assert draft(folder / "in", folder / "out") == ["story.eaf"]
    after = Eaf(folder / "out/story.eaf")
    assert timed(after, "A") == [(500, 2000, "go on"), (4000, 5000, "la <&é")]
    assert timed(after, "A - words") == [(4100, 4400, "la"), (4500, 4900, "<&é")]
    assert [each.is_draft for each in read_data(folder / "out/story.eaf").utterances] == [False, False, True]
    draft(folder / "out/story.eaf", folder / "again", [(0.1, 0.2, "better")])
    assert spoken_lines(folder / "again/story.eaf") == ["go on", "yes"]
    assert spoken_lines(folder / "again/story.eaf", ReadOptions(drafts=True)) == ["go on", "yes", "better"]


def test_under_a_tier_of_numbers_the_text_tier_is_filled(files):
    folder, source = files({"a.wav": 6}), Eaf()
    source.add_linguistic_type("one", "Symbolic_Association", timealignable=False)
    source.add_tier("ref@A")
    source.add_tier("tx@A", "one", parent="ref@A")
    source.add_annotation("ref@A", 1000, 2000, "a.1")
    source.to_file(folder / "a.eaf")
    draft(folder / "a.eaf", folder / "out")
    after = Eaf(folder / "out/a.eaf")
    assert timed(after, "tx@A") == [(1000, 2000, "la <&é")] and timed(after, "ref@A") == [(1000, 2000, "a.1")]
    assert after.tiers["tx@A - words"][2]["PARENT_REF"] == "ref@A"


def test_the_marked_segments_of_a_textgrid_are_filled(files):
    folder = files({"a.wav": 6})
    tiers = [Tier("Ann", [(1, 2, "sounding"), (3, 4, "typed")]), Tier("tones", [(1, 1, "H")], points=True)]
    write_textgrid(folder / "a.TextGrid", 6, tiers)
    assert draft(folder / "a.wav", folder / "out") == ["a.TextGrid"]
    after = grid(folder / "out/a.TextGrid")
    assert after["Ann"] == [(1, 2, "la <&é"), (3, 4, "typed")] and after["tones"] == [(1, "H")]
    assert after["Ann - words"] == [(1.1, 1.4, "la"), (1.5, 1.9, "<&é")]
    assert spoken_lines(folder / "out/a.TextGrid") == ["typed"]


@pytest.mark.parametrize("name", ["Ann", "text", "words"])
def test_what_is_heard_never_replaces_a_transcript(files, name):
    folder = files({"a.wav": 6})
    write_textgrid(folder / "a.TextGrid", 6, [Tier(name, [(1, 2, "typed")])])
    assert draft(folder / "a.wav", folder / "out") == []
    draft(folder / "a.wav", folder / "out", formats=["textgrid"])
    assert grid(folder / "out/a.TextGrid")[f"{name} - heard"][0][2] == "la <&é"
    assert spoken_lines(folder / "out/a.TextGrid", ReadOptions(drafts=True)) == ["typed"]


@pytest.mark.parametrize("kind, name", [("eaf", "a.eaf"), ("textgrid", "a.TextGrid")])
def test_a_draft_is_trained_on_only_where_it_was_changed(files, kind, name):
    folder = files({"a.wav": 6, "lexicon.txt": "go g o\non o n\nyes j e s\nno n o"})
    assert draft(folder / "a.wav", folder / ".out", LONG, [kind]) == [name]
    text = (folder / ".out" / name).read_text("utf-8")
    with pytest.raises(InputError, match="drafts that nobody has changed.*--drafts"):
        read_corpus(files({name: text}))
    asked = read_corpus(folder, options=ReadOptions(drafts=True))
    assert len(asked.train.utterances + asked.dev.utterances) == 2
    align(folder / "a.wav", folder / ".aligned")
    assert spoken_lines(folder / ".aligned/a.TextGrid") == []
    (corrected,) = read_corpus(files({name: text.replace("go on", "go no")})).train.utterances
    assert (corrected.start, corrected.end, corrected.words) == (0.8, 2.2, ("go", "no"))


def test_a_draft_of_silence_still_has_its_tiers_and_media(files):
    folder = files({"a.wav": 6})
    draft(folder, folder / "out", [], ["eaf", "textgrid"])
    assert grid(folder / "out/a.TextGrid") == {"utterances": [], "words": []}
    assert read_data(folder / "out/a.eaf").utterances == read_data(folder).utterances


def annotate(folder, kind, intervals):
    if kind == "textgrid":
        write_textgrid(path := folder / "a.TextGrid", 6, [Tier("Ann", intervals)])
        return path
    document = Eaf()
    document.add_linked_file("file:///elsewhere/a.wav", "./a.wav", "audio/x-wav")
    document.add_tier("Ann", part="Ann")
    for start, end, text in intervals:
        document.add_annotation("Ann", round(1000 * start), round(1000 * end), text)
    document.to_file(path := folder / "a.eaf")
    return path


@pytest.mark.parametrize("kind", ["eaf", "textgrid"])
def test_speech_between_annotations_is_drafted_on_tiers_of_its_own(files, kind):
    folder = files({"a.wav": 6})
    name = annotate(folder, kind, [(0.1, 2, "go on"), (4, 5.9, "yes")]).name
    draft(folder / "a.wav", folder / ".out", formats=[kind], unannotated=True)
    text = (folder / ".out" / name).read_text("utf-8")
    found = sorted(read_data(files({name: text}) / "a.wav").utterances, key=lambda each: each.start)
    assert [(each.start, each.end, each.text, each.is_draft) for each in found] == [
        (0.1, 2, "go on", False),
        (2, 3.1, "la <&é", True),
        (4, 5.9, "yes", False),
    ]


@pytest.mark.parametrize("mark", ["***", "...", "…", "xxx", "XX", "?", "???", "%ignore%", "[laughs]", "-"])
def test_a_transcribers_mark_is_never_filled(files, mark):
    folder = files({"a.wav": 6})
    draft(annotate(folder, "eaf", [(0, 1, mark), (1, 2, ""), (3, 4, mark)]), folder / "out")
    assert [text for *_, text in timed(Eaf(folder / "out/a.eaf"), "Ann")] == [mark, "la <&é", mark]


@pytest.mark.parametrize(
    "suffix, kind",
    [("wav", "audio/x-wav"), ("WAV", "audio/x-wav"), ("mp4", "video/mp4"), ("mkv", "video/*")]
    + [(suffix, "audio/*") for suffix in ("opus", "flac", "ogg", "mp3", "m4a")],
)
def test_media_have_elans_own_types(files, suffix, kind):
    folder = files({f"a.{suffix}": 6})
    draft(folder, folder / "out", formats=["eaf"])
    assert Eaf(folder / "out/a.eaf").media_descriptors[0]["MIME_TYPE"] == kind


@pytest.mark.parametrize(
    "media, folder, links",
    [
        (r"\\server\share\a b.wav", r"\\SERVER\share\out", ["file://server/share/a b.wav", "../a b.wav"]),
        (r"\\server\share\a.wav", r"\\server\other\out", ["file://server/share/a.wav"]),
        (r"\\server\share\a.wav", r"C:\out", ["file://server/share/a.wav"]),
        (r"C:\out\in\a.wav", r"c:\out", ["file:///C:/out/in/a.wav", "./in/a.wav"]),
        (r"D:\a.wav", r"C:\out", ["file:///D:/a.wav"]),
        ("/in/a.wav", "/out", ["file:///in/a.wav", "../in/a.wav"]),
    ],
)
def test_links_are_written_as_elan_writes_them(media, folder, links):
    kind = PurePosixPath if media.startswith("/") else PureWindowsPath
    assert list(media_links(kind(media), kind(folder)).values()) == links


seeded = settings(
    max_examples=30, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
spoken = st.lists(
    st.tuples(
        st.integers(0, 90),
        st.integers(3, 150),
        st.text("aé中<&\"'\\sw", min_size=1, max_size=4).map("a{}".format),
    ),
    min_size=1,
    max_size=25,
)


def laid_out(words):
    edges = list(itertools.accumulate(step for pause, length, _ in words for step in (pause, length)))
    return [(edges[2 * k] / 100, edges[2 * k + 1] / 100, word[2]) for k, word in enumerate(words)]


@seeded
@given(spoken.map(laid_out))
def test_lines_are_short_hold_every_word_and_never_overlap(words):
    lines = draft_lines([Line(Utterance("a", "a", Path()), 0, 60, {"words": words}, True)])
    assert [word for each in lines for word in each.contents["words"]] == words
    assert all(each.end - each.start <= 10.41 for each in lines)
    assert all(before.end <= after.start for before, after in itertools.pairwise(lines))


@seeded
@given(spoken.map(laid_out))
def test_drafts_read_back_as_drafts_of_the_same_words(files, words):
    folder = files({"a.wav": 60})
    lines = [Line.of(Utterance("a", "a", folder / "a.wav"), 60, {"words": words}, True)]
    for name in ("a.eaf", "a.TextGrid"):
        write_draft(folder / "out" / name, lines, DEFAULTS)
        said = spoken_lines(folder / "out" / name, ReadOptions(drafts=True))
        assert " ".join(said).split() == [word for _, _, word in words]
        assert spoken_lines(folder / "out" / name) == []
    assert timed(Eaf(folder / "out/a.eaf"), "words") == [
        (round(1000 * a), round(1000 * b), w) for a, b, w in words
    ]
