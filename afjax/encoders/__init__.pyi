from .cache import encode_recordings as encode_recordings
from .loading import load_encoder as load_encoder
from .splitting import split_encoder as split_encoder
