"""What users do to a draft in ELAN and in Praat, and which of its lines are then learned from."""

import pytest
from praatio import textgrid as praatio
from pympi import Eaf

from afjax.api.annotation_files import FilePlan
from afjax.api.results import references
from afjax.io.corpus.data import read_data
from afjax.io.corpus.reading import read_corpus
from afjax.io.corpus.recording_tiers import Line
from afjax.io.formats.textgrid import write_textgrid
from afjax.io.formats.tiers import Tier, draft_mark
from afjax.io.options import DEFAULTS, ReadOptions

WORDS = [(1, 1.5, "go"), (1.5, 2, "on"), (4, 4.5, "say"), (4.5, 5, "yes")]
FIRST, SECOND = (0.8, 2.2), (3.8, 5.2)
SUFFIXES = {"eaf": "a.eaf", "textgrid": "a.TextGrid"}
either = pytest.mark.parametrize("kind", SUFFIXES)


def decode(folder, kind, words=WORDS, sure=(0.9, 0.8, 0.3, 0.2), between=False):
    """Drafts `a.wav`, and puts the draft beside it."""
    plan = FilePlan(data := read_data(folder / "a.wav", unannotated=between))
    plan.add_drafts(data, [kind])

    def line(index):
        own = data.utterances[index]
        return Line.of(own, (own.end or 6) - own.start, {"words": words}, True)._replace(confidences=sure)

    plan.write(folder / ".out", data.utterances, line)
    return (folder / ".out" / SUFFIXES[kind]).replace(folder / SUFFIXES[kind])


def tiers(path):
    """As other libraries read them."""
    if path.suffix == ".eaf":
        rows = {name: Eaf(path).get_annotation_data_for_tier(name) for name in Eaf(path).tiers}
        return {name: sorted((a / 1000, b / 1000, t) for a, b, t, *_ in own) for name, own in rows.items()}
    grid = praatio.openTextgrid(path, includeEmptyIntervals=True, reportingMode="error")
    return {tier.name: [tuple(entry) for entry in tier.entries] for tier in grid.tiers}


def labels(path, tier):
    return [text for *_, text in tiers(path)[tier] if text]


def in_praat(path, *commands, save="Save as text file"):
    """A command's first argument is a tier's name."""
    parselmouth = pytest.importorskip("parselmouth")
    call = parselmouth.praat.call
    grid, names = parselmouth.read(str(path)), list(tiers(path))
    for command, tier, *rest in commands:
        if command == "Type":
            rest[0] = call(grid, "Get interval at time", 1 + names.index(tier), rest[0])
        call(grid, "Set interval text" if command == "Type" else command, 1 + names.index(tier), *rest)
    call(grid, save, str(path))


def type_in(path, tier, time, text):
    if path.suffix != ".eaf":
        return in_praat(path, ("Type", tier, time, text))
    document = Eaf(path)
    aligned, referring = document.tiers[tier][:2]
    for own in (aligned, referring):
        for name, old in own.items():
            slots = old if own is aligned else document.get_parent_aligned_annotation(name)
            if document.timeslots[slots[0]] < 1000 * time < document.timeslots[slots[1]]:
                own[name] = (*old[:2], text, old[3]) if own is aligned else (old[0], text, *old[2:])
    path.unlink()
    document.to_file(path)


def recut_in_elan(path, *lines):
    """Each line has its times, its text and its tick."""
    document = Eaf(path)
    for tier in document.tiers:
        document.remove_all_annotations_from_tier(tier, clean=False)
    for start, end, text, tick in lines:
        document.add_annotation("utterances", start, end, text)
        document.add_ref_annotation("utterances - checked", "utterances", start + 1, tick)
    path.unlink()
    document.to_file(path)


def learned(folder, options=DEFAULTS):
    data = read_data(folder / "a.wav", options)
    return [" ".join(words) for words in references(data).values()]


@pytest.fixture
def folder(files):
    return files({"a.wav": 6})


@either
def test_each_line_has_its_confidence_and_a_place_for_a_tick(folder, kind):
    found = tiers(decode(folder, kind))
    assert {(*FIRST, "0.85"), (*SECOND, "0.25")} <= set(found["utterances - confidence"])
    assert {(*FIRST, ""), (*SECOND, "")} <= set(found["utterances - checked"])
    assert learned(folder) == []


