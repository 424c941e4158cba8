from .combination import with_stream_share as with_stream_share
from .heads import NeuralDetectors as NeuralDetectors
from .mwe import learn_weights as learn_weights
from .mwe import mwe_step as mwe_step
