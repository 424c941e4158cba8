from .batch import Batch as Batch
from .frames import Frames as Frames
from .speech import Speech as Speech
from .speech import join_speech as join_speech
from .speech import load_speech as load_speech
from .stages import BySpeaker as BySpeaker
from .stages import Stage as Stage
from .stages import Strip as Strip
