"""Reads utterances from whatever a user points at."""

import os
from collections.abc import Collection
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus import layout
from afjax.io.corpus.audio_folder import read_audio_file, read_audio_folder
from afjax.io.corpus.folder_options import options_for
from afjax.io.corpus.tier_survey import TierSurvey
from afjax.io.corpus.utterances import Data, Utterance, sort_by_id
from afjax.io.faults import STRICT, Faults
from afjax.io.formats.common_voice import read_common_voice
from afjax.io.formats.kaldi import read_kaldi
from afjax.io.formats.lhotse import read_lhotse
from afjax.io.formats.nemo import read_nemo
from afjax.io.formats.records import read_records
from afjax.io.options import DEFAULTS, ReadOptions, StrPath


def read_data(path: StrPath, options: ReadOptions = DEFAULTS, faults: Faults = STRICT) -> Data:
    """A Kaldi folder, a folder of audio, one recording or ELAN file, a Common Voice table, or a manifest."""
    options = options_for(path, options, faults)
    with TierSurvey(options, faults) as survey:
        return read_part(path, options, faults, survey)._replace(options=options)


def read_recordings(path: StrPath, options: ReadOptions = DEFAULTS) -> Data:
    """As `read_data`, but a recording is one utterance whatever its transcript marks."""
    data = read_data(path, options)
    whole = {
        each.recording: Utterance(each.recording, each.recording, each.path)
        for each in data.utterances
        if each.origin
    }
    return data._replace(
        utterances=sort_by_id([*whole.values(), *(u for u in data.utterances if not u.origin)], STRICT)
    )


def read_part(
    path: StrPath,
    options: ReadOptions,
    faults: Faults,
    survey: TierSurvey,
    leave_out: Collection[Path] = (),
    split: str | None = None,
) -> Data:
    """The same for one set of a corpus.

    `leave_out` names what is no part of a folder of audio, and `split` picks a table's rows.
    """
    if not os.path.exists(path):
        raise InputError("there is no such file or folder", path, remedy="Check the path.")
    known = len(faults.found)
    data = _read_any(Path(os.path.abspath(path)), options, faults, survey, leave_out, split)
    if not data.utterances and not any(fault.fatal for fault in faults.found[known:]):
        remedy = "Give a folder of audio or ELAN files, a Kaldi folder with wav.scp, or a manifest."
        raise InputError("there are no recordings here", path, remedy=remedy)
    return Data(sort_by_id(data.utterances, faults), sorted(data.skipped, key=lambda skipped: skipped.id))


def _read_any(
    path: Path,
    options: ReadOptions,
    faults: Faults,
    survey: TierSurvey,
    leave_out: Collection[Path],
    split: str | None,
) -> Data:
    if path.name == "wav.scp" or (path / "wav.scp").is_file():
        return read_kaldi(path if path.is_dir() else path.parent, options, faults)
    if path.is_dir():
        if (listing := layout.find_listing(path)) is None:
            return read_audio_folder(path, options, faults, survey, leave_out)
        path = listing
    match layout.listing_suffix(path):
        case None:
            return read_audio_file(path, options, survey)
        case ".tsv":
            return read_common_voice(path, options, faults, split)
    records = read_records(path, options, faults)
    if not records or any(record.has("audio_filepath") for record in records):
        return read_nemo(records, options, faults)
    if (
        records[0]
        .fields.keys()
        .isdisjoint({"sources", "recording_id", "supervisions", "recording", "tracks"})
    ):
        remedy = "Give each entry an `audio_filepath` and a `text`."
        raise records[0].fault("the manifest is neither NeMo's nor Lhotse's", remedy)
    return read_lhotse(path, records, options, faults)
