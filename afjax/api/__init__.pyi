from .results import Results as Results
from .results import references as references
from .results import score_speech as score_speech
from .sweeping import run_grid as run_grid
