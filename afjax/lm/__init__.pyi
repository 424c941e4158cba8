from .kneser_ney import estimate as estimate
from .ngram import Ngram as Ngram
