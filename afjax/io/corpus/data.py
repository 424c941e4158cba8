"""Reads utterances from whatever a user points at."""

import dataclasses
import os
from collections.abc import Collection
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.audio_folder import Extent, read_audio_file, read_audio_folder
from afjax.io.corpus.corpus_files import find_listing, is_kaldi, listing_suffix
from afjax.io.corpus.folder_options import options_for
from afjax.io.corpus.left_out import report_reading
from afjax.io.corpus.utterances import Data, sort_by_id
from afjax.io.faults import STRICT, Faults, some
from afjax.io.formats.common_voice import read_common_voice
from afjax.io.formats.kaldi import read_kaldi
from afjax.io.formats.manifests import read_manifest
from afjax.io.options import DEFAULTS, ReadOptions, StrPath


def read_data(
    path: StrPath, options: ReadOptions = DEFAULTS, faults: Faults = STRICT, *, unannotated: bool = False
) -> Data:
    """Reads the utterances that some files describe, with their transcripts as they are written.

    Args:
        path: A Kaldi folder, a folder of audio, a recording or its transcript, a Common Voice table,
            or a NeMo or Lhotse manifest.
        options: The reading flags. The data's `afjax.toml` gives those that are not set.
        faults: Takes the faults and messages. By default it raises the first error, and logs the rest.
        unannotated: Whether the gaps between a transcript's annotations are utterances too.
    """
    data = read_part(path, options, faults, "all" if unannotated else "annotated")
    report_reading([data], path, faults)
    return data


def read_recordings(path: StrPath, options: ReadOptions = DEFAULTS) -> Data:
    """As `read_data`, but a recording among audio files is one utterance, whatever its transcript marks."""
    return read_part(path, options, STRICT, "whole")


def read_part(
    path: StrPath,
    options: ReadOptions,
    faults: Faults,
    extent: Extent = "annotated",
    apart: Collection[Path] = (),
    split: str | None = None,
) -> Data:
    """One set of a corpus. `apart` names what is no part of a folder, and `split` picks a table's rows."""
    if not os.path.exists(path):
        raise InputError("there is no such file or folder", path, remedy="Check the path.")
    known, options = len(faults.found), options_for(path, options)
    found = find_listing(given := Path(os.path.abspath(path))) or given
    if found.name == "wav.scp" or is_kaldi(found):
        data = read_kaldi(found if found.is_dir() else found.parent, options, faults)
    elif found.is_dir():
        data = read_audio_folder(found, options, faults, extent, apart)
    elif listing_suffix(found) == ".tsv":
        data = read_common_voice(found, options, faults, split)
        # Its sentences were read aloud, with all that they hold.
        options = dataclasses.replace(options, parentheses=options.parentheses is not False)
    elif listing_suffix(found):
        data = read_manifest(found, options, faults)
    else:
        data = read_audio_file(found, options, faults, extent)
    if not data.utterances and not any(fault.fatal for fault in faults.found[known:]):
        if marks := [each.what for each in data.left_out if each.kind == "stretch"]:
            cause = f"its annotations hold only marks: {some(marks)}"
            raise InputError(cause, path, remedy="Empty or fill some.")
        remedy = "Give a folder of audio or ELAN files, a Kaldi folder with wav.scp, or a manifest."
        raise InputError("there are no recordings here", path, remedy=remedy)
    skipped = sorted(data.skipped, key=lambda each: each.id)
    return Data(sort_by_id(data.utterances, faults), skipped, data.left_out, options)
