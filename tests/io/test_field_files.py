"""Files as ELAN, FLEx, SayMore, Toolbox and subtitle editors leave them."""

import ntpath
import types
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pytest
import soundfile

from afjax.errors import InputError
from afjax.io.corpus import audio_folder, corpus_files
from afjax.io.corpus.annotations import spoken_lines
from afjax.io.corpus.data import read_data, read_recordings
from afjax.io.formats import elan
from afjax.io.formats.textgrid import write_textgrid
from afjax.io.formats.tiers import Tier
from afjax.io.options import ReadOptions
from afjax.io.storage import scratch

SAID = [(0.5, 2, "go on then"), (3, 4.5, "thank you")]
SPANISH = [(0.5, 2, "sigue pues"), (3, 4.5, "gracias")]
NUMBERS = [(0.5, 2, "1"), (3, 4.5, "2")]
WORDS = [(0.5, 1, "go"), (1, 1.5, "on"), (1.5, 2, "then"), (3, 3.7, "thank"), (3.7, 4.5, "you")]


def eaf(*tiers, links=(("", "./talk.wav"),)):
    """A tier is (name, annotations, parent, participant). An annotation is (start, end, text), where a time
    may be a slot's name; or (the parent's id, the previous one's id, text). Ids are the name and a number."""
    slots, body = {}, ""
    for name, annotations, parent, participant in ((*tier, "", "")[:4] for tier in tiers):
        links_up = f'PARENT_REF="{parent}"' * bool(parent)
        body += f'<TIER TIER_ID="{name}" PARTICIPANT={quoteattr(participant)} {links_up}>'
        for number, (first, second, text) in enumerate(annotations):
            if parent and str(first).startswith(parent):
                kind, more = (
                    "REF",
                    f'ANNOTATION_REF="{first}"' + f' PREVIOUS_ANNOTATION="{second}"' * bool(second),
                )
            else:
                slots |= {
                    time: "" if isinstance(time, str) else round(1000 * time) for time in (first, second)
                }
                kind, more = "ALIGNABLE", f'TIME_SLOT_REF1="{float(first) if slots[first] != "" else first}"'
                more += f' TIME_SLOT_REF2="{float(second) if slots[second] != "" else second}"'
            body += f'<ANNOTATION><{kind}_ANNOTATION ANNOTATION_ID="{name}{number}" {more}>'
            body += f"<ANNOTATION_VALUE>{escape(text)}</ANNOTATION_VALUE></{kind}_ANNOTATION></ANNOTATION>"
        body += "</TIER>"
    order = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="{name if value == "" else float(name)}" TIME_VALUE="{value}"/>'
        for name, value in slots.items()
    )
    media = "".join(
        f'<MEDIA_DESCRIPTOR MEDIA_URL="{absolute}" RELATIVE_MEDIA_URL="{relative}" MIME_TYPE="audio/*"/>'
        for absolute, relative in links
    )
    head = f"<HEADER>{media}</HEADER><TIME_ORDER>{order}</TIME_ORDER>"
    return f"<ANNOTATION_DOCUMENT>{head}{body}</ANNOTATION_DOCUMENT>"


def said(data):
    return [(each.start, each.end, each.words and " ".join(each.words)) for each in data.utterances]


def speakers(data):
    return [each.speaker for each in data.utterances]


def left_out(data):
    return {each.what: each.routine for each in data.left_out}


