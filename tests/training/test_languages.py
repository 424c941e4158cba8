import dataclasses

import numpy as np
import pytest

from afjax.acoustic.overlap import distinct_gaussians
from afjax.api.results import hypotheses, score_speech
from afjax.config import Config, override
from afjax.data.speech import Speech
from afjax.decoding.forced_alignment import align_speech, force_align
from afjax.decoding.transcripts import transcribe_speech
from afjax.hmm.phones import NOISE, PAUSES, phone_starts, unit_phone
from afjax.io.storage.checkpoints import resuming
from afjax.io.storage.models import write_model
from afjax.model.languages import choose_language
from afjax.model.phone_recognition import phone_language, phone_transcripts
from afjax.model.storage import load_model
from afjax.model.system import Language, Model
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.training.corpora import load_corpus
from afjax.training.languages import pooling
from afjax.training.languages.system import train_languages

SETTINGS = {
    "acoustic": {"stage": "mono", "vtln": False, "monophone_rounds": 5, "rounds": 1, "dimensions": 39},
    "sharing": {"iterations": 1},
    "search": {"beam": 8, "capacity": 512},
}


def respelled(lexicon, spell, ipa=lambda sound: sound):
    words = {
        word: tuple(Pronunciation(tuple(map(spell, each.phones))) for each in variants)
        for word, variants in lexicon.words.items()
    }
    return Lexicon(words, {spell(phone): ipa(sound) for phone, sound in lexicon.ipa.items()})


@pytest.fixture(scope="module")
def pair(tiny_corpus):
    """Two halves of one corpus. The second has an alphabet of its own, in another order."""
    corpus = load_corpus(tiny_corpus)
    halves = [corpus.train.subset(range(first, len(corpus.train), 2)) for first in (0, 1)]
    codes = {phone: f"P{99 - number}" for number, phone in enumerate(corpus.lexicon.phones)}
    return (
        corpus._replace(name="one", train=halves[0]),
        corpus._replace(name="two", train=halves[1], lexicon=respelled(corpus.lexicon, codes.get)),
    )


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkpoints")

    def train(corpora, changes, init=None):
        """Also checks that every corpus gets back an alignment of its own transcripts."""
        config = override(override(Config(), SETTINGS), changes)
        with resuming(folder):
            acoustic, alignments = train_languages(corpora, config, init)
        languages = []
        for corpus, (phones, units) in zip(corpora, alignments, strict=True):
            heard = [
                phones.names[phone] for phone in unit_phone(units[phone_starts(units)]) if phone >= PAUSES
            ]
            words = [word for each in corpus.train.utterances for word in each.words]
            assert heard == [phone for word in words for phone in corpus.lexicon.words[word][0].phones]
            languages.append(Language(corpus.name, corpus.lexicon, corpus.lm, phones))
        return Model(acoustic, tuple(languages), (), config)

    return train


def errors(model, language, speech):
    return score_speech(speech, hypotheses(speech, transcribe_speech(model, language, speech))).wer


def model_phones(model, sound):
    return [language.phones.model_phone[language.phones.ipa.index(sound)] for language in model.languages]


@pytest.mark.parametrize("method", ["ldp", "ipa-map", "mul-clus", "ipa-ovl"])
def test_each_method_learns_both_languages(method, pair, train):
    model = train(pair, {"sharing.method": method})
    if method != "mul-clus":
        assert len(set(model_phones(model, "n"))) == (1 if method == "ipa-map" else 2)
    for corpus, language in zip(pair, model.languages, strict=True):
        assert errors(model, language, corpus.train.subset(range(5))) < 25


