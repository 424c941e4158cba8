"""What default decoding of `fillets-cs/test` asks of the device, with one thread feeding it."""

import collections
import functools
import os
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from experiments.benchmarks import Setting

HEADER = ("Measure", "Value")
CORPUS = "fillets-cs"
_counts: dict[str, float] = collections.defaultdict(float)


def _count_arrays(direction: str, kind: Any, tree: Any) -> None:
    sizes = [leaf.nbytes for leaf in jax.tree.leaves(tree) if isinstance(leaf, kind)]
    _counts[f"Arrays {direction} the device"] += len(sizes)
    _counts[f"MB {direction} the device"] += sum(sizes) / 1e6


def _watch_jax() -> None:
    """Wraps JAX's entries, so it must come before afjax's modules use them."""
    jit, put, get = jax.jit, jax.device_put, jax.device_get

    def counted_jit(function: Callable, **options: Any) -> Callable:
        jitted = jit(function, **options)

        @functools.wraps(function)
        def call(*arguments: Any, **named: Any) -> Any:
            _count_arrays("to", np.ndarray, (arguments, named))
            began, result = time.perf_counter(), jax.block_until_ready(jitted(*arguments, **named))
            _counts["inside"] += time.perf_counter() - began
            _counts["Dispatches"] += 1
            return result

        return call

    def counted(move: Callable, direction: str, kind: Any, tree: Any, *rest: Any) -> Any:
        _count_arrays(direction, kind, tree)
        return move(tree, *rest)

    jax.jit = counted_jit  # type: ignore[assignment]
    jax.device_put = functools.partial(counted, put, "to", np.ndarray)
    jax.device_get = functools.partial(counted, get, "from", jax.Array)


def run(setting: Setting) -> list[list[object]]:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    _watch_jax()
    from afjax import load_model
    from afjax.data import load_speech
    from afjax.decoding import transcribe_speech
    from afjax.io import read_data
    from experiments.benchmarks.models import default_model

    model, speech = (
        load_model(default_model(setting, CORPUS)),
        load_speech(read_data(setting.corpora / CORPUS / "test")),
    )
    for _ in range(2):  # the first compiles, and builds the graph
        _counts.clear()
        began = time.perf_counter()
        transcribe_speech(model, model.language(), speech.subset(range(len(speech))))
    seconds, device = time.perf_counter() - began, jax.devices()[0].device_kind
    outside = 100 * (1 - _counts.pop("inside") / seconds)
    by_hour = {"Seconds": seconds, **dict(sorted(_counts.items()))}
    return [
        ["Device; seconds of speech", f"{device}; {speech.seconds:.0f}"],
        *(
            [f"{name}, for an hour of speech", round(count * 3600 / speech.seconds)]
            for name, count in by_hour.items()
        ),
        ["Time outside compiled code, %", outside],
    ]
