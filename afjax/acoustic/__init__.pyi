from .aligner import Aligner as Aligner
from .aligner import align_adapted as align_adapted
from .alignment import Alignment as Alignment
from .model import MixtureModel as MixtureModel
from .overlap import distinct_gaussians as distinct_gaussians
from .protocol import AcousticModel as AcousticModel
