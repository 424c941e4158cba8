"""The results of decoding, alignment and detection: their summaries, their tables and their scores."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from afjax.api.annotation_files import heard_line
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.decoding.forced_alignment import Aligned
from afjax.decoding.tracks import FeatureTracks, Figures
from afjax.decoding.transcripts import Transcript, without_speech
from afjax.io.corpus.left_out import LEFT_OUT_FILE, write_left_out
from afjax.io.corpus.recording_files import write_utterance_tiers
from afjax.io.corpus.recording_tiers import draft_lines
from afjax.io.corpus.utterances import Data, Skipped, Utterance
from afjax.io.formats.ctm import CtmWord, write_ctm
from afjax.io.formats.tiers import Tier
from afjax.io.formats.transcripts import write_transcripts
from afjax.io.storage.outputs import write_csv, write_json, write_number_csv
from afjax.io.storage.safe_writes import discard, replacing
from afjax.model.system import Language
from afjax.runtime.parallel import progress
from afjax.scoring.significance import Score, score

SUMMARY_FILES = ("result.json", LEFT_OUT_FILE)
DECODE_FILES = ("text", "ctm", "phones.ctm", "recordings.ctm", "utterances.csv")
ALIGN_FILES = ("ctm", "recordings.ctm", "phones.ctm", "phones.csv", "fit.csv", "mismatches.csv")
Result = TypeVar("Result")
Texts = dict[str, tuple[str, ...]]
PlacedRow = tuple[Utterance, float, float, tuple]  # with its times in the recording, and its other cells


class Results(dict[str, Result]):
    """A job's results by utterance id; for `measure`, its columns by name.

    Attributes:
        summary: What the command writes to `result.json`, such as error rates and skipped utterances.
        left_out: What was not taken for speech, which the command writes to `left_out.csv`.
    """

    def __init__(
        self,
        data: Data,
        speech: Speech,
        found: Sequence[Result] | dict[str, Result],
        summary: dict,
        failed: Sequence[Skipped] = (),
    ) -> None:
        ids = (each.id for each in speech.utterances)
        super().__init__(found if isinstance(found, dict) else zip(ids, found, strict=True))
        self.left_out, self._skipped = data.left_out, [*speech.skipped, *failed]
        reasons = {each.id: each.reason for each in self._skipped}
        self.summary: dict[str, Any] = summary | {"skipped": len(reasons), "skipped_utterances": reasons}

    def write_summary(self, folder: Path) -> None:
        write_left_out(folder, self.left_out, self._skipped)
        write_json(folder / "result.json", self.summary)


def references(data: Data | Speech) -> Texts:
    """The transcripts of `data` by id. Skipped utterances are among them, and untouched drafts are not."""
    drafts = {each.id for each in data.utterances if each.is_draft}
    listed: list[Skipped | Utterance] = [*data.skipped, *data.utterances]
    return {each.id: each.words for each in listed if each.words is not None and each.id not in drafts}


def hypotheses(speech: Speech, transcripts: Sequence[Transcript]) -> Texts:
    return {each.id: heard.text for each, heard in zip(speech.utterances, transcripts, strict=True)}


def score_speech(
    speech: Speech, found: Texts, against: Texts | None = None, vocabulary: Container[str] | None = None
) -> Score | None:
    """Error rates against the speech's transcripts; None if it has none.

    Args:
        speech: Its skipped utterances count as deleted.
        found: The words that were heard, by utterance id.
        against: A second system's words, for a paired test.
        vocabulary: The recogniser's words, to count those of the transcripts that are new.
    """
    if not any((known := references(speech)).values()):
        return None
    speakers = {name: name for name in known} | {each.id: each.speaker for each in speech.utterances}
    return score(known, found, speakers, against, vocabulary)


def decoding_summary(speech: Speech, heard: Sequence[Transcript], language: Language, seconds: float) -> dict:
    """Counts and errors for `result.json`. `words` counts the references' if any, and else those heard."""
    count = sum(len(each.words) for each in heard)
    errors = score_speech(speech, hypotheses(speech, heard), None, language.lexicon.words)
    return {
        "words": count,
        **{key: value for key, value in (errors._asdict() if errors else {}).items() if key != "p_value"},
        "hypothesis_words": count,
        "utterances": len(speech),
        "audio_seconds": speech.seconds,
        "seconds": seconds,
        "partial": [each.id for each, own in zip(speech.utterances, heard, strict=True) if not own.complete],
        "no_speech": without_speech(speech),
        "init": language.tuning.get("init", "none"),
    }


def _worst_first(speech: Speech, aligned: Sequence[Aligned | None]) -> list[tuple[Utterance, Aligned]]:
    pairs = ((each, result) for each, result in zip(speech.utterances, aligned, strict=True) if result)
    return sorted(pairs, key=lambda pair: pair[1].fit)


def alignment_summary(speech: Speech, aligned: Sequence[Aligned | None]) -> dict:
    ranked = _worst_first(speech, aligned)
    kinds = Counter(each.kind for _, result in ranked for each in result.mismatches)
    suspects = [each.id for each, result in ranked if result.suspect]
    return {"aligned": len(ranked), "suspects": suspects, "mismatches": dict(kinds)}


