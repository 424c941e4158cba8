from .mixtures import coefficients as coefficients
from .mixtures import score_coefficients as score_coefficients
from .statistics import Statistics as Statistics
from .statistics import accumulate as accumulate
from .update import maximise as maximise
from .update import single_gaussians as single_gaussians
from .update import split as split