def test_overlap_ties_gaussians_but_not_weights(pair, train, tmp_path):
    write_model(tmp_path, train(pair, {"sharing.method": "ipa-ovl", "sharing.kept": 0.8}))
    model, ldp = load_model(tmp_path), train(pair, {"sharing.method": "ldp"})
    assert distinct_gaussians(model.acoustic) == pytest.approx(
        0.8 * distinct_gaussians(ldp.acoustic), rel=0.05
    )
    log_weights, means, variances = model.acoustic.mixtures.phones
    first, second = (3 * (phone - PAUSES) + np.arange(3) for phone in model_phones(model, "n"))
    assert (means[first] == means[second]).all() and (variances[first] == variances[second]).all()
    assert (log_weights[first] != log_weights[second]).any()
    np.testing.assert_allclose(np.exp(log_weights).sum(axis=1), 1, rtol=1e-5)


def test_a_large_corpus_is_cut_down_but_wholly_aligned(pair, train, monkeypatch):
    monkeypatch.setattr(pooling, "SMALL_CORPUS_SECONDS", 1)
    corpora = [pair[0], pair[1]._replace(train=pair[1].train.subset(range(6)))]
    large, small = (part.seconds for part in pooling.make_pool(corpora, 2).parts)
    assert small == corpora[1].train.seconds and 2 * small <= large < 2.5 * small < pair[0].train.seconds
    train(corpora, {"sharing.imbalance": 2})


def test_phone_recognition_needs_no_words(pair, train):
    model = train(pair, {})
    speech = phone_transcripts(pair[1].train.subset(range(5)), pair[1].lexicon)
    assert errors(model, phone_language(model), speech) < 30


def test_unheard_phones_align_and_times_follow_the_sound(pair, train):
    """A second of faint noise before the words moves every boundary by a second."""
    model, corpus = train(pair, {}), pair[0]
    exotic = {"t": "tʼ", "d": "ɗ", "k": "k͡p", "i": "ḭ˥˩"}

    def spell(phone):
        return exotic.get(phone, phone)

    language = choose_language(model, None, respelled(corpus.lexicon, spell, spell))
    plain = corpus.train.subset(range(8))
    noise = np.random.default_rng(0).normal(0, 1e-4, 16000).astype(np.float16)
    padded = Speech(plain.utterances, [np.concatenate([noise, own, noise]) for own in plain.waveforms])
    before, after = (align_speech(model, language, each) for each in (plain, padded))
    shifts = [
        b[1] - a[1]
        for x, y in zip(before, after, strict=True)
        for a, b in zip(x.phones, y.phones, strict=True)
    ]
    assert np.median(shifts) == pytest.approx(1, abs=1e-6) and np.mean(np.abs(np.array(shifts) - 1)) < 0.03
    assert "tʼ" in {text for each in after for *_, text in each.phones}


def test_bootstrapping_adapts_where_speech_is_little(pair, train):
    init, corpus = train(pair[:1], {}), pair[1]
    lexicon = dataclasses.replace(
        corpus.lexicon, ipa={p: "" if s == "v" else s for p, s in corpus.lexicon.ipa.items()}
    )
    little = corpus._replace(train=corpus.train.subset(range(4)), lexicon=lexicon)
    model = train([little], {}, init)
    assert NOISE not in model.language().phones.model_phone[PAUSES:]

    def fit(model, language):
        return force_align(model, language, little.train)[1].mean()

    assert fit(model, model.language()) > fit(init, choose_language(init, None, lexicon))
    unheard = corpus.train.subset(range(4, 14))
    flat = train([little], {})
    assert errors(model, model.language(), unheard) < errors(flat, flat.language(), unheard)


def test_bootstrapping_trains_the_papers_own_topology_where_speech_is_enough(pair, train):
    changes = {"sharing": {"adapt_minutes": 0, "paired_states": True, "global_variance": True}}
    short = pair[1].train.subset(range(12))
    acoustic = train([pair[1]._replace(train=short)], changes, train(pair[:1], {})).acoustic
    assert (acoustic.tree.roots[PAUSES:, ::2] == acoustic.tree.roots[PAUSES:, 1::2]).all()
    assert len(np.unique(acoustic.mixtures.phones.variances.reshape(-1, 39), axis=0)) == 1