@pytest.fixture
def talk(files):
    def read(content, name="talk.eaf", **options):
        return read_data(files({"talk.wav": 6, name: content}) / "talk.wav", ReadOptions(**options))

    return read


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("words", ["A_word-txt-qvi", "Kichwa"])
@pytest.mark.parametrize("below", ["A_word-txt-en", "Old orthography", "tx", "transcription"])
def test_a_tier_below_the_words_is_never_taken_for_them(talk, order, words, below):
    tiers = [
        ("A_paragraph", [(0.5, 4.5, "")]),
        ("number", NUMBERS, "A_paragraph"),
        ("A_phrase-gls-es", SPANISH, "number"),
        (words, WORDS, "number"),
        (below, [(f"{words}3", None, "tank")], words),
    ]
    data = talk(eaf(*tiers[::order]))
    assert [text for _, _, text in said(data)] == ["go on then", "thank you"]
    assert left_out(data) == dict.fromkeys(["A_paragraph", "number", "A_phrase-gls-es", below], True)


def test_two_tiers_under_one_number_that_say_different_things(talk):
    file = eaf(("ref", NUMBERS), ("Spanish", SPANISH, "ref"), ("English", WORDS, "ref"))
    with pytest.raises(
        InputError, match="(?s)--tier=Spanish reads: sigue pues.*--tier=English reads: go on then"
    ):
        talk(file)
    assert len(talk(file, tier="English").utterances) == 2


@pytest.mark.parametrize(
    "labels, below, spoken",
    [("ma55 ma35", "English", "top"), ("s1 s2", "tx", "tx"), ("tale.001 tale.002", "English", "English")],
)
def test_digits_make_a_tier_a_frame_only_where_they_are_no_tones(talk, labels, below, spoken):
    top = [(*span[:2], label) for span, label in zip(SAID, labels.split(), strict=True)]
    assert talk(eaf(("top", top), (below, SAID, "top"))).utterances[0].origin.tier == spoken


def test_each_participant_under_one_frame_is_heard(talk):
    file = eaf(("ref", NUMBERS), ("a", SAID[:1], "ref", "Ann"), ("b", SAID[1:], "ref", "Bo"))
    assert speakers(talk(file)) == ["Ann", "Bo"]


@pytest.mark.parametrize("mark", ["%ignore%", "%junk%", "***", "...", "xxx", "?", " … "])
def test_a_transcribers_mark_is_neither_words_nor_an_empty_segment(files, mark):
    name = "talk.wav.annotations.eaf"
    folder = files({"talk.wav": 6, name: eaf(("Transcription", [SAID[0], (2, 3, mark), (3, 4.5, "")]))})
    for path in (folder, folder / "talk.wav"):
        data = read_data(path)
        assert said(data) == [SAID[0], (3, 4.5, None)] and data.utterances[1].origin.blank
        assert left_out(data) == {f"{mark.strip()} at 2-3 s": False}
    assert spoken_lines(folder / name) == ["go on then"]
    gaps = [each for each in read_data(folder, unannotated=True).utterances if each.origin.unannotated]
    assert [(each.start, each.end) for each in gaps] == [(0, 0.5), (4.5, 6)]


def test_whole_recordings_need_no_choice_of_tiers(files):
    folder = files({"talk.wav": 6, "a.wav": 1, "a.txt": "yes", "story.eaf": eaf(("X", SAID), ("Y", SPANISH))})
    assert [(each.id, each.start, each.end) for each in read_recordings(folder).utterances] == [
        ("a", 0, None),
        ("talk", 0, None),
    ]


@pytest.mark.parametrize("order", [1, -1])
def test_only_stated_times_are_limits(talk, order):
    phrases = [(0, "p", "go"), ("p", "q", "on then"), ("q", 2.5, "please"), (2.5, 5, "thank you")][::order]
    morphs = [(0, "p", "go"), ("p", "r", "on"), ("r", "q", "then")]
    file = eaf(("paragraph", [(0, 5, "")]), ("tx", phrases, "paragraph"), ("morph", morphs, "tx"))
    assert said(talk(file)) == [(0, 2.5, "go on then please"), (2.5, 5, "thank you")]


