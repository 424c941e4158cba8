import json

import pytest

from afjax.errors import InputError
from afjax.io.corpus.reading import read_corpus

LEXICON = {"lexicon.txt": "YES Y EH S\nNO N OW\nMAYBE M EY B IY\n"}
NOT_TEXT = b"\xff\0\0\xfe\xfd"  # stops any reader that opens it


def spoken(speakers, each, folder=""):
    names = [f"{folder}s{speaker}/s{speaker}u{k}" for speaker in range(speakers) for k in range(each)]
    return {f"{name}.wav": b"" for name in names} | {f"{name}.lab": "Yes, no." for name in names}


def ids(data):
    return [utterance.id for utterance in data.utterances]


def test_a_newcomers_folder(files, notices):
    extra = {"s0/mute.wav": b"", "s0/blank.wav": b"", "s0/blank.lab": "...", "s0/lost.lab": "no"}
    folder = files(spoken(10, 3) | extra | {"my.txt": LEXICON["lexicon.txt"]})
    corpus = read_corpus(folder, folder / "my.txt")
    assert (len(corpus.train.utterances), len(corpus.dev.utterances)) == (27, 3)
    assert {u.speaker for u in corpus.train.utterances}.isdisjoint(u.speaker for u in corpus.dev.utterances)
    assert {u.words for u in corpus.train.utterances + corpus.dev.utterances} == {("YES", "NO")}
    assert sorted(skipped.id for skipped in corpus.train.skipped) == ["blank", "lost", "mute"]
    assert {"YES", "NO", "MAYBE"} < set(corpus.lm.vocabulary)
    for decision in ("no dev set", "no language model", "case and punctuation"):
        assert sum(decision in message for message in notices.messages) == 1
    assert read_corpus(folder, folder / "my.txt").dev == corpus.dev


@pytest.mark.parametrize(("speakers", "each", "sizes"), [(1, 20, (18, 2)), (2, 10, (18, 2)), (2, 1, (1, 1))])
def test_few_speakers_give_up_utterances_instead(files, speakers, each, sizes):
    corpus = read_corpus(files(spoken(speakers, each) | LEXICON))
    assert (len(ids(corpus.train)), len(ids(corpus.dev))) == sizes
    assert set(ids(corpus.train)).isdisjoint(ids(corpus.dev))


@pytest.mark.parametrize("speaker", ["ann", None])
def test_whole_recordings_are_held_out_where_speakers_cannot_be(files, speaker):
    keys = [(f"tape{tape}", f"tape{tape}-{k}", k) for tape in range(8) for k in range(5)]
    tables = {"wav.scp": "".join(f"tape{tape} tape{tape}.wav\n" for tape in range(8))}
    tables["segments"] = "".join(f"{key} {tape} {k} {k + 1}\n" for tape, key, k in keys)
    tables["text"] = "".join(f"{key} YES\n" for _, key, _ in keys)
    tables["utt2spk"] = "".join(f"{key} {speaker or key}\n" for _, key, _ in keys)
    corpus = read_corpus(files(tables | LEXICON))
    train, dev = ({each.recording for each in data.utterances} for data in (corpus.train, corpus.dev))
    assert (len(train), len(dev)) == (7, 1)


def test_dev_stays_the_last_models_when_the_corpus_grows(files):
    last = ids(read_corpus(files(spoken(4, 5) | LEXICON)).dev)
    grown = files(spoken(12, 5) | LEXICON)
    assert ids(read_corpus(grown, last_dev=last).dev) == last != ids(read_corpus(grown).dev)
    assert read_corpus(grown, last_dev=["gone", "lost", last[0]]).dev == read_corpus(grown).dev


def test_dev_stays_when_a_name_is_used_again_and_ids_gain_their_folders(files):
    last = ids(read_corpus(files(spoken(4, 5) | LEXICON)).dev)
    other = next(f"s{k}u0" for k in range(4) if f"s{k}u0" not in last)
    grown = files(spoken(12, 5) | LEXICON | {f"new/{other}.wav": b"", f"new/{other}.lab": "no"})
    assert ids(read_corpus(grown, last_dev=last).dev) == [f"{name[:2]}-{name}" for name in last]


def nemo(name):
    return json.dumps({"audio_filepath": f"{name}.wav", "text": "yes"})


@pytest.mark.parametrize(
    "contents",
    [
        {
            "train/wav.scp": "a a",
            "train/text": "a yes",
            "dev/wav.scp": "b b",
            "dev/text": "b no",
            "test/wav.scp": NOT_TEXT,
        },
        {"TRAIN/a.wav": b"", "TRAIN/a.txt": "yes", "valid/b.wav": b"", "valid/b.txt": "no"},
        {
            "a.wav": b"",
            "a.txt": "yes",
            "dev/b.wav": b"",
            "dev/b.txt": "no",
            "test/c.wav": b"",
            "test/c.txt": NOT_TEXT,
        },
        {
            "train.tsv": "path\tsentence\na.mp3\tYes",
            "dev.tsv": "path\tsentence\nb.mp3\tNo",
            "test.tsv": NOT_TEXT,
            "validated.tsv": NOT_TEXT,
        },
        {"train_manifest.json": nemo("a"), "val_manifest.json": nemo("b"), "test_manifest.json": NOT_TEXT},
    ],
    ids=["kaldi", "folders", "no train folder", "common voice", "nemo"],
)
def test_splits_are_found_and_test_stays_shut(files, contents):
    corpus = read_corpus(files(contents | LEXICON))
    assert (ids(corpus.train), ids(corpus.dev)) == (["a"], ["b"])


def test_a_table_that_includes_the_test_clips_is_not_trained_on(files):
    table = "path\tsentence\n" + "".join(f"{name}.mp3\tyes\n" for name in "abc")
    with pytest.raises(InputError, match="validated.tsv"):
        read_corpus(files({"validated.tsv": table, "test.tsv": NOT_TEXT} | LEXICON))


def test_the_language_model_is_found_and_respelled(files):
    arpa = "\\data\\\nngram 1=3\n\\1-grams:\n-1 <s>\n-1 </s>\n-1 yes\n\\end\\\n"
    corpus = read_corpus(files(spoken(2, 2) | {"etc/x.dic": LEXICON["lexicon.txt"], "etc/x.lm": arpa}))
    assert corpus.lm.vocabulary == ("<s>", "</s>", "YES")


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (spoken(2, 2) | {"s0/s0u0.lab": " ".join(map(chr, range(0x4E00, 0x5000)))}, "too many.*--lexicon"),
        (spoken(2, 2) | {"a.dict": "", "b.dict": ""}, "a.dict, b.dict"),
        (spoken(2, 2) | {"lexicon.txt": "oui w i"}, "no word of the transcripts"),
        (LEXICON | {"a.wav": b""}, "no recording has a transcript"),
        (LEXICON, "no recordings"),
    ],
)
def test_nothing_usable(files, contents, message):
    with pytest.raises(InputError, match=message):
        read_corpus(files(contents))


def test_an4(corpora):
    corpus = read_corpus(corpora / "an4-en")
    assert (corpus.name, len(ids(corpus.train)), len(ids(corpus.dev))) == ("an4-en", 819, 129)
    assert all(corpus.lexicon.ipa.values())
