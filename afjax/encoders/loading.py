"""Opens a pretrained encoder of any kind that afjax runs."""

import os
from collections.abc import Callable, Sequence

from afjax.encoders import w2v_bert, whisper
from afjax.encoders.hub import ModelFiles, open_files
from afjax.encoders.pretrained import Pretrained
from afjax.encoders.protocol import Encoder
from afjax.io.options import StrPath

# By the `model_type` in a model's config.json.
LOADERS: dict[str, Callable[[Pretrained, Sequence[int]], Encoder]] = {
    "wav2vec2-bert": w2v_bert.load,
    "whisper": whisper.load,
}


def load_encoder(
    source: StrPath | ModelFiles, layers: Sequence[int] = (), precision: str = "float32"
) -> Encoder:
    """The encoder at `source`: a folder, or on the hub `owner/name` or `owner/name@revision`.

    It gives `layers`, counted from 1, side by side, and holds no block above them; each kind has its
    default. `precision` is the type of its matrices, "float32" or "bfloat16", or the "fastest" here.
    """
    model = Pretrained(source if isinstance(source, ModelFiles) else open_files(os.fspath(source)), precision)
    kind = str(model.config.get("model_type", "unknown"))
    if kind not in LOADERS:
        raise model.refusal(f"afjax cannot run a model of the kind {kind!r}")
    return LOADERS[kind](model, layers)