@pytest.mark.parametrize("name", ["tx", "words"])
def test_words_that_subdivide_a_sentence_are_heard_together_in_their_order(talk, name):
    words = [("ref0", f"{name}2", "then"), ("ref0", None, "go"), ("ref0", f"{name}1", "on")]
    words += [("ref1", None, "thank"), ("ref1", None, "you")]
    assert said(talk(eaf(("ref", NUMBERS), (name, words, "ref")))) == SAID


@pytest.mark.parametrize("participant", ["[SURNAME, NAME]", "<name>", "Speaker name", "Unknown", "?"])
def test_a_templates_participant_is_nobody(talk, participant):
    file = eaf(("A_transcription", SAID[:1], "", participant), ("B_transcription", SAID[1:], "", participant))
    assert speakers(talk(file)) == ["A", "B"]


@pytest.mark.parametrize("name", ["Phone call", "phone", "Ann (phone)"])
def test_sentences_are_no_phones(talk, name):
    data = talk(eaf((name, SAID), ("phones", [(5, 5.1, "g"), (5.1, 5.2, "ou")])))
    assert said(data) == SAID and left_out(data) == {"phones": True}


@pytest.mark.parametrize("name", ["Translator", "Traductor", "Переводчик"])
def test_a_translator_is_a_speaker(talk, name):
    assert said(talk(eaf(("Ann", SAID[:1]), (name, SAID[1:])))) == SAID


def test_long_single_words_are_no_phones(talk):
    words = [(0.5, 2, "hello"), (3, 4, "goodbye")]
    assert said(talk(eaf(("Phone", words)))) == words


def test_a_tier_that_only_a_word_of_its_name_keeps_out_is_warned_of(talk):
    data = talk(
        eaf(("Ann", SAID[:1]), ("Event story", SAID[1:]), ("notes", SAID[1:]), ("Ann gloss", SAID[:1]))
    )
    assert left_out(data) == {"Event story": False, "notes": True, "Ann gloss": True}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("bleed, expected", [(0.05, ["ann.wav", "bo.wav"]), (1, None)])
def test_each_speaker_is_heard_on_their_own_microphone(files, order, bleed, expected):
    time, names = np.arange(6 * 16000) / 16000, ["ann.wav", "bo.wav"][::order]
    noise = np.random.default_rng(0).normal(0, 0.1, len(time))
    ann, bo = (noise * (start < time) * (time < end) for start, end, _ in SAID)
    folder = files({"talk.eaf": eaf(("X", SAID[:1]), ("Y", SAID[1:]), links=[("", name) for name in names])})
    soundfile.write(folder / "ann.wav", ann + bleed * bo + noise / 1000, 16000)
    soundfile.write(folder / "bo.wav", bo + bleed * ann + noise / 1000, 16000)
    data = read_data(folder)
    assert [each.path.name for each in data.utterances] == (expected or 2 * names[:1])
    assert left_out(data) == ({} if expected else {names[1]: False})


def test_a_link_wins_over_a_namesake_beside_the_file(files, tmp_path):
    link = (tmp_path / "card/1.wav").as_uri()
    files({"card/1.wav": 6, "notes/1.wav": 5, "notes/talk.eaf": eaf(("Ann", SAID), links=[(link, "")])})
    assert read_data(tmp_path / "notes/talk.eaf").utterances[0].path == tmp_path / "card/1.wav"
    files({"notes/talk.eaf": eaf(("Ann", SAID), links=[(link, "./1.wav")])})
    with pytest.raises(InputError, match="different recordings, .*notes.1.wav and .*card.1.wav"):
        read_data(tmp_path / "notes/talk.eaf")


def test_a_file_that_links_to_itself(talk):
    assert talk(eaf(("Ann", SAID), links=[("", "./talk.eaf")])).utterances[0].path.name == "talk.wav"


