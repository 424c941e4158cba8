from .embedding import VoiceEncoder as VoiceEncoder
from .embedding import embed_blocks as embed_blocks
from .embedding import write_voices as write_voices
