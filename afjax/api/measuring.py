"""The job of `measure`: a table with a row for each phone, and a page that plots it."""

import importlib.util
import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from afjax.api import results
from afjax.api.annotation_files import FilePlan
from afjax.api.inputs import Audio, only_transcribed, open_audio, own_words, sole_path, unlevelled
from afjax.api.outputs import job
from afjax.api.recognition import align_or_skip
from afjax.data.speech import Speech
from afjax.decoding.forced_alignment import Aligned
from afjax.decoding.segments import Phone, Word, source_of
from afjax.decoding.tokens import Columns, Tokens
from afjax.decoding.tracks import Wanted, choose_tracks, feature_streams, feature_tracks
from afjax.errors import InputError
from afjax.io.corpus.corrected import Said, read_corrected
from afjax.io.corpus.tier_names import Kind
from afjax.io.corpus.utterances import words_of
from afjax.io.faults import STRICT
from afjax.io.formats.audio import SAMPLE_RATE
from afjax.io.formats.pronunciations import phones_in_ipa
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.storage.outputs import csv_text
from afjax.io.storage.safe_writes import replacing
from afjax.io.text import write_text
from afjax.model.languages import language_without_lm
from afjax.model.system import Model
from afjax.phonetics.lexicon import Lexicon
from afjax.report.tokens import render_tokens

TABLE, PAGE = "tokens.csv", "tokens.html"
SHARES = (10, 30, 50, 70, 90)

logger = logging.getLogger(__name__)


def _as_aligned(speech: Speech, corrected: dict[str, Said]) -> list[Aligned | None]:
    aligned: list[Aligned | None] = []
    for utterance in speech.utterances:
        source, phones = source_of(utterance), []
        for pair in corrected[utterance.id]:
            word, phone = ((a - source["offset"], b - source["offset"], text) for a, b, text in pair)
            phones.append(Phone(*phone, Word(*word, **source)))
        aligned.append(Aligned([], phones, np.nan, [np.nan] * len(phones)))
    return aligned


def _write_table(path: Path, columns: Columns) -> None:
    """The measurements come last, and one format writes a row of them, which is many times quicker."""
    labels = [each.tolist() for each in columns.values() if each.dtype != np.float32]
    numbers = np.column_stack(list(columns.values())[len(labels) :])
    form = ",%.4g" * numbers.shape[1] + "\r\n"
    with replacing(path) as file:
        file.write(csv_text([columns]).encode(errors="backslashreplace"))
        for *cells, row in zip(*labels, numbers, strict=True):
            line = csv_text([cells]).removesuffix("\r\n") + (form % (*row.tolist(),)).replace("nan", "")
            file.write(line.encode(errors="backslashreplace"))


@job("afjax measure")
def measure(
    model: Model,
    audio: Audio,
    text: str | dict[str, str] | None = None,
    *,
    sample_rate: int = SAMPLE_RATE,
    language: str | None = None,
    lexicon: StrPath | None = None,
    table: StrPath | None = None,
    ipa: bool = False,
    replace_lexicon: bool = False,
    streams: bool = True,
    options: ReadOptions = DEFAULTS,
    out: StrPath | None = None,
    textgrids: StrPath | None = None,
    features: Wanted = True,
    shares: Sequence[int | str] = SHARES,
    formants: bool = True,
) -> results.Results[np.ndarray]:
    """Measures every phone, and gives the columns of `afjax measure`'s table by name, with a `summary`.

    It takes `model`, `audio`, `text`, `sample_rate`, `language`, `lexicon`, `table`, `ipa`,
    `replace_lexicon`, `streams`, `options` and `out` as `align` does.

    Args:
        textgrids: A TextGrid or a folder of them, whose words and phones are taken in place of aligning.
        features: The tracks, as for `detect`; False gives none.
        shares: The points at which each phone is measured, in percent of its length.
        formants: Whether vowels get F1 to F3, which takes the extra `phonetics`.
    """
    if not len(shares) or not all(str(each).strip().isdecimal() and int(each) <= 100 for each in shares):
        raise InputError(f"the shares cannot be {shares!r}", remedy="Give whole percentages, as in 25,50,75.")
    if formants and not (formants := bool(importlib.util.find_spec("parselmouth"))):
        logger.warning("No formants are measured, since they need Praat: pip install 'afjax[phonetics]'.")
    points, figures = sorted(set(map(int, shares))), choose_tracks(model, features, required=False)
    data, load = open_audio(audio, sample_rate, text, options)
    words = own_words(lexicon, table, ipa, data.options)
    needs_words = textgrids is None or words or not model.composes
    chosen = language_without_lm(model, language, words, replace_lexicon) if needs_words else None
    known = chosen.lexicon if chosen else Lexicon({}, {})
    has_phones = any(each.reason == Kind.PHONES.value for each in data.left_out)
    if textgrids is not None:
        data, corrected = read_corrected(data, textgrids)
        if has_phones:
            logger.info(
                "Tiers of phones are left out only as transcripts: those of --textgrids are measured."
            )
        known = known.with_words(word[2] for said in corrected.values() for word, _ in said)
        new = sorted({phone[2] for said in corrected.values() for _, phone in said} - known.ipa.keys())
        known = Lexicon(known.words, known.ipa | phones_in_ipa(new, textgrids, data.options, STRICT))
    elif chosen:
        data = only_transcribed(data, chosen, sole_path(audio))
        known = known.with_words(words_of(data.utterances))
        if has_phones:
            logger.warning("The phones are aligned afresh. To keep your TextGrids' own, give --textgrids.")
    with FilePlan(data).claim(out, TABLE, PAGE, *results.SUMMARY_FILES) as folder:
        speech = load(data, model)
        if chosen and textgrids is None:
            aligned, failed = align_or_skip(model, chosen, speech, streams, audio, needs_one=True)
        else:
            aligned, failed = _as_aligned(speech, corrected), []
        if not any(each and each.phones for each in aligned):
            raise InputError("no phone was aligned", sole_path(audio), remedy="Check the transcripts.")
        original, source_rates = unlevelled(speech, audio, sample_rate)
        tokens = Tokens(original, aligned, known, points)
        tokens.add_voice()
        if formants:
            tokens.add_formants(source_rates)
        tracks = feature_tracks(model, speech, figures)
        names = {name: re.sub(r"\W", "_", name) for name in figures}  # as R allows them
        for column, name in enumerate(names.values()):
            tokens.add_track(name, np.concatenate([each.present[:, column] for each in tracks]))
        summary = results.alignment_summary(speech, aligned) | results.track_summary(figures)
        found = results.Results(data, speech, tokens.columns, summary, failed)
        if folder:
            _write_table(folder / TABLE, found)
            custom = {k: rule for each in feature_streams(model) for k, rule in each.features.custom.items()}
            write_text(folder / PAGE, render_tokens(found, points, names, figures, custom))
            found.write_summary(folder)
    return found
