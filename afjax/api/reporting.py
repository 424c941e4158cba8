"""Gathers what the report shows of a model on some recordings."""

import csv
import dataclasses
import operator
from collections.abc import Mapping, Sequence
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from afjax.api import results
from afjax.data.speech import Speech
from afjax.data.stages import Stage, Strip
from afjax.decoding import forced_alignment
from afjax.decoding.tracks import choose_tracks, feature_tracks
from afjax.decoding.transcripts import transcribe_speech
from afjax.errors import InputError
from afjax.frontend.spectrum import FRAME_SHIFT, power_spectrum
from afjax.io.options import StrPath
from afjax.io.storage.curves import TABLE
from afjax.io.text import read_text
from afjax.model.system import STREAM_COLUMNS, Language, Model, stream_rows
from afjax.report.page import Content, Curves, Example, Table
from afjax.scoring.confusions import Pair, feature_confusions, word_confusions
from afjax.scoring.errors import edit_distance

ALONE, WITH_STREAMS = "Stream 0 alone", "With feature streams"
SHOWN_FEATURES = "VOICED VOWEL NASAL PLOSIVE FRICATIVE APPROXIMANT LABIAL VELAR ROUND FRONT"
# These limits keep the page under 10 MB.
MOST_EXAMPLES, EXAMPLE_FRAMES, EXAMPLE_CHARACTERS, MOST_SPEAKERS = 8, 1500, 2000, 500
DEFAULT_EXAMPLES, CONFUSIONS = 3, 15
Heard = Mapping[str, dict[str, tuple[str, ...]]]  # by system, then by utterance


def _error_table(speech: Speech, heard: Heard, language: Language) -> Table:
    rows: list[tuple[object, ...]] = []
    first = next(iter(heard.values()))
    for system, found in heard.items():
        against = None if found is first else first
        if score := results.score_speech(speech, found, against, language.lexicon.words):
            interval = "{:.1f} to {:.1f}".format(*score.interval)
            edits = score.substitutions, score.deletions, score.insertions
            p_value = "" if score.p_value is None else f"{score.p_value:.3f}"
            rows.append((system, score.wer, interval, *edits, p_value, score.cer, score.describe_new_words()))
    note = "The intervals, and the p-value against the first system, come from a bootstrap."
    header = "System", "Errors %", "95% interval", "Substituted", "Deleted", "Inserted", "p"
    return Table("Word errors", note, (*header, "Character errors %", "New words"), rows)


def _speaker_table(speech: Speech, heard: Heard) -> Table:
    counts: dict[str, np.ndarray] = {}
    for each in speech.utterances:
        if each.words:
            own = [len(each.words), *(edit_distance(each.words, found[each.id]) for found in heard.values())]
            counts[each.speaker] = counts.get(each.speaker, 0) + np.array(own)
    rows = [(speaker, int(own[0]), *(100 * own[1:] / own[0]).tolist()) for speaker, own in counts.items()]
    worst = sorted(rows, key=operator.itemgetter(-1), reverse=True)[:MOST_SPEAKERS]
    return Table("Errors by speaker", "In percent, the worst first.", ("Speaker", "Words", *heard), worst)


def _confusion_tables(pairs: Sequence[Pair], language: Language) -> list[Table]:
    commonest = word_confusions(pairs).most_common(CONFUSIONS)
    words = [(said or "—", heard or "—", count) for (said, heard), count in commonest]
    features = feature_confusions(pairs, language.lexicon)[:CONFUSIONS]
    of_words = "A dash marks a deletion or an insertion."
    of_features = "Where one phone was heard as another, the features that changed."
    return [
        Table("Commonest word confusions", of_words, ("Said", "Heard", "Times"), words),
        Table("Commonest feature confusions", of_features, ("Feature", "Lost", "Gained"), features),
    ]


def _training_curves(model_folder: StrPath) -> Curves:
    curves: Curves = {}
    path = Path(model_folder, TABLE)
    for row in (rows := csv.DictReader(read_text(path).split("\n") if path.is_file() else [])):
        try:
            line = curves.setdefault(row["name"], {}).setdefault(row["network"], {})
            line[float(row["step"])] = float(row["value"])
        except (KeyError, TypeError, ValueError):
            cause = "this is no row of network,step,name,value"
            raise InputError(cause, path, rows.line_num, "Restore the file, or remove it.") from None
    return curves


