"""Transcribes recordings.

Writes `text`, `ctm`, `utterances.csv` and `result.json`, and drafts for ELAN or Praat.
"""

import dataclasses
import time
from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, Any

from absl import flags as absl_flags

from afjax.cli import reading, settings, using

if TYPE_CHECKING:
    from afjax.data.speech import Speech
    from afjax.decoding.transcripts import Transcript

rewrite_arguments = settings.rewrite_arguments


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags)
    using.define_formats(flags, ("eaf", "textgrid"), [], "Drafts to correct: any of eaf and textgrid.")
    absl_flags.DEFINE_string(
        "lm", None, "An ARPA language model to use in place of the model's.", flag_values=flags
    )
    absl_flags.DEFINE_bool(
        "confidences", False, "Add each word's posterior to the CTM; it takes longer.", flag_values=flags
    )
    absl_flags.DEFINE_bool("phones", False, "Recognise phones in IPA, with no word list.", flag_values=flags)


def _record(
    speech: "Speech", transcripts: Sequence["Transcript"], vocabulary: Container[str], seconds: float
) -> dict[str, Any]:
    """`words` counts the references' words where there are any, and else those that were heard."""
    from afjax.api import results
    from afjax.decoding.transcripts import without_speech

    heard = sum(len(found.words) for found in transcripts)
    score = results.score_speech(speech, results.hypotheses(speech, transcripts), None, vocabulary)
    errors = (
        {} if score is None else {key: value for key, value in score._asdict().items() if key != "p_value"}
    )
    pairs = zip(speech.utterances, transcripts, strict=True)
    return {
        "words": heard,
        **errors,
        "hypothesis_words": heard,
        "utterances": len(speech),
        "audio_seconds": speech.seconds,
        "seconds": seconds,
        "partial": [utterance.id for utterance, found in pairs if not found.complete],
        "no_speech": without_speech(speech),
        **results.skip_record(speech.skipped),
    }


def _print_summary(speech: "Speech", record: dict[str, Any]) -> None:
    from afjax.cli.tables import listing, print_table, skipped_row
    from afjax.scoring.significance import NEW_WORDS

    decoded = f"{len(speech)} utterances, {speech.seconds:.0f} s of audio in {record['seconds']:.1f} s"
    rows = [("Decoded", decoded), skipped_row(speech.skipped)]
    if record["partial"]:
        rows.append(("Partial results", listing(record["partial"])))
    if record["no_speech"]:
        rows.append(("No speech", listing(record["no_speech"])))
    if "wer" in record:
        low, high = record["interval"]
        rows.append(
            ("Word errors", f"{record['wer']:.2f}% of {record['words']} (95%: {low:.1f} to {high:.1f})")
        )
        rows.append(("Character errors", f"{record['cer']:.2f}% of {record['characters']}"))
        if record["new_words"]:
            rows.append(("New words", NEW_WORDS.format(**record)))
    print_table(("", ""), rows)


def run(flags: absl_flags.FlagValues) -> None:
    began = time.perf_counter()
    model = using.open_model(flags)
    from afjax.api import annotation_files, results
    from afjax.api.outputs import claim
    from afjax.decoding.transcripts import transcribe_speech
    from afjax.io.corpus.utterances import Data
    from afjax.io.storage.outputs import write_json
    from afjax.io.words.graph_size import require_graph_fits
    from afjax.io.words.spelling import match_words
    from afjax.model.phone_recognition import phone_language

    if flags.phones or model.acoustic.composes and not (flags.lexicon or flags.lm):
        language = phone_language(model, flags.language, using.own_words(flags))
        data = using.open_data(flags)
        # Transcripts are words, which say nothing about phones that were heard without a lexicon.
        bare = [dataclasses.replace(each, words=None) for each in data.utterances]
        data = Data(bare, [each._replace(words=None) for each in data.skipped])
    else:
        language = using.open_language(flags, model, flags.lm)
        data = match_words(using.open_data(flags), language.lexicon)
    require_graph_fits(language.lm, language.lexicon)
    drafts = annotation_files.draft_names(data, flags.formats)
    with claim(flags.out, [*results.DECODE_FILES, *drafts]) as folder:
        speech = using.read_speech(flags, data, model)
        confidences = flags.confidences or bool(drafts)
        transcripts = transcribe_speech(model, language, speech, flags.streams, confidences)
        results.write_utterances(folder, speech, transcripts, confidences)
        results.write_hypotheses(folder, speech, transcripts, flags.confidences)
        annotation_files.write_drafts(
            folder, data, speech, transcripts, flags.formats, reading.options(flags)
        )
        record = _record(speech, transcripts, language.lexicon.words, time.perf_counter() - began)
        write_json(folder / "result.json", record | {"init": language.tuning.get("init", "none")})
    _print_summary(speech, record)