def test_stale_links_cost_one_listing_of_their_folder(files, monkeypatch):
    contents = {f"{k}.eaf": eaf(("Ann", SAID), links=[("", f"{k}.mp4")]) for k in range(20)}
    folder, listed = files(contents | {f"{k}.wav": b"" for k in range(20)}), []
    sounds_in = corpus_files.sounds_in
    monkeypatch.setattr(audio_folder, "sounds_in", lambda path: listed.append(path) or sounds_in(path))
    assert len(read_data(folder).utterances) == 40 and listed == [folder]


@pytest.mark.parametrize(
    "folder, link, asked",
    [
        (r"C:\work", "file:///D:/My%20Tapes/a.wav", r"D:\My Tapes\a.wav"),
        (r"C:\work", "file:/D:/a.wav", r"D:\a.wav"),
        (r"\\NAS\share\work", "file://nas/tapes/a.wav", r"\\nas\tapes\a.wav"),
        (r"\\nas\share\work", "file:////nas/tapes/a.wav", r"\\nas\tapes\a.wav"),
        (r"\\nas\share\work", r"file://///nas\tapes\a.wav", r"\\nas\tapes\a.wav"),
        (r"C:\work", "file://stranger/share/a.wav", None),
        (r"C:\work", "%5C%5Cstranger%5Cshare%5Ca.wav", r"C:\work\%5C%5Cstranger%5Cshare%5Ca.wav"),
    ],
)
def test_links_by_the_rules_of_windows(monkeypatch, folder, link, asked):
    seen = []
    paths = types.SimpleNamespace(abspath=ntpath.normpath, join=ntpath.join, isfile=seen.append)
    monkeypatch.setattr(elan, "os", types.SimpleNamespace(path=paths))
    elan._files(*elan._links(elan.Element("", MEDIA_URL=link)), folder)
    assert seen[-1:] == [asked] * bool(asked)


@pytest.mark.parametrize(
    "table, expected",
    [
        (
            "A\t\t00:00:00.500\t0.5\t00:00:02.000\t2.0\t00:00:01.500\t1.5\t{0}\n"
            "B\t\t00:00:03.000\t3.0\t00:00:04.500\t4.5\t00:00:01.500\t1.5\t{1}",
            "AB",
        ),
        (
            '"#file:///C:/talk.eaf -- Monday"\n\nx\tA\t500\t2000\t1500\t{0}\ttalk.eaf\n'
            "y\tB\t3000\t4500\t1500\t{1}\ttalk.eaf",
            "AB",
        ),
        ("A,,0.5,2.0,{0}\nft@A,,0.5,2.0,sigue\nB,,3.0,4.5,{1}", "AB"),
        (
            "Begin Time - msec\tEnd Time - msec\tA\tB\ttranslation\n"
            "500\t2000\t{0}\t\tsigue\n3000\t4500\t\t{1}\tgracias",
            "AB",
        ),
        (
            "Anfangszeit\tEndzeit\tDauer\tA\tÜbersetzung\n0,5\t2\t1,5\t{0}\tweiter\n3\t4,5\t1,5\t{1}\tdanke",
            "AA",
        ),
        ("text\tend\tstart\tspeaker\n{0}\t2\t0.5\tA\n{1}\t4.5\t3\tB", "AB"),
        ("Begin Time - msec\tEnd Time - msec\tA\n500\t2000\t{0}\n3000\t4500\t{1}", "AA"),
        ("tmin\ttier\ttext\ttmax\n0.5\tA\t{0}\t2\n3\tB\t{1}\t4.5", "AB"),
        ("A\t5e-01\t2e+00\t{0}\nB\t3.\t4.5\t{1}", "AB"),
        ("speaker,start,end,text\n,s,s,\nA,0.5,2,{0}\n,,,\nB,3,4.5,{1}", "AB"),
        ("A|.5|2.0|{0}\nB|3.0|4.5|{1}", "AB"),
        ('"A","","500","2000","{0}"\n"B","","3000","4500","{1}"', "AB"),
        ("Tape 1\t\t\t\n\nA\t0.5\t2\t{0}\nB\t3\t4.5\t{1}", "AB"),
        ("A\t0:00.5\t0.5\t2\t1.5\t{0}\nB\t0:03.0\t3\t4.5\t1.5\t{1}\nTotal\t\t3.5\t6.5\t3\t", "AB"),
        ('speaker,start,duration,text\nA,0.5,1.5,"{0}"\nB,3,1.5,{1}', "AB"),
    ],
)
def test_a_table_is_read_by_its_columns(talk, table, expected):
    data = talk(table.format("go on then", "thank you"), "talk.txt")
    assert said(data) == SAID and speakers(data) == list(expected)


