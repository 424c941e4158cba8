import errno
import os
import random
import signal
import subprocess
import sys

import pytest

from afjax.cli.main import run
from afjax.errors import InputError
from afjax.io.storage import safe_writes, scratch
from afjax.io.storage.safe_writes import claim
from afjax.io.text import read_text, write_text

CTM = "u 1 0.0 0.5 one\n"


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != ".afjax"}


def test_no_sequence_of_runs_and_edits_loses_an_edit(tmp_path):
    chance, edits, paths = random.Random(0), {}, [tmp_path / name for name in ("a.TextGrid", "b", "é [1]")]
    for step in range(300):
        path, action = chance.choice(paths), chance.choice(["write", "write", "edit", "discard", "fail"])
        if action == "edit" and not (path.exists() and path.read_text() in edits):
            path.write_text(text := f"edit {step}")
            edits[text] = path
        elif action == "write":
            write_text(path, f"result {step % 4}")
            assert path.read_text() == f"result {step % 4}"
        elif action == "discard":
            safe_writes.discard(path)
            assert not path.exists() or path.read_text() in edits
        elif action == "fail":
            with pytest.raises(KeyboardInterrupt), safe_writes.replacing(path) as file:
                file.write(b"half")
                raise KeyboardInterrupt
        left = contents(tmp_path)
        assert set(edits) <= set(left.values())
        assert all(text in edits for name, text in left.items() if tmp_path / name not in paths)


def test_the_warning_says_where_an_edited_file_went(tmp_path, notices):
    for number in (1, 2):
        write_text(tmp_path / "a", "ours")
        (tmp_path / "a").write_text(f"edit {number}")
        with claim(tmp_path, ["a"]):
            write_text(tmp_path / "a", "new")
        assert f"is kept as {tmp_path}/a.kept-{number}" in notices.text
    assert contents(tmp_path) == {"a": "new", "a.kept-1": "edit 1", "a.kept-2": "edit 2"}


def test_a_line_of_the_ledger_that_was_cut_short_costs_no_other(tmp_path):
    write_text(tmp_path / "a", "1")
    with open(tmp_path / ".afjax", "a") as ledger:
        ledger.write('\n["b", "cut sh')
    for name, text in ("b2", "a3", "b4"):
        write_text(tmp_path / name, text)
    assert contents(tmp_path) == {"a": "3", "b": "4"}


def draft(folder, recording, text):
    with safe_writes.running("decode"), claim(folder, {"ZOOM0001.eaf": recording, "text": None}):
        write_text(folder / "ZOOM0001.eaf", text)
        write_text(folder / "text", text)


@pytest.mark.parametrize("second", ["day2/ZOOM0001.wav", "day1/ZOOM0001.wav"], ids=["folder", "card"])
def test_the_draft_of_another_recording_of_the_same_name_is_kept(files, notices, second):
    folder = files({"day1/ZOOM0001.wav": bytes(99_999) + b"1" * 50_000})
    draft(folder / "out", folder / "day1/ZOOM0001.wav", "first day")
    draft(folder / "out", files({second: bytes(99_999) + b"2" * 50_000}) / second, "second day")
    kept = {"ZOOM0001.eaf": "second day", "ZOOM0001.eaf.kept-1": "first day", "text": "second day"}
    assert contents(folder / "out") == kept and "another recording, so it is kept as" in notices.text


def test_the_draft_of_a_recording_that_was_moved_is_replaced(files, notices):
    folder = files({"a.wav": 1})
    draft(folder / "out", folder / "a.wav", "old")
    draft(folder / "out", (folder / "a.wav").rename(folder / "b.wav"), "new")
    assert contents(folder / "out") == {"ZOOM0001.eaf": "new", "text": "new"} and not notices.text


def test_a_run_discards_only_its_own_commands_files_and_keeps_another_recordings(files, notices):
    folder = files({"one.wav": 1, "two.wav": 2, "out/notes": "theirs"})
    draft(out := folder / "out", folder / "one.wav", "heard")
    with safe_writes.running("align"):
        for name in ("ZOOM0001.eaf", "notes"):
            safe_writes.discard(out / name)
    assert len(contents(out)) == 3 and not notices.text
    with safe_writes.running("decode"):
        safe_writes.discard(out / "ZOOM0001.eaf", folder / "two.wav")
        safe_writes.discard(out / "text")
    assert contents(out) == {"notes": "theirs", "ZOOM0001.eaf.kept-1": "heard"}


def test_files_that_belong_together_stay_together_when_the_disk_fills(tmp_path, monkeypatch):
    def write(text):
        with safe_writes.replacing_together([tmp_path / "sound", tmp_path / "page"]) as both:
            for file in both:
                file.write(text)

    def fill_at_the_second(file, durable):
        if next(calls):
            raise OSError(errno.ENOSPC, "No space left on device")

    write(b"old")
    calls = iter([0, 1])
    monkeypatch.setattr(scratch, "finish", fill_at_the_second)
    with pytest.raises(OSError, match="No space"):
        write(b"new")
    assert contents(tmp_path) == {"sound": "old", "page": "old"}


def test_a_private_file_is_never_readable_by_others(tmp_path):
    write_text(tmp_path / "a", "for all")
    for writing in (safe_writes.replacing(tmp_path / "a", private=True), scratch.overwriting(tmp_path / "b")):
        with writing as file:
            assert not os.fstat(file.fileno()).st_mode & 0o077
    assert not any((tmp_path / name).stat().st_mode & 0o077 for name in "ab")


