from .embedding import VoiceNetwork as VoiceNetwork
from .embedding import write_voices as write_voices
