from .combination import with_stream_share as with_stream_share
from .mwe import learn_weights as learn_weights
from .mwe import mwe_step as mwe_step
from .neural import NeuralDetectors as NeuralDetectors
