import dataclasses
import shutil
from pathlib import Path

import jiwer
import numpy as np
import pytest

import afjax
from afjax.acoustic import cutting
from afjax.data.pieces import WINDOW, cut_at_pauses, pieces_of
from afjax.data.speech import Speech, load_speech
from afjax.decoding import adapted_evidence, bind, forced_alignment, transcripts
from afjax.decoding.anchors import shared_runs
from afjax.decoding.forced_alignment import align_speech, force_align
from afjax.decoding.tracks import feature_tracks, track_sources
from afjax.decoding.transcripts import transcribe_speech
from afjax.io.corpus.data import read_data
from afjax.io.corpus.utterances import Utterance
from afjax.model.storage import load_model
from afjax.training.corpora import load_corpus


@pytest.fixture(scope="module")
def model(tiny_model):
    return load_model(tiny_model)


@pytest.fixture(scope="module")
def separate(tiny_corpus):
    """About a minute of prompts, each a whole number of frames long."""
    speech = load_speech(read_data(tiny_corpus / "train"), 24)
    return Speech(
        speech.utterances, [waveform[: len(waveform) // 160 * 160] for waveform in speech.waveforms]
    )


@pytest.fixture(scope="module")
def joined(separate):
    """A short recording, then all the prompts as one."""
    words = tuple(word for utterance in separate.utterances for word in utterance.words)
    utterances = [separate.utterances[0], Utterance("talk", "allison", Path("talk"), words)]
    return Speech(utterances, [separate.waveforms[0], np.concatenate(separate.waveforms)])


def word_times(model, speech):
    found = align_speech(model, model.language(), speech)
    return [np.array([word[:2] for word in aligned.words]) if aligned else None for aligned in found]


@pytest.fixture(scope="module")
def true_times(model, separate):
    pairs = zip(word_times(model, separate), separate.offsets, strict=False)
    return [times + offset / 100 for times, offset in pairs]


def test_cuts_fall_in_pauses_and_keep_every_sample_and_frame():
    heard = np.arange(9000) % 700 >= 50
    waveform = np.random.default_rng(0).normal(size=9000 * 160) * np.repeat(np.where(heard, 0.1, 1e-3), 160)
    speech = Speech([Utterance(name, name, Path(name)) for name in "ab"], [waveform[:-99], waveform[:8001]])
    pieces = cut_at_pauses(speech)
    long, short = pieces_of(speech, pieces)
    assert len(long) > 4 and len(short) == 1 and pieces.lengths.max() <= WINDOW
    assert pieces.offsets[-1] == speech.offsets[-1] and not heard[pieces.offsets[long]].any()
    np.testing.assert_array_equal(np.concatenate(pieces.waveforms), np.concatenate(speech.waveforms))


def test_a_long_recording_gives_its_words_at_their_times(model, joined, true_times):
    _, found = transcribe_speech(model, model.language(), joined)
    output = jiwer.process_words(" ".join(joined.utterances[1].words), " ".join(found.text))
    assert found.complete and output.wer < 0.1
    starts = np.concatenate(true_times)[:, 0]
    same = [chunk for chunk in output.alignments[0] if chunk.type == "equal"]
    shifts = [found.words[chunk.hyp_end_idx - 1].start - starts[chunk.ref_end_idx - 1] for chunk in same]
    assert np.abs(shifts).max() < 0.2


def test_the_arrays_for_research_come_from_the_pieces_of_a_long_recording(model, joined, record, tmp_path):
    (_, talk), (_, samples) = joined.utterances, joined.waveforms
    folder = record(tmp_path, {"talk": (samples.astype(np.float32), talk.words)})
    nbest, paths = afjax.nbest_paths(model, folder)
    assert len(nbest.errors) > 1 and nbest.reference_words.sum() == len(talk.words)
    assert nbest.errors[:, 0].sum() < 0.1 * len(talk.words) and paths.shape[1] == joined.lengths[1]

    inputs, pieces = afjax.search_inputs(model, folder), cut_at_pauses(load_speech(read_data(folder)))
    assert inputs.ids == ("talk",) and inputs.lengths.tolist() == [joined.lengths[1]]
    recogniser = bind(model, model.language())
    by_piece = pieces.map(adapted_evidence(recogniser, pieces)[0])
    np.testing.assert_array_equal(inputs.base, by_piece[:, recogniser.labels.state])


@pytest.mark.parametrize("speakerless, speaker", [(True, "talk"), (True, "allison"), (False, "talk")])
def test_unnamed_pieces_are_speakers_where_training_had_none(
    model, joined, monkeypatch, speakerless, speaker
):
    language, counts = dataclasses.replace(model.language(), speakerless=speakerless), []

    def count(model, language, pieces, confidences):
        counts.extend([pieces.speaker_count, len(pieces)])
        return [transcripts.Transcript([], True)] * len(pieces)

    monkeypatch.setattr(transcripts, "_decode", count)
    talk = dataclasses.replace(joined.utterances[1], speaker=speaker)
    transcribe_speech(model, language, Speech([talk], joined.waveforms[1:]))
    assert counts[0] == (counts[1] if speakerless and speaker == "talk" else 1) and counts[1] > 2
    assert model.language().speakerless is False


def test_a_long_recording_aligns_as_its_parts_do(model, joined, true_times):
    assert np.mean(np.abs(word_times(model, joined)[1] - np.concatenate(true_times)) < 0.025) > 0.9


def test_adapting_by_a_sample_and_a_coarse_stream_0_hardly_move_the_words(
    model, separate, true_times, monkeypatch
):
    monkeypatch.setattr(forced_alignment, "SAMPLE_FRAMES", separate.lengths.sum() // 3)
    monkeypatch.setattr(forced_alignment, "MINOR_WEIGHT", 2)
    recogniser = bind(model, model.language(), searching=False)
    assert forced_alignment._adaptation_sample(recogniser, separate) == set(range(0, len(separate), 3))
    pairs = zip(word_times(model, separate), separate.offsets, strict=False)
    moves = np.abs(
        np.concatenate([times + offset / 100 for times, offset in pairs]) - np.concatenate(true_times)
    )
    assert moves.any() and np.mean(moves < 0.025) > 0.8


def test_speech_that_the_transcript_lacks_is_passed_over(model, separate, joined, true_times):
    kept = [*range(6), *range(12, 24)]
    words = tuple(word for index in kept for word in separate.utterances[index].words)
    speech = Speech([dataclasses.replace(joined.utterances[1], words=words)], joined.waveforms[1:])
    expected = np.concatenate(true_times[-6:])
    assert np.mean(np.abs(word_times(model, speech)[0][-len(expected) :] - expected) < 0.05) > 0.9


def test_a_transcript_that_outlasts_a_long_recording_skips_it_whole(model, joined):
    first, talk = joined.utterances
    speech = Speech([first, dataclasses.replace(talk, words=talk.words * 30)], joined.waveforms)
    alignment, fit = force_align(model, model.language(), speech)
    assert np.isnan(fit).tolist() == [False, True] and (alignment.units[speech.span(1)] < 0).all()


def test_tracks_of_pieces_are_those_of_the_whole(model, joined, monkeypatch):
    names = track_sources(model)
    pieced = feature_tracks(model, joined, names)[1].present
    monkeypatch.setattr(cutting, "WINDOW", 10**6)
    assert np.mean((pieced > 0.5) == (feature_tracks(model, joined, names)[1].present > 0.5)) > 0.97


def test_a_long_training_recording_is_cut_with_its_words(tiny_corpus, joined, true_times, record, tmp_path):
    for split in ("train", "dev"):
        shutil.copytree(tiny_corpus / split, tmp_path / split)
    words = joined.utterances[1].words
    record(tmp_path, {"talk": (joined.waveforms[1].astype(np.float32), None)})
    for name, line in {"wav.scp": "talk.wav", "text": " ".join(words), "utt2spk": "allison"}.items():
        with open(tmp_path / "train" / name, "a", encoding="utf-8") as table:
            table.write(f"talk {line}\n")
    train = load_corpus(tmp_path, tiny_corpus / "lexicon.txt").train
    pieces, middles = (
        [each for each in train.utterances if each.recording == "talk"],
        np.concatenate(true_times).mean(1),
    )
    assert train.lengths.max() <= WINDOW and len(train) == 48 + len(pieces)
    for piece in pieces:
        assert piece.words == tuple(
            w for w, time in zip(words, middles, strict=True) if piece.start < time < piece.end
        )


def test_what_a_loose_transcript_has_wrong_is_marked_and_the_rest_keeps_its_times(
    model, separate, joined, true_times
):
    def said(indices):
        return tuple(word for index in indices for word in separate.utterances[index].words)

    invented, right = 8 * said(range(24))[::-5], [*range(4), *range(9, 24)]
    words = said(range(4)) + said(range(9, 16)) + invented + said(range(16, 24))
    speech = Speech([dataclasses.replace(joined.utterances[1], words=words)], joined.waveforms[1:])
    (aligned,) = align_speech(model, model.language(), speech)
    assert tuple(word for _, _, word in aligned.words) == said(right)
    times = np.array([word[:2] for word in aligned.words])
    assert np.mean(np.abs(times - np.concatenate([true_times[index] for index in right])) < 0.05) > 0.9
    skipped, unheard = aligned.mismatches
    assert (skipped.kind, unheard.kind, unheard.words) == ("untranscribed", "unspoken", invented)
    assert skipped[:2] == pytest.approx((true_times[4][0, 0], true_times[8][-1, 1]), abs=0.3)


def test_a_word_that_the_lexicon_lacks_takes_its_own_speech(model, separate, true_times):
    def without_longest(utterance):
        longest = max(utterance.words, key=len)
        return dataclasses.replace(
            utterance, words=tuple("?" if w == longest else w for w in utterance.words)
        )

    found = word_times(model, Speech(list(map(without_longest, separate.utterances)), separate.waveforms))
    pairs = zip(found, separate.offsets, true_times, strict=False)
    assert np.mean([np.abs(times + start / 100 - true).max() < 0.061 for times, start, true in pairs]) > 0.7


def test_unknown_words_that_touch_share_their_speech_by_length(model, separate):
    utterance = dataclasses.replace(separate.utterances[0], words=("xx", "yyyy", "zzzzzzzz"))
    loud = np.flatnonzero(separate.loud[separate.span(0)])
    (aligned,) = align_speech(
        model, model.language(), Speech([utterance], [separate.waveforms[0][160 * loud[0] :][:12000]])
    )
    short, middle, long = (end - start for start, end, _ in aligned.words)
    assert 0.05 < short < middle < long and not aligned.suspect


def test_anchors_are_runs_in_order_even_where_the_text_repeats():
    said, heard = list("abcdabcdef"), list("abcdxfabcde")
    assert shared_runs(said, heard).T.tolist() == [[*range(9)], [0, 1, 2, 3, 6, 7, 8, 9, 10]]
    assert not len(shared_runs(said, []))


@pytest.mark.parametrize("every, seconds", [(1, 3), (2, 1)])
def test_a_model_that_fits_badly_keeps_every_word_near_its_place(model, joined, true_times, every, seconds):
    """With every other phone wrong, it hears as in another language. With all wrong, only the pace helps."""
    language, talk = model.language(), joined.subset([1])
    phones = language.lexicon.phones
    other = dict(zip(phones, np.random.default_rng(every).permutation(phones).tolist(), strict=True))

    def garbled(variant):
        mixed = tuple(other[phone] if k % every == 0 else phone for k, phone in enumerate(variant.phones))
        return variant._replace(phones=mixed)

    words = {word: tuple(map(garbled, variants)) for word, variants in language.lexicon.words.items()}
    language = dataclasses.replace(language, lexicon=dataclasses.replace(language.lexicon, words=words))
    (aligned,) = align_speech(model, language, talk)
    assert tuple(word.text for word in aligned.words) == talk.utterances[0].words
    middles = np.array([word[:2] for word in aligned.words]).mean(axis=1)
    assert np.mean(np.abs(middles - np.concatenate(true_times).mean(axis=1)) < seconds) > 0.8


def test_another_recordings_transcript_keeps_its_words_and_is_suspect(model, joined):
    words = joined.utterances[1].words[::-1]
    speech = Speech([dataclasses.replace(joined.utterances[1], words=words)], joined.waveforms[1:])
    (aligned,) = align_speech(model, model.language(), speech)
    assert aligned.suspect and len(aligned.words) == len(words)


def test_a_word_or_two_are_found_in_much_other_speech(model, separate, joined, true_times):
    said = joined.utterances[1].words
    once = [k for k in range(len(said) - 1) if said.count(said[k]) == 1]
    place = max(once, key=lambda k: len(said[k]))
    talk = dataclasses.replace(joined.utterances[1], words=said[place : place + 2])
    (times,) = word_times(model, Speech([talk], joined.waveforms[1:]))
    assert times[0] == pytest.approx(np.concatenate(true_times)[place], abs=0.2)


def test_an_excerpt_is_found_in_the_transcript_of_a_whole_tape(model, joined, true_times):
    said = joined.utterances[1].words
    others = tuple(np.random.default_rng(0).choice(said, 3 * len(said)).tolist())
    talk = dataclasses.replace(joined.utterances[1], words=said + others)
    (times,) = word_times(model, Speech([talk], joined.waveforms[1:]))
    assert len(times) < len(said) + 5
    assert np.mean(np.abs(times[: len(said)] - np.concatenate(true_times)) < 0.05) > 0.9
