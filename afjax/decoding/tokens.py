"""Aligned phones as a table, with a row for each: its place and context, and what was measured in it."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Array, Float

from afjax.data.pieces import cut_at_pauses
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.data.stages import Stage, Strip
from afjax.decoding.forced_alignment import Aligned
from afjax.frontend.formants import Vowel, choose_ceiling, formants_at
from afjax.frontend.voice import VOICE_WINDOW, f0_and_intensity
from afjax.phonetics.features import feature_table
from afjax.phonetics.lexicon import Lexicon
from afjax.runtime.parallel import progress

PAUSE, SHORTEST_PAUSE = "sil", 0.002
Columns = dict[str, np.ndarray]


def _rows(aligned: Aligned, lexicon: Lexicon) -> Iterator[dict[str, object]]:
    phones = aligned.phones
    joined = [False, *(b.start - a.end < SHORTEST_PAUSE for a, b in itertools.pairwise(phones)), False]
    for number, (word, group) in enumerate(itertools.groupby(enumerate(phones), lambda p: p[1].word), 1):
        own = list(group)
        said = tuple(phone.text for _, phone in own)
        variants = [each.phones for each in lexicon.words.get(word.text, ())]
        positions = ["initial", *["medial"] * (len(own) - 2), "final"] if own[1:] else ["only"]
        for place, (index, phone) in enumerate(own):
            yield {
                **{name: getattr(word, name) for name in ("recording", "utterance", "speaker")},
                "word": word.text,
                "word_number": number,
                "pronunciation": " ".join(said),
                "variant": variants.index(said) + 1 if said in variants else 0,
                "phone": phone.text,
                "ipa": lexicon.ipa.get(phone.text, ""),
                "phone_number": place + 1,
                "position": word.text and positions[place],
                "previous": phones[index - 1].text if joined[index] else PAUSE,
                "following": phones[index + 1].text if joined[index + 1] else PAUSE,
                "start": round(word.offset + phone.start, 4),
                "end": round(word.offset + phone.end, 4),
                "duration": round(phone.end - phone.start, 4),
                "fit": np.float32(aligned.fit),
                "confidence": np.float32(aligned.confidences[index]),
            }


def _voice(_: None, strip: Strip, windows: Array, peaks: Array) -> Array:
    return f0_and_intensity(windows, peaks, strip.before == 0)


class Tokens:
    """The phones of unlevelled speech. Its `columns` begin with their labels, and each method adds more."""

    def __init__(
        self, speech: Speech, aligned: Sequence[Aligned | None], lexicon: Lexicon, shares: Sequence[int]
    ) -> None:
        rows = [row for each in filter(None, aligned) for row in _rows(each, lexicon)]
        self.columns: Columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        self._speech, self._shares = speech, shares
        self._owner = np.repeat(np.arange(len(speech)), [len(each.phones) if each else 0 for each in aligned])
        self._times = np.array([phone[:2] for each in filter(None, aligned) for phone in each.phones])
        first, stop = speech.offsets[self._owner, None], speech.offsets[self._owner + 1, None]
        # Rounded, or a boundary between two frames would take in a sliver of the other.
        self._spans = np.clip(first + self._times / FRAME_SECONDS, first, stop).round(3)
        points = self._spans[:, :1] + np.diff(self._spans) * np.array(shares) / 100
        self._points = np.clip(points - 0.5, first, stop - 1)  # a frame's value is that of its middle

    def _total(self, values: Float[np.ndarray, " frames"]) -> Float[np.ndarray, " tokens"]:
        """A frame that a boundary cuts counts in part."""
        sums = np.pad(np.cumsum(values, dtype=float), (1, 0))
        return np.diff(np.interp(self._spans, np.arange(len(sums)), sums))[:, 0]

    def _add_points(self, name: str, values: Float[np.ndarray, "tokens shares"]) -> None:
        self.columns |= {f"{name}_{n}": values[:, k].astype(np.float32) for k, n in enumerate(self._shares)}

    def add_track(self, name: str, values: Float[np.ndarray, " frames"]) -> None:
        """Its mean, and its value at each share. As in Praat, a point beside a NaN takes its own frame's."""
        with np.errstate(invalid="ignore"):
            mean = self._total(np.nan_to_num(values)) / self._total(np.isfinite(values))
        between = np.interp(self._points, np.arange(len(values)), values)
        self.columns[f"{name}_mean"] = mean.astype(np.float32)
        nearest = values[np.rint(self._points).astype(int)]
        self._add_points(name, np.where(np.isnan(between), nearest, between))

    def add_voice(self) -> None:
        """The share of each phone that is voiced, its F0 and its intensity."""
        speech, pieces = self._speech, cut_at_pauses(self._speech)
        peaks = np.repeat([np.ptp(each) / 2 for each in speech.waveforms], speech.lengths)
        f0, intensity = pieces.map(Stage(_voice, None, (pieces.windows(VOICE_WINDOW), peaks)), "Pitch").T
        voiced = self._total(np.isfinite(f0)) / np.diff(self._spans)[:, 0].clip(1e-9)
        self.columns["voiced_share"] = voiced.astype(np.float32)
        self.add_track("f0", f0)
        self.add_track("intensity", intensity)

    def add_formants(self, source_rates: Sequence[int]) -> None:
        """F1 to F3 of the vowels, and each speaker's ceiling. It follows `add_voice`."""
        ipa, speakers, f0 = (self.columns[name] for name in ("ipa", "speaker", "f0_mean"))
        is_vowel = feature_table(ipa.tolist(), ["VOWEL"])[:, 0]
        found = np.full((*self._points.shape, 3), np.nan)
        ceilings = self.columns["ceiling"] = np.full(len(ipa), np.nan, np.float32)
        sources = list(zip(self._speech.waveforms, source_rates, strict=True))
        for speaker in progress(names := np.unique(speakers[is_vowel]), "Formants", len(names)):
            rows = np.flatnonzero(is_vowel & (speakers == speaker))
            vowels = [Vowel(*sources[self._owner[row]], *self._times[row]) for row in rows]
            ceilings[rows] = ceiling = choose_ceiling(vowels, ipa[rows], f0[rows])
            found[rows] = [formants_at(each, self._shares, ceiling) for each in vowels]
        for number in range(3):
            self._add_points(f"f{number + 1}", found[..., number])
