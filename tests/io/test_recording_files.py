import itertools
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from praatio import textgrid as praat
from pympi import Eaf

from afjax.errors import InputError
from afjax.io.corpus.annotations import spoken_lines
from afjax.io.corpus.data import read_data
from afjax.io.corpus.reading import read_corpus
from afjax.io.corpus.recording_files import write_alignment, write_draft
from afjax.io.corpus.recording_tiers import Line, draft_lines
from afjax.io.corpus.utterances import Utterance
from afjax.io.formats.textgrid import write_textgrid
from afjax.io.formats.tiers import Tier
from afjax.io.options import DEFAULTS, ReadOptions

WORDS = [(0.1, 0.4, "la"), (0.5, 0.9, "<&é")]
PHONES = [(0.1, 0.2, "l"), (0.2, 0.4, "a"), (0.5, 0.9, "r\\")]
LONG = [(1, 1.5, "go"), (1.5, 2, "on"), (4, 5, "yes")]


def line(utterance, contents, draft=False):
    return Line.of(utterance, (utterance.end or 6) - utterance.start, contents, draft)


def align(data, folder):
    lines = [
        line(each, {"words": WORDS, "phones": PHONES}, each.is_draft)
        for each in read_data(data).utterances
        if each.words
    ]
    return write_alignment(folder, lines, ["eaf"])


def draft(data, folder, words=WORDS, formats=()):
    lines = [line(each, {"words": words}, True) for each in read_data(data).utterances]
    return write_draft(folder, lines, formats, DEFAULTS)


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
    for name in write_draft(folder / "out", lines, ["eaf", "textgrid"], DEFAULTS):
        said = spoken_lines(folder / "out" / name, ReadOptions(drafts=True))
        assert " ".join(said).split() == [word for _, _, word in words]
        assert spoken_lines(folder / "out" / name) == []
    assert timed(Eaf(folder / "out/a.eaf"), "words") == [
        (round(1000 * a), round(1000 * b), w) for a, b, w in words
    ]
