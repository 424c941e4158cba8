"""Speech recognition with articulatory feature streams, in JAX.

Names are imported on first use, so that commands which need no JAX start at once.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from afjax.api.recognition import align, detect, transcribe
    from afjax.api.research import nbest_lists, nbest_paths, search_inputs
    from afjax.api.training import add_streams, save_model, train
    from afjax.decoding.passes import recognise
    from afjax.decoding.recogniser import as_recogniser
    from afjax.detectors.protocol import Stream
    from afjax.errors import InputError
    from afjax.frontend.mfcc import mfcc
    from afjax.gmm.mixtures import Mixtures, mixture_log_likelihoods
    from afjax.hmm.viterbi import Trellis, viterbi
    from afjax.io.options import ReadOptions
    from afjax.io.trees import saved
    from afjax.model.storage import load_model
    from afjax.model.system import Model
    from afjax.search.beam import beam_search
    from afjax.search.graph import Graph
    from afjax.search.lattice import lattice_search
    from afjax.search.partition import log_partition
    from afjax.streams.combination import Weights, combine
    from afjax.streams.detectors import Detectors, stream_log_likelihoods
    from afjax.streams.mwe import NBest, expected_word_errors

__all__ = [
    "DEMO_CORPUS",
    "Detectors",
    "Graph",
    "InputError",
    "Mixtures",
    "Model",
    "NBest",
    "ReadOptions",
    "Stream",
    "Trellis",
    "Weights",
    "add_streams",
    "align",
    "as_recogniser",
    "beam_search",
    "combine",
    "detect",
    "expected_word_errors",
    "lattice_search",
    "load_model",
    "log_partition",
    "mfcc",
    "mixture_log_likelihoods",
    "nbest_lists",
    "nbest_paths",
    "recognise",
    "save_model",
    "saved",
    "search_inputs",
    "stream_log_likelihoods",
    "train",
    "transcribe",
    "viterbi",
]

DEMO_CORPUS = Path(__file__).parent / "demo_data"

_MODULES = {
    "decoding.passes": ("recognise",),
    "decoding.recogniser": ("as_recogniser",),
    "errors": ("InputError",),
    "frontend.mfcc": ("mfcc",),
    "gmm.mixtures": ("Mixtures", "mixture_log_likelihoods"),
    "hmm.viterbi": ("Trellis", "viterbi"),
    "io.options": ("ReadOptions",),
    "io.trees": ("saved",),
    "api.recognition": ("align", "detect", "transcribe"),
    "api.training": ("add_streams", "save_model", "train"),
    "model.system": ("Model",),
    "api.research": ("nbest_lists", "nbest_paths", "search_inputs"),
    "model.storage": ("load_model",),
    "detectors.protocol": ("Stream",),
    "search.beam": ("beam_search",),
    "search.graph": ("Graph",),
    "search.lattice": ("lattice_search",),
    "search.partition": ("log_partition",),
    "streams.combination": ("Weights", "combine"),
    "streams.detectors": ("Detectors", "stream_log_likelihoods"),
    "streams.mwe": ("NBest", "expected_word_errors"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"afjax.{module}"), name)
    raise AttributeError(f"module 'afjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