def test_tables_that_leave_a_choice_or_lack_a_time(talk):
    table = "0.5\t2.0\tgo on then\tsigue pues\n3.0\t4.5\tthank you\tgracias\n"
    with pytest.raises(InputError, match="(?s)'column 3' reads: go on then.*'column 4' reads: sigue"):
        talk(table, "talk.txt")
    assert said(talk(table, "talk.txt", tier="column 3")) == SAID
    with pytest.raises(InputError, match="talk.txt:3: the file has columns"):
        talk(table + "and more", "talk.txt")
    with pytest.raises(InputError, match="talk.txt:3: the file has columns"):
        talk(table + "#VALUE!\t5.5\tgo\tsigue", "talk.txt")


@pytest.mark.parametrize(
    "table", ["Ann\t\t0.5\tgo\nAnn\t\t3.0\ton", "Begin Time - msec\tAnn\n500\tgo\n3000\ton"]
)
def test_an_export_with_only_the_begin_times(talk, table):
    assert said(talk(table, "talk.txt")) == [(0.5, 3, "go"), (3, None, "on")]


def test_a_first_row_with_a_damaged_time_is_no_header(talk):
    with pytest.raises(InputError, match="talk.txt:1: the file has columns"):
        talk("#VALUE!\t2.0\tgo on then\n3.0\t4.5\tthank you", "talk.txt")


def test_times_may_follow_the_words(talk):
    assert said(talk("go on then\t0.5\t2.0\nthank you\t3.0\t4.5", "talk.txt")) == SAID


@pytest.mark.parametrize(
    "text",
    ["go\t53\t0.5\non\t12\t0.1", "go\t1.0\tg o\non\t1.0\to n", "1:1\tgo\n1:2\ton", "a\t7\tgo\nb\t9\ton"],
)
def test_counts_probabilities_and_verse_numbers_are_no_times(files, text):
    assert spoken_lines(files({"counts.tsv": text}) / "counts.tsv") is None


TOOLBOX = """\\_sh v3.0  400  Text
\\id story
\\au Somebody

\\ref 1
\\ELANBegin 0.500
\\ELANEnd 00:00:02.000
\\ELANParticipant Ann
\\tx go
 on
\\ge ir
\\tx then
\\ft sigue

\\ref 2
\\ELANBegin 3
\\ELANEnd 4.5
\\ELANParticipant Bo
\\tx thank you
\\es gracias
"""


def test_only_a_toolbox_files_text_is_speech(talk):
    data = talk(TOOLBOX, "talk.txt")
    assert said(data) == SAID and speakers(data) == ["Ann", "Bo"] and "es@Bo" in left_out(data)
    untimed = "\n".join(line for line in TOOLBOX.split("\n") if "ELAN" not in line)
    assert said(talk(untimed, "talk.txt")) == [(0, None, "go on then thank you")]
    unusual = "\\ref 1\n\\kw go on\n\\es sigue"
    with pytest.raises(InputError, match="--tier=kw reads: go on"):
        talk(unusual, "talk.txt")


@pytest.mark.parametrize("times", ["\\begin {}\n\\end {}", "\\start {}\n\\stop {}", "\\sound talk.wav {} {}"])
def test_other_markers_of_time_in_a_toolbox_file(talk, times):
    records = (f"\\ref 1\n\\tx {text}\n{times.format(start, end)}\n" for start, end, text in SAID)
    assert said(talk("A story\n" + "".join(records), "talk.txt")) == SAID