def _shown_utterances(speech: Speech, names: Sequence[str]) -> list[int]:
    """The indices of those that are named, or else of those closest to four seconds."""
    index = {each.id: number for number, each in enumerate(speech.utterances)}
    if missing := [name for name in names if name not in index]:
        raise InputError(f"there is no usable utterance {missing[0]!r} in the data")
    if len(names) > MOST_EXAMPLES:
        raise InputError(f"a report shows at most {MOST_EXAMPLES} utterances")
    typical = np.argsort(np.abs(speech.lengths - 400), kind="stable")[:DEFAULT_EXAMPLES].tolist()
    return [index[name] for name in names] or typical


def _log_spectrum(_: None, strip: Strip, windows: Array) -> Array:
    return jnp.log(power_spectrum(windows) + 1e-6)


def _examples(model: Model, language: Language, speech: Speech, heard: Heard) -> list[Example]:
    """The utterances to show, aligned to their transcripts, or to what was heard where there is none."""
    best = list(heard.values())[-1]
    said = [dataclasses.replace(each, words=each.words or best[each.id]) for each in speech.utterances]
    known = dataclasses.replace(speech, utterances=said)
    aligned = forced_alignment.align_speech(model, language, known)
    supported = choose_tracks(model, True, required=False)
    shown = [name for name in SHOWN_FEATURES.split() if name in supported] or list(supported)[:10]
    detected = feature_tracks(model, known, shown)
    shown_part = Speech(said, [each[: EXAMPLE_FRAMES * FRAME_SHIFT] for each in speech.waveforms])
    spectra, examples = shown_part.reader(Stage(_log_spectrum, None, (shown_part.windows(),))), []
    for index, (each, times) in enumerate(zip(speech.utterances, aligned, strict=True)):
        versions = {"Transcript": each.words} if each.words else {}
        versions |= {system: found[each.id] for system, found in heard.items()}
        texts = {name: " ".join(text)[:EXAMPLE_CHARACTERS] for name, text in versions.items()}
        tracks = dict(zip(shown, detected[index].present[:EXAMPLE_FRAMES].T, strict=True)) if detected else {}
        waveform = shown_part.waveforms[index].astype(np.float32)
        words, phones = (times.words, times.phones) if times else ([], [])
        examples.append(Example(each.id, texts, waveform, spectra(index), words, phones, tracks))
    return examples


def gather(
    model: Model,
    language: Language,
    speech: Speech,
    model_folder: StrPath,
    utterances: Sequence[str] = (),
    heard: Heard | None = None,
) -> Content:
    """The content of a report. It decodes with and without streams, unless `heard` has that already."""
    chosen, curves = _shown_utterances(speech, utterances), _training_curves(model_folder)
    if heard is None:
        systems = [ALONE, WITH_STREAMS] if model.acoustic else ["First stream alone", "With all streams"]
        heard = {
            name: results.hypotheses(speech, transcribe_speech(model, language, speech, name != systems[0]))
            for name in systems[: 1 if language.weights is None else 2]
        }
    best = list(heard.values())[-1]
    pairs = [(each.words, best[each.id]) for each in speech.utterances if each.words]
    tables = []
    if pairs:
        tables = [_error_table(speech, heard, language), _speaker_table(speech, heard)]
        tables += _confusion_tables(pairs, language)
    sizes = f"{len(speech)} utterances, {speech.seconds / 60:.1f} minutes; {len(speech.skipped)} skipped."
    title, summary = f"afjax report: {language.name}", f"{sizes} {model.describe()}."
    curve = language.tuning.get("streams", language.tuning.get("stream0", {})).get("curve")
    examples = _examples(model, language, speech.subset(chosen), heard)
    note = "The heaviest first. Each feature is judged among the phones in which it contrasts; 0.5 is chance."
    tables.append(Table("Streams", note, STREAM_COLUMNS, stream_rows(model, language)))
    return Content(title, summary, tables, curve, examples, curves)
