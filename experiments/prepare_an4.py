"""Makes the corpus `an4-en` from a download of AN4 (github.com/cmusphinx/an4), with this project's splits."""

import io
import re
from pathlib import Path

import soundfile
from absl import flags as absl_flags

from afjax import InputError
from afjax.cli import run_script
from afjax.frontend import SAMPLE_RATE
from afjax.io import Utterance, claim, read_audio, read_text, replacing, write_text

SPLITS = Path(__file__).parent / "splits" / "an4-en.txt"
LINE = re.compile(r"(?:<s>)?(?P<words>.*?)(?:</s>)?\s*\((?P<name>(?P<prompt>\w+)-(?P<speaker>\w+)-b)\)")
COPIES = {"an4.dic": ("an4.dic",), "an4.lm": ("an4.lm", "an4.ug.lm")}


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("an4", None, "The folder with etc/ and wav/.", flag_values=flags, required=True)
    absl_flags.DEFINE_string("out", None, "The corpus folder to make.", flag_values=flags, required=True)


def read_an4(folder: Path) -> dict[str, Utterance]:
    audio = {path.stem: path for path in folder.glob("wav/*/*/*") if path.suffix in (".wav", ".sph")}
    utterances = {}
    for path in (folder / "etc" / f"an4_{part}.transcription" for part in ("train", "test")):
        for number, line in enumerate(read_text(path).splitlines(), 1):
            if not line.strip():
                continue
            if not (parts := LINE.fullmatch(line.strip())):
                raise InputError("this is not `WORDS (prompt-speaker-b)`", path, number)
            if parts["name"] not in audio:
                raise InputError(f"wav/ has no {parts['name']}.wav or .sph", path, number)
            name, words = f"{parts['speaker']}-{parts['prompt']}", tuple(parts["words"].split())
            utterances[name] = Utterance(name, parts["speaker"], audio[parts["name"]], words=words)
    return utterances


def run(flags: absl_flags.FlagValues) -> None:
    source, split_of = Path(flags.an4), dict(map(str.split, read_text(SPLITS).splitlines()))
    utterances = read_an4(source)
    if missing := split_of.keys() - utterances.keys():
        raise InputError(f"{len(missing)} utterances are missing, such as {min(missing)}", source)
    with claim(flags.out, [f"{split}/text" for split in set(split_of.values())]) as out:
        for name, choices in COPIES.items():
            paths = [source / "etc" / each for each in choices]
            content = next(filter(Path.exists, paths), paths[0]).read_bytes()
            with replacing(out / "etc" / name) as file:
                file.write(content)
        for name in split_of:
            encoded = io.BytesIO()  # a full disk could not be reported from inside libsndfile
            soundfile.write(encoded, read_audio(utterances[name]).samples, SAMPLE_RATE, format="FLAC")
            with replacing(out / "audio" / f"{name}.flac") as file:
                file.write(encoded.getbuffer())
        for split in set(split_of.values()):
            chosen = [utterances[name] for name, its_split in split_of.items() if its_split == split]
            write_text(out / split / "text", "".join(f"{u.id} {' '.join(u.words or ())}\n" for u in chosen))
            write_text(out / split / "utt2spk", "".join(f"{u.id} {u.speaker}\n" for u in chosen))
            write_text(out / split / "wav.scp", "".join(f"{u.id} audio/{u.id}.flac\n" for u in chosen))


if __name__ == "__main__":
    run_script()