def test_subtitles_keep_their_voices_and_lose_their_tags(talk):
    cues = (
        "WEBVTT\n\nfirst\n00:00.500 --> 00:02.000 line:0\n<v.loud Ann Lee>go <00:01.000><lang en>on</lang> "
        "<00:01.500><c.red>then</c>\n\nNOTE checked\n\nsecond\n00:03.000 --> 00:04.500\n"
        "<v Notes><ruby>thank<rt>x</rt></ruby>&nbsp;you</v>"
    )
    data = talk(cues, "talk.vtt")
    assert said(data) == SAID and speakers(data) == ["Ann_Lee", "Notes"]
    with pytest.raises(InputError, match="times of a subtitle"):
        talk(cues.replace("00:03.000", "3"), "talk.vtt")


@pytest.mark.parametrize(
    "text",
    [
        "10 20000 were there",
        "2000 30000 were there",
        "7.5 8.5 per cent",
        "1,2,3 go",
        "10 20000 a\n5 300 b",
        "1,000 2,000 came",
    ],
)
def test_numbers_that_open_a_sentence_are_words(talk, text):
    assert said(talk(text, "talk.txt")) == [(0, None, " ".join(text.split()))]


def test_numbers_that_may_be_times_or_words(talk):
    with pytest.raises(InputError, match="(?s)talk.txt:1: .*--times reads: go.*--notimes reads: 0 1 go"):
        talk("0 1 go\n1 2 on", "talk.txt")
    assert said(talk("0 1 go\n1 2 on", "talk.txt", times=True)) == [(0, 1, "go"), (1, 2, "on")]
    assert said(talk("0 1 go\n1 2 on", "talk.txt", times=False)) == [(0, None, "0 1 go 1 2 on")]


@pytest.mark.parametrize(
    "labels, start, expected",
    [
        ("mena pau kita sil silence", 0.5, "mena pau kita sil silence"),
        ("sil mena pau sp kita sil", 0, "mena pau kita"),
        ("mena sp kita", 0.5, "mena sp kita"),
        ("sp mena sp kita", 0.5, "mena kita"),
        ("pau mena pau kita pau", 0, "mena kita"),
    ],
)
def test_a_word_is_a_pause_only_where_the_tier_labels_its_pauses(tmp_path, labels, start, expected):
    words = [(start + k / 2, start + k / 2 + 0.5, word) for k, word in enumerate(labels.split())]
    write_textgrid(tmp_path / "a.TextGrid", words[-1][1] + start, [Tier("words", words)])
    assert " ".join(spoken_lines(tmp_path / "a.TextGrid")) == expected


@pytest.mark.parametrize("others", ["mena", "mena kita lomi"])
def test_an_annotation_among_unlabelled_pauses_is_spoken(talk, others):
    annotations = [(0.5, 1, others), (2, 3, "pau"), (4, 5, others)]
    assert said(talk(eaf(("Ann", annotations)))) == annotations


def test_one_pau_among_utterances_that_touch_is_spoken(talk):
    annotations = [(0, 1, "mena kita"), (1, 2, "pau"), (2, 3, "lomi tolo"), (3, 4, "kita ama")]
    assert said(talk(eaf(("Ann", annotations)))) == annotations
    marked = [(0, 1, "sil"), (1, 2, "mena kita"), (2, 3, "sil"), (3, 4, "kita ama")]
    assert said(talk(eaf(("Ann", marked)))) == marked[1::2]


