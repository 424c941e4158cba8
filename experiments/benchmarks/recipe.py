"""Kaldi's usual recipe, by its own programs and scripts: monophones, triphones, LDA with MLLT, and SAT."""

import itertools
import os
import shutil
from pathlib import Path

from afjax import InputError
from afjax.io import read_transcripts
from afjax.scoring import score
from experiments.benchmarks import CORES, Setting
from experiments.benchmarks.corpora import SPLITS, plain_lexicon, write_rows
from experiments.benchmarks.timing import Usage, command, in_turn

LM_WEIGHTS, PENALTIES = (10, 13, 16, 20), (0, 1)
SHORT_START = "--num-iters 14 --max-iter-inc 10 --realign-iters '1 2 3 4 5 6 8 10 12'"
SHORT_STAGE = "--num-iters 11 --max-iter-inc 7 --realign-iters 5"
SHORT_START_UTTERANCES = 400


def has_kaldi(setting: Setting) -> bool:
    if setting.kaldi_scripts and not (setting.kaldi_scripts / "steps" / "train_sat.sh").is_file():
        remedy = "Name the folder egs/wsj/s5 of Kaldi's source."
        raise InputError("there is no steps/train_sat.sh here", setting.kaldi_scripts, remedy=remedy)
    return bool(setting.kaldi_scripts and shutil.which("gmm-latgen-faster"))


class Recipe:
    """Kaldi's work on a `wav_corpus`, in a folder of its own."""

    def __init__(self, setting: Setting, corpus: Path, folder: Path) -> None:
        assert setting.kaldi_scripts is not None
        self.corpus, self.folder, self.scripts = corpus, folder.resolve(), setting.kaldi_scripts.resolve()

    def _run(self, *lines: str) -> Usage:
        path = os.pathsep.join(
            [os.environ["PATH"], *(f"{self.scripts}/utils/{sub}" for sub in ("", "parallel"))]
        )
        variables = {"PATH": path, "LC_ALL": "C", "OPENBLAS_NUM_THREADS": 1}
        return in_turn(
            command(["bash", "-eo", "pipefail", "-c", line], self.folder, **variables) for line in lines
        )

    def _jobs(self, split: str) -> str:
        """A job on each core, as far as there are speakers to share out."""
        speakers = set(read_transcripts(self.corpus / split / "utt2spk").values())
        return f"--nj {min(CORES, len(speakers))}"

    def _lay_out(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        entries = plain_lexicon(self.corpus)
        files: dict[str, list] = {
            "path.sh": [],
            "conf/mfcc.conf": [("--use-energy=false",)],
            "dict/lexicon.txt": [("<UNK>", "SIL"), *entries],
            "dict/nonsilence_phones.txt": sorted({(phone,) for entry in entries for phone in entry[1:]}),
            "dict/silence_phones.txt": [("SIL",)],
            "dict/optional_silence.txt": [("SIL",)],
            "dict/extra_questions.txt": [],
        }
        for name, rows in files.items():
            write_rows(self.folder / name, rows)
        for name in ("steps", "utils"):
            (self.folder / name).symlink_to(self.scripts / name)
        shutil.copyfile(self.corpus / "lm.arpa", self.folder / "lm.arpa")
        for split in SPLITS:
            shutil.copytree(self.corpus / split, self.folder / split)
            self._run(f"utils/utt2spk_to_spk2utt.pl {split}/utt2spk > {split}/spk2utt")

    def _features(self, split: str) -> list[str]:
        return [f"steps/make_mfcc.sh {self._jobs(split)} {split}", f"steps/compute_cmvn_stats.sh {split}"]

    def train(self, states: int, gaussians: int, short: bool = False) -> Usage:
        """Up to the decoding graph. A `short` schedule reaches the same sizes in a third of the passes."""
        self._lay_out()
        jobs, sizes = self._jobs("train"), f"{SHORT_STAGE * short} {states} {gaussians} train lang ali"
        start = [f"steps/train_mono.sh {jobs} train lang mono"]
        if short:
            start = [
                f"utils/subset_data_dir.sh train {SHORT_START_UTTERANCES} some",
                f"steps/train_mono.sh {jobs} {SHORT_START} some lang mono",
            ]

        def align(model: str) -> str:
            return f"steps/align_si.sh {jobs} train lang {model} ali"

        return self._run(
            "utils/prepare_lang.sh dict '<UNK>' scratch lang",
            "arpa2fst --disambig-symbol=#0 --read-symbol-table=lang/words.txt lm.arpa lang/G.fst",
            *self._features("train"),
            *start,
            align("mono"),
            *([] if short else [f"steps/train_deltas.sh {sizes} tri", align("tri")]),
            f"steps/train_lda_mllt.sh {sizes} lda",
            align("lda"),
            f"steps/train_sat.sh {sizes} sat",
            "utils/mkgraph.sh lang sat sat/graph",
        )

    def decode(self, split: str, beam: float) -> tuple[Usage, float]:
        """Features and both passes; and the fewest word errors of any weights, whose search is not timed."""
        options = f"{self._jobs(split)} --beam {beam} --first-beam {min(beam, 10)} --skip-scoring true"
        self._run("rm -rf sat/heard sat/heard.si")
        usage = self._run(
            *self._features(split), f"steps/decode_fmllr.sh {options} sat/graph {split} sat/heard"
        )
        said, rates = read_transcripts(self.corpus / split / "text"), []
        self._run("gunzip -c sat/heard/lat.*.gz > lattices")
        for weight, penalty in itertools.product(LM_WEIGHTS, PENALTIES):
            self._run(
                f"lattice-add-penalty --word-ins-penalty={penalty} ark:lattices ark:- | "
                f"lattice-best-path --acoustic-scale={1 / weight} ark:- ark,t:- | "
                "utils/int2sym.pl -f 2- lang/words.txt > words"
            )
            rates.append(score(said, read_transcripts(self.folder / "words")).wer)
        return usage, min(rates)