@pytest.mark.parametrize("link", [os.symlink, os.link, None])
@pytest.mark.parametrize("read_first", [True, False])
def test_an_input_is_refused_by_any_name_and_in_either_order(tmp_path, link, read_first):
    write_text(tmp_path / "words", "ours, but an input")
    out = tmp_path / ("link" if link else "words")
    if link:
        link(tmp_path / "words", out)
    steps = [lambda: safe_writes.require_replaceable([out]), lambda: read_text(tmp_path / "words")]
    with pytest.raises(InputError, match="this run reads the file") as caught, safe_writes.running("lm"):
        for step in reversed(steps) if read_first else steps:
            step()
    assert caught.value.path == str(out)


def test_only_the_very_same_command_may_replace_a_result_that_it_reads(tmp_path):
    def decode(*arguments):
        with safe_writes.running("decode", arguments):
            earlier = read_text(tmp_path / "text") if (tmp_path / "text").exists() else ""
            write_text(tmp_path / "text", earlier + "x")

    decode("--data=.")
    decode("--data=.")
    with pytest.raises(InputError, match="reads the file"):
        decode("--data=.", "--nostreams")
    assert contents(tmp_path) == {"text": "xx"}


@pytest.mark.parametrize(
    ("name", "beside"),
    [
        ("test/text", "test/wav.scp"),
        ("test/utt2spk", "test/wav.scp"),
        ("text", "ann/a.flac"),
        ("lexicon.txt", "train/wav.scp"),
        ("etc/an4.lm.gz", "Train/wav.scp"),
        ("dev.tsv", "clips/a.mp3"),
        ("take 1.TextGrid", "take 1.MOV"),
        ("a.wav.txt", "a.wav"),
        ("a.wav", "notes"),
    ],
)
def test_a_corpus_file_is_refused_though_the_run_never_reads_it(files, name, beside):
    folder = files({name: "theirs", beside: ""})
    (folder / "link").symlink_to(folder / name)
    for path in (folder / name, folder / "link"):
        with pytest.raises(InputError, match="part of a corpus"):
            write_text(path, "ours")
    assert (folder / name).read_text() == "theirs" and not list(folder.rglob("*.tmp"))


def test_rover_writes_nothing_into_a_data_folder_and_runs_again_elsewhere(files, capsys):
    folder = files({"a": CTM, "b": CTM, "test/text": "u two\n", "test/wav.scp": "u u.wav\n"})

    def rover(out, first="a"):
        return run(["rover", f"--ctm={folder / first}", f"--ctm={folder}/b", f"--out={folder / out}"])

    assert rover("test") == 1 and f"{folder}/test/text: " in capsys.readouterr().err
    assert contents(folder / "test") == {"text": "u two\n", "wav.scp": "u u.wav\n"}
    assert rover("out") == rover("out") == 0 and sorted(contents(folder / "out")) == ["ctm", "text"]
    assert rover("out", "out/ctm") == 1


def test_g2p_keeps_an_edited_lexicon_and_replaces_its_own(files, capsys):
    folder = files({"words": "ab\n", "more": "ab\nba\n", "corpus/train/wav.scp": ""})

    def g2p(out, words="words"):
        return run(["g2p", f"--words={folder / words}", "--letters", f"--out={folder / out}"])

    for out, status, kept in (("mine.txt", 0, "mine.txt.kept-1"), ("corpus/lexicon.txt", 1, None)):
        assert g2p(out) == g2p(out, "more") == 0 and not capsys.readouterr().err
        (folder / out).write_text("ab a p\n")
        assert g2p(out) == status and (kept or out) in capsys.readouterr().err
        assert (folder / (kept or out)).read_text() == "ab a p\n"
    assert g2p("words") == 1 and (folder / "words").read_text() == "ab\n"


def test_standard_output_gets_the_file_and_nothing_else(files):
    folder = files({"words": "ab\n", "all": "earlier\n"})
    command = [
        sys.executable,
        "-m",
        "afjax",
        "g2p",
        f"--words={folder}/words",
        "--letters",
        "--out=/dev/fd/1",
    ]
    piped = subprocess.run(command, capture_output=True, text=True, check=True)
    assert piped.stdout.split() == ["ab", "a", "b"] and "Wrote" in piped.stderr
    with open(folder / "all", "a") as file:
        subprocess.run(command, stdout=file, stderr=subprocess.DEVNULL, check=True)
    assert contents(folder) == {"words": "ab\n", "all": "earlier\n" + piped.stdout}


STOPPED = """
import signal, sys, time
from afjax.cli.main import exit_on_interrupt
from afjax.io.storage import safe_writes
from afjax.io.storage import scratch
from afjax.io import text

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job is born ignoring it
exit_on_interrupt()
with safe_writes.claim(sys.argv[1], "abc") as out, scratch.temporary_folder(sys.argv[2]):
    text.write_text(out / "a", "whole")
    with safe_writes.replacing(out / "b"):
        print(flush=True)
        time.sleep(60)
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_owns_only_what_it_finished(tmp_path, stop):
    out = tmp_path / "out"
    with subprocess.Popen(
        [sys.executable, "-c", STOPPED, out, tmp_path],
        stdout=subprocess.PIPE,
    ) as process:
        process.stdout.readline()
        write_text(out / "beside", "")  # another writer leaves the living draft alone
        assert len(list(out.glob(".*.tmp"))) == 1
        process.send_signal(stop)
    if stop == signal.SIGINT:
        assert os.listdir(tmp_path) == ["out"] and sorted(contents(out)) == ["a", "beside"]
    with claim(out, "ab"):
        write_text(out / "a", "again")
    assert contents(out) == {"a": "again", "beside": ""}
    (out / "c").write_text("theirs")
    with pytest.raises(InputError, match="did not make"), claim(out, "abc"):
        pass