def test_words_that_subdivide_empty_phrases_are_spoken_whatever_their_tiers_name(talk):
    words = [("p0", "", "go"), ("p0", "Kichwa0", "on"), ("p0", "Kichwa1", "then"), ("p1", "", "thank you")]
    tiers = (
        ("p", [(0.5, 2, ""), (3, 4.5, "")]),
        ("Kichwa", words, "p"),
        ("Spanish", [("p0", "", "sigue")], "p"),
    )
    typed = eaf(*tiers).replace('TIER_ID="Kichwa"', 'TIER_ID="Kichwa" LINGUISTIC_TYPE_REF="w"')
    kind = '<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="w" CONSTRAINTS="Symbolic_Subdivision"/>'
    assert said(talk(typed.replace("</ANNOTATION_DOCUMENT>", f"{kind}</ANNOTATION_DOCUMENT>"))) == SAID


@pytest.mark.parametrize("above", [SPANISH, [(0, 6, "Introduction")], [(0.5, 2, "Ann"), (3, 4.5, "Bo")]])
def test_a_transcript_beneath_a_tier_that_says_something_else(talk, above):
    content = eaf(("Part", above), ("tx", SAID, "Part"))
    with pytest.raises(InputError, match="(?s)--tier=Part reads: .*--tier=tx reads: go on then"):
        talk(content)
    assert said(talk(content, tier="tx")) == SAID


def test_words_beneath_an_empty_phrase_are_left_out_with_a_warning(talk):
    assert left_out(talk(eaf(("tx", SAID), ("words", WORDS, "tx")))) == {"words": True}
    assert left_out(talk(eaf(("tx", [SAID[0], (3, 4.5, "")]), ("words", WORDS, "tx")))) == {"words": False}


def test_toolbox_records_below_a_heading_and_markers_with_a_speaker(talk):
    records = (
        f"\\rf 1\n\\ELANBegin {a}\n\\ELANEnd {b}\n\\tx@Ann {text}\n\\ft-es sigue\n" for a, b, text in SAID
    )
    data = talk("\\name story\n" + "".join(records), "talk.txt")
    assert said(data) == SAID and speakers(data) == ["Ann", "Ann"] and "ft-es" in left_out(data)


def test_sbv_subtitles(talk):
    cues = "0:00:00.500,0:00:02.000\ngo on\n<I>then</I>\n\n0:00:03.000,0:00:04.500\nthank you\n"
    assert said(talk(cues, "talk.sbv")) == SAID


@pytest.mark.parametrize(
    "text, cause",
    [
        ("talk 1 Ann 0.5 2.0 go on\ntalk 1 Bo 3.0 4.5 thank you", "in a layout that is not read"),
        ("Ann 0.5 2.0 go on\nBo 3.0 4.5 thank you", "in a layout that is not read"),
        ("00:00 go on\n00:03 thank you", "in a layout that is not read"),
        ("0:00\ngo on\n0:03\nthank you", "in a layout that is not read"),
        ("Ann\t\tgo on\nBo\t\tthank you", "columns, but no times"),
        ("text\ttranslation\ngo on\tsigue pues", "columns, but no times"),
    ],
)
def test_a_layout_that_is_not_read_makes_no_words(talk, text, cause):
    with pytest.raises(InputError, match=f"talk.txt:1: .*{cause}.*--notimes"):
        talk(text, "talk.txt")
    assert said(talk(text, "talk.txt", times=False)) == [(0, None, " ".join(text.split()))]


@pytest.mark.parametrize(
    "text", ["3:16 go on\n3:17 thank you", "go\ton\nthank\tyou", "Ann:\tgo on\nBo:\tthank you", "go\ton then"]
)
def test_verses_and_tabs_between_words_are_plain_text(talk, text):
    assert said(talk(text, "talk.txt")) == [(0, None, " ".join(text.split()))]


def test_a_folder_is_searched_for_dead_drafts_once(files, monkeypatch):
    searched = []
    monkeypatch.setattr(scratch, "remove_dead_drafts", searched.append)
    read_data(files({f"{number}.wav": 0.1 for number in range(5)}))
    assert len(searched) == 1
