from .articulation import normalise as normalise
from .features import feature_table as feature_table
from .groups import GROUPS as GROUPS
from .groups import group_table as group_table
from .lexicon import Lexicon as Lexicon
from .lexicon import Pronunciation as Pronunciation
from .nearest import nearest_phone as nearest_phone
from .segments import acoustic_identity as acoustic_identity
