from .languages import choose_language as choose_language
from .languages import phone_language as phone_language
from .languages import phone_transcripts as phone_transcripts
from .system import Language as Language
from .weights import starting_weights as starting_weights
from .weights import stream_groups as stream_groups
