import pathlib

from .api.finding import find as find
from .api.measuring import measure as measure
from .api.recognition import align as align
from .api.recognition import detect as detect
from .api.recognition import transcribe as transcribe
from .api.research import nbest_lists as nbest_lists
from .api.research import nbest_paths as nbest_paths
from .api.research import retune as retune
from .api.research import search_inputs as search_inputs
from .api.segmenting import segment as segment
from .api.sweeping import sweep as sweep
from .api.training import add_streams as add_streams
from .api.training import save_model as save_model
from .api.training import train as train
from .decoding.passes import recognise as recognise
from .decoding.recogniser import as_recogniser as as_recogniser
from .detectors.protocol import Stream as Stream
from .errors import InputError as InputError
from .frontend.mfcc import mfcc as mfcc
from .gmm.mixtures import Mixtures as Mixtures
from .gmm.mixtures import mixture_log_likelihoods as mixture_log_likelihoods
from .hmm.viterbi import Trellis as Trellis
from .hmm.viterbi import viterbi as viterbi
from .io.options import ReadOptions as ReadOptions
from .io.storage.serialisation import saved as saved
from .model.storage import load_model as load_model
from .model.system import Model as Model
from .search.beam import beam_search as beam_search
from .search.graph import Graph as Graph
from .search.lattice import lattice_search as lattice_search
from .search.partition import log_partition as log_partition
from .streams.combination import Weights as Weights
from .streams.combination import combine as combine
from .streams.detectors import Detectors as Detectors
from .streams.detectors import stream_log_likelihoods as stream_log_likelihoods
from .streams.mwe import NBest as NBest
from .streams.mwe import expected_word_errors as expected_word_errors

__version__: str
DEMO_CORPUS: pathlib.Path
