"""The Montreal Forced Aligner, by its own command."""

import json
from pathlib import Path

from experiments.benchmarks import CORES
from experiments.benchmarks.corpora import plain_lexicon, write_rows
from experiments.benchmarks.timing import Usage, command

# Its own schedule takes hours. This one ends in a model of the same kind, and of the size of afjax's.
SCHEDULE = [
    {"monophone": {"subset": 400, "num_iterations": 25, "max_gaussians": 1000}},
    {"lda": {"subset": 400, "num_iterations": 12, "num_leaves": 500, "max_gaussians": 2500}},
    {"sat": {"subset": 0, "num_iterations": 12, "num_leaves": 1000, "max_gaussians": 10000, "quick": True}},
]


class Mfa:
    """It trains on a `wav_corpus`, unless an earlier run left the model."""

    def __init__(self, corpus: Path, folder: Path) -> None:
        self.folder, self.files = folder, (folder / "lexicon.dict", folder / "model.zip")
        if not self.files[1].exists():
            write_rows(
                self.files[0], [(f"{word}\t{' '.join(phones)}",) for word, *phones in plain_lexicon(corpus)]
            )
            (schedule := folder / "schedule.yaml").write_text(json.dumps({"training": SCHEDULE}))
            self._run("train", corpus / "audio" / "train", *self.files, "--config_path", schedule, "--clean")

    def _run(self, *arguments: object) -> Usage:
        line = ["mfa", *arguments, "--num_jobs", CORES, "--overwrite"]
        return command(line, MFA_ROOT_DIR=self.folder.resolve() / "root", OPENBLAS_NUM_THREADS=1)

    def align(self, audio: Path) -> Usage:
        return self._run("align", audio, *self.files, self.folder / "aligned", "--clean")

    def align_one(self, recording: Path) -> Usage:
        transcript = recording.with_suffix(".lab")
        return self._run("align_one", recording, transcript, *self.files, self.folder / "one.TextGrid")