def test_in_elan_both_follow_their_line(folder):
    document = Eaf(decode(folder, "eaf"))
    for name in ("utterances - confidence", "utterances - checked"):
        tier = document.get_parameters_for_tier(name)
        kind = document.linguistic_types[tier["LINGUISTIC_TYPE_REF"]]
        assert (tier["PARENT_REF"], kind["TIME_ALIGNABLE"]) == ("utterances", "false")
        assert kind["CONSTRAINTS"] == "Symbolic_Association" and kind["CONSTRAINTS"] in document.constraints


@either
@pytest.mark.parametrize("tick", ["x", "X ", "OK", "✓", "yes"])
def test_a_ticked_line_is_trained_on_and_scored(folder, kind, tick):
    type_in(decode(folder, kind), "utterances - checked", 1, tick)
    (utterance,) = read_corpus(folder).train.utterances
    assert (utterance.start, utterance.end, utterance.text, utterance.speaker) == (*FIRST, "go on", "a")
    assert learned(folder) == learned(folder, ReadOptions(tier="utter*")) == ["go on"]


@either
def test_a_later_draft_keeps_what_was_ticked_or_noted_and_renews_the_rest(folder, kind):
    type_in(path := decode(folder, kind), "utterances - checked", 1, "x")
    type_in(path, "utterances - checked", 4, "ask Maria first")
    found = tiers(decode(folder, kind, [(0.2, 0.6, "no")], [0.6]))
    assert labels(path, "utterances") == ["go on", "no"] and learned(folder) == ["go on"]
    assert labels(path, "utterances - confidence") == ["0.85", "0.60"]
    assert labels(path, "utterances - checked") == ["x", "ask Maria first"]
    assert len([name for name in found if name.startswith("utterances - c")]) == 2
    (note,) = (each for each in read_data(path).left_out if not each.routine)
    assert note.what == "ask Maria first at 3.8-5.2 s"


@either
def test_a_line_that_was_emptied_and_ticked_is_never_drafted_again(folder, kind):
    type_in(path := decode(folder, kind), "utterances - checked", 1, "x")
    type_in(path, "utterances", 1, "")
    found = tiers(decode(folder, kind, [(0.2, 0.6, "no")], [0.6], between=True))
    heard = [(a, b) for own in found.values() for a, b, text in own if text == "no"]
    assert heard and not any(a < FIRST[1] and FIRST[0] < b for a, b in heard) and learned(folder) == []


@either
def test_in_a_users_own_file_a_tick_is_for_one_speaker(folder, kind):
    if kind == "textgrid":
        own = [Tier("Ann", [(1, 3, "sounding"), (4, 5, "typed")]), Tier("Bo", [(1.3, 3.5, "sounding")])]
        write_textgrid(folder / "a.TextGrid", 6, own)
    else:
        document = Eaf()
        for name in ("Ann", "Bo"):
            document.add_tier(name, part=name)
        for annotation in (("Ann", 1000, 3000, ""), ("Ann", 4000, 5000, "typed"), ("Bo", 1300, 3500, "")):
            document.add_annotation(*annotation)
        document.to_file(folder / "a.eaf")
    type_in(path := decode(folder, kind, WORDS[:2], [0.5, 0.7]), "Bo - checked", 2, "x")
    assert (1, 3, "0.60") in tiers(path)["Ann - confidence"]
    for name in ("Bo", "Bob") if kind == "textgrid" else ("Bo",):
        if name == "Bob":
            in_praat(path, ("Set tier name", "Bo", name), ("Remove tier", "Bo - words"))
        found = [(each.speaker, each.is_draft) for each in read_data(folder / "a.wav").utterances]
        assert found == [("Ann", True), (name, False), ("Ann", False)]


def test_under_a_tier_of_numbers_they_stand_beneath_the_text(folder):
    document = Eaf()
    document.add_linguistic_type("one", "Symbolic_Association", timealignable=False)
    document.add_tier("ref@A")
    document.add_tier("tx@A", "one", parent="ref@A")
    document.add_annotation("ref@A", 1000, 3000, "a.1")
    document.to_file(folder / "a.eaf")
    type_in(path := decode(folder, "eaf", WORDS[:2], [0.5, 0.7]), "tx@A - checked", 2, "x")
    assert Eaf(path).get_parameters_for_tier("tx@A - checked")["PARENT_REF"] == "tx@A"
    assert learned(folder) == learned(folder, ReadOptions(tier="tx")) == ["go on"]


