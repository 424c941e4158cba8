from .results import references as references
from .results import score_speech as score_speech
