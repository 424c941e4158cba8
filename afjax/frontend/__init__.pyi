from .context import splice as splice
from .lda import estimate_lda as estimate_lda
from .level import prepare_waveform as prepare_waveform
from .spectrum import FRAME_SHIFT as FRAME_SHIFT
from .spectrum import SAMPLE_RATE as SAMPLE_RATE
