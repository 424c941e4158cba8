"""Brings the records of an older model to the present format. Each function goes one version on."""

import os
from pathlib import Path

from afjax.io.storage.serialisation import OURS, Record

# Format 1 saved afjax's classes and a user's alike under their bare names.
_OURS_IN_1 = """
    Model Language Weights Lexicon Letters Pronunciation Ngram Grams Phones Tree Config AcousticConfig
    DetectorConfig NetworkConfig WeightConfig SearchConfig KirchhoffConfig SharingConfig Mixtures Banks
    MixtureModel OverlapModel TiedMixtures TiedModel CombinedModel Observations Perceptrons Features Detectors
    MixtureDetectors Heads TrainedNetwork NeuralFeatures NeuralPhones NeuralStates FilterbankInput FolderInput
    EncoderInput WhisperInput Whisper W2vBert ConformerSizes ComposedNetwork ComposedModel Alignment FirstPass
"""


def _from_1(record: Record) -> Record:
    name, fields = record.name, dict(record.fields)
    if name not in _OURS_IN_1.split():
        return record
    if name == "WhisperInput":
        encoder = Record(f"{OURS}Whisper", {"weights": fields["encoder"], "layers": fields["layers"]})
        name, fields = "EncoderInput", {"name": fields["name"], "encoder": encoder}
    elif name == "FolderInput" and os.path.isabs(fields["folder"]):
        fields["folder"] = Path(fields["folder"])  # which is then saved relative to the model
    elif name in ("MixtureModel", "OverlapModel"):
        fields = {key.replace("banks", "mixtures"): value for key, value in fields.items()}
    elif name == "NeuralFeatures":
        fields["adapts_priors"] = fields.pop("adapts", False)
    elif name == "Language":  # its log held what steers decoding
        log = fields["tuning"] = dict(fields.get("tuning", {}))
        fields |= {key: log.pop(key) for key in ("speakerless", "accuracy") if key in log}
        for key, system in {"base_calibration": "stream0", "calibration": "streams"}.items():
            fields[key] = log.get(system, {}).get("calibration")
    return Record(OURS + name, fields)


MIGRATIONS = (_from_1,)