def track_summary(figures: Figures) -> dict:
    """The model's own figures for the tracks that a job gives."""
    return {"tracks": {name: each and each._asdict() for name, each in figures.items()}}


def _write_words(folder: Path, speech: Speech, words: Sequence[CtmWord]) -> None:
    """Writes `ctm` by the ids of `text`, and for segments `recordings.ctm` by the recordings' own."""
    write_ctm(folder / "ctm", words)
    utterances, placed = {each.id: each for each in speech.utterances}, []
    if all(each.recording == each.id and each.start == 0 for each in speech.utterances):
        discard(folder / "recordings.ctm")
        return
    for word in words:
        segment = utterances[word.utterance]
        start, channel = max(segment.start, 0) + word.start, str(1 + (segment.channel or 0))
        placed.append(word._replace(utterance=segment.recording, start=start, channel=channel))
    write_ctm(folder / "recordings.ctm", placed)


def write_hypotheses(
    folder: Path, speech: Speech, transcripts: Sequence[Transcript], confidences: bool = False
) -> None:
    write_transcripts(folder / "text", hypotheses(speech, transcripts))

    def ctm(tier: str) -> Iterator[CtmWord]:
        for index, (utterance, transcript) in enumerate(zip(speech.utterances, transcripts, strict=True)):
            for word in getattr(transcript, tier):
                duration = min(word.end, speech.duration(index)) - word.start
                confidence = word.confidence if confidences else None
                yield CtmWord(utterance.id, word.start, duration, word.word, confidence)

    _write_words(folder, speech, list(ctm("words")))
    if phones := list(ctm("phones")):
        write_ctm(folder / "phones.ctm", phones)
    else:
        discard(folder / "phones.ctm")


def _write_placed(path: Path, header: Sequence[str], rows: Iterable[PlacedRow]) -> None:
    placed = sorted(rows, key=lambda row: (row[0].recording, row[1], row[0].id))
    cells = ((u.recording, u.id, u.speaker, round(a, 3), round(b, 3), *rest) for u, a, b, rest in placed)
    write_csv(path, ("recording", "utterance", "speaker", "start", "end", *header), cells)


def write_utterances(folder: Path, speech: Speech, heard: Sequence[Transcript], confidences: bool) -> None:
    """The lines of a draft, each with the mean confidence of its words."""

    def rows() -> Iterator[PlacedRow]:
        for index, transcript in enumerate(heard):
            for line in draft_lines([heard_line(speech, index, transcript)]):
                confidence = round(line.confidence, 3) if confidences and line.confidence is not None else ""
                yield line.utterance, line.start, line.end, (confidence, line.interval[2])

    _write_placed(folder / "utterances.csv", ("confidence", "text"), rows())


def write_alignments(folder: Path, speech: Speech, aligned: Sequence[Aligned | None]) -> None:
    """The CTM files, and the tables of phones, mismatches and fits."""
    ranked, phones, mismatches = _worst_first(speech, aligned), list[PlacedRow](), list[PlacedRow]()
    for each, result in ranked:
        offset = max(each.start, 0)
        for phone, sure in zip(result.phones, result.confidences, strict=True):
            cells = phone.word.text, phone.text, round(sure, 3)
            phones.append((each, offset + phone.start, offset + phone.end, cells))
        for start, end, kind, said in result.mismatches:
            mismatches.append((each, offset + start, offset + end, (kind, " ".join(said))))

    def ctm(tier: str) -> list[CtmWord]:
        return [CtmWord(u.id, a, b - a, text) for u, result in ranked for a, b, text in getattr(result, tier)]

    _write_words(folder, speech, ctm("words"))
    write_ctm(folder / "phones.ctm", ctm("phones"))
    _write_placed(folder / "phones.csv", ("word", "phone", "confidence"), phones)
    _write_placed(folder / "mismatches.csv", ("kind", "words"), mismatches)
    fits = [(each.id, round(result.fit, 3), int(result.suspect)) for each, result in ranked]
    write_csv(folder / "fit.csv", ("utterance", "fit", "suspect"), fits)


def write_tracks(
    folder: Path, names: Mapping[str, list[str]], speech: Speech, found: Sequence[FeatureTracks]
) -> None:
    """Each utterance's files, as NumPy, CSV or TextGrid by their suffixes."""
    for index, tracks in progress(enumerate(found), "Writing tracks", len(found)):
        utterance, duration = speech.utterances[index], speech.duration(index)
        for path in (folder / name for name in names[utterance.id]):
            if path.suffix == ".npy":
                with replacing(path) as file:
                    np.save(file, tracks.present)
            elif path.suffix == ".csv":
                centres = (np.arange(len(tracks.speech)) + 0.5) * FRAME_SECONDS
                table = np.column_stack([centres, tracks.speech, tracks.present])
                write_number_csv(path, ("time", "speech", *tracks.names), table)
            else:
                tiers = [Tier(*named) for named in tracks.tiers(duration).items()]
                write_utterance_tiers(path, utterance, duration, tiers)
