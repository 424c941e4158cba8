"""The corpora as WAV files, which afjax and its peers all read."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import soundfile

from afjax.frontend import SAMPLE_RATE
from afjax.io import read_audio, read_data, read_lexicon
from experiments.benchmarks import Setting

SPLITS = ("train", "dev", "test")


def write_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows), "utf-8")


def wav_corpus(setting: Setting, name: str) -> Path:
    """Each split is a Kaldi folder. `audio/` has a folder for each speaker, with the transcripts too."""
    source, folder = setting.corpora / name, (setting.out / "corpora" / name).resolve()
    if (folder / "lm.arpa").exists():
        return folder
    for split in SPLITS:
        utterances = sorted(read_data(source / split).utterances, key=lambda each: each.id)
        paths = [folder / "audio" / split / each.speaker / f"{each.id}.wav" for each in utterances]
        for utterance, path in zip(utterances, paths, strict=True):
            write_rows(path.with_suffix(".lab"), [utterance.words or ()])
            soundfile.write(path, read_audio(utterance).samples.clip(-1, 1), SAMPLE_RATE, "PCM_16")
        write_rows(folder / split / "wav.scp", [*zip((each.id for each in utterances), paths, strict=True)])
        write_rows(folder / split / "text", [(each.id, *(each.words or ())) for each in utterances])
        write_rows(folder / split / "utt2spk", [(each.id, each.speaker) for each in utterances])
    for file in ("lexicon.txt", "lm.arpa"):
        shutil.copyfile(source / file, folder / file)
    return folder


def plain_lexicon(corpus: Path) -> list[tuple[str, ...]]:
    """Words and their phones, under names that no peer takes for anything else."""
    lexicon = read_lexicon(corpus / "lexicon.txt")
    plain = {phone: f"p{number}x" for number, phone in enumerate(lexicon.phones)}
    entries = (
        (word, *map(plain.__getitem__, each.phones)) for word, own in lexicon.words.items() for each in own
    )
    return list(dict.fromkeys(entries))
