from .errors import edit_distance as edit_distance
from .errors import word_alignment as word_alignment
from .significance import Score as Score
from .significance import score as score
from .voting import Rescoring as Rescoring
from .voting import rover as rover
from .word_network import TimedWord as TimedWord