TICK = "Type", "utterances - checked", 1, "x"
SPLIT = (
    ("Insert boundary", "utterances", 1.5),
    *(("Type", "utterances", *to) for to in ((1, "go"), (2, "on"))),
)
MERGE = [("Remove boundary at time", "utterances", time) for time in (FIRST[1], SECOND[0])]
# The second line then begins where the first ends, within the tick.
MOVE = (*MERGE, ("Insert boundary", "utterances", 2), ("Type", "utterances", 1, "go on"))
MOVE += (("Type", "utterances", 4, "say yes"),)


@pytest.mark.parametrize(
    "commands, said",
    [
        (SPLIT, []),
        ([*SPLIT, TICK], ["go", "on"]),
        ([*SPLIT, ("Type", "utterances", 2, "in")], ["go", "in"]),
        (MERGE, []),
        ([*MERGE, ("Type", "utterances", 1, "go on say yes")], []),
        ([*MERGE, ("Type", "utterances", 1, "go on say yes"), TICK], ["go on say yes"]),
        ([*MERGE, ("Type", "utterances", 1, "go on and say yes")], ["go on and say yes"]),
        (MOVE, []),
        ([*MOVE, TICK], ["go on"]),
        ([("Type", "utterances", 1, "go on go on")], ["go on go on"]),
        ([("Type", "utterances", 1, "go")], ["go"]),
        ([TICK, ("Set tier name", "utterances", "text")], ["go on"]),
        ([TICK, ("Remove tier", "unchecked")], ["go on", "say yes"]),
    ],
)
@pytest.mark.parametrize("form", ["text", "short text", "binary", "chronological text"])
def test_edits_in_praat(folder, commands, said, form):
    in_praat(decode(folder, "textgrid"), *commands, save=f"Save as {form} file")
    assert learned(folder) == said


@pytest.mark.parametrize(
    "lines, said",
    [
        ([(500, 3000, "go on", "x"), (3000, 5000, "say yes", "")], ["go on"]),
        ([(800, 1500, "go on", ""), (1500, 2200, "go on", "")], []),
        ([(800, 1500, "go", ""), (1500, 2200, "on", "x")], ["on"]),
        ([(800, 5200, "go on say yes", "")], []),
        ([(800, 5200, "go on say yes", "x x")], ["go on say yes"]),
        ([(800, 4500, "go on say", ""), (4500, 5200, "yes", "")], []),
    ],
)
def test_edits_in_elan(folder, lines, said):
    recut_in_elan(decode(folder, "eaf"), *lines)
    assert learned(folder) == said


def test_the_marks_of_a_line_that_was_split_go_when_it_is_drafted_again(folder):
    in_praat(path := decode(folder, "textgrid"), *SPLIT)
    decode(folder, "textgrid", [(0.1, 0.3, "go")], [0.5])
    type_in(path, "utterances", 2, "on")
    assert learned(folder) == ["on"]


def test_in_a_draft_with_no_tier_for_ticks_a_merged_line_counts_as_changed(folder):
    marks = [draft_mark((*FIRST, "go on")), draft_mark((*SECOND, "say yes"))]
    old = [Tier("utterances", [(0.8, 5.2, "go on say yes")]), Tier("unchecked", marks)]
    write_textgrid(folder / "a.TextGrid", 6, old)
    assert learned(folder) == ["go on say yes"]


@pytest.mark.parametrize("name", ["checked", "Ann - checked", "confidence"])
def test_a_users_own_tier_of_that_name_is_still_speech(folder, name):
    write_textgrid(folder / "a.TextGrid", 6, [Tier(name, [(1, 2, "go on")])])
    assert learned(folder) == ["go on"]


def test_a_users_own_ratings_are_not_replaced(folder):
    own = [Tier("Ann", [(1, 3, "sounding")]), Tier("Ann - confidence", [(1, 3, "low")])]
    write_textgrid(folder / "a.TextGrid", 6, own)
    for _ in range(2):
        path = decode(folder, "textgrid", WORDS[:2], [0.5, 0.7])
        assert labels(path, "Ann - confidence") + labels(path, "Ann - confidence 2") == ["low", "0.60"]
