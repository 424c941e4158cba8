"""A sweep of eight learning rates on AN4, together and one by one. Stream 0 is trained before, once."""

import shutil
import time

import afjax
from experiments.benchmarks import Setting
from experiments.benchmarks.timing import compile_seconds

HEADER = "Way", "Seconds", "Of them compiling", "Speed"
CONFIG = {"acoustic.stage": "lda", "network.epochs": 2}
RATES = [0.001 * 1.3**step for step in range(17)]  # none twice, or a checkpoint would serve


def run(setting: Setting) -> list[list[object]]:
    shutil.rmtree(out := setting.out / "an4-en" / "sweep", ignore_errors=True)

    def timed(*groups: list[float]) -> list[float]:
        began = time.time()
        for rates in groups:
            afjax.sweep(setting.corpora / "an4-en", out, {"network.learning_rate": rates}, config=CONFIG)
        return [time.time() - began, compile_seconds(began)]

    timed(RATES[:1])
    singly, together = timed(*([rate] for rate in RATES[1::2])), timed(RATES[2::2])
    return [["One by one", *singly, 1.0], ["Together", *together, singly[0] / together[0]]]
