"""A small random language, and its best sentence found without building any graph."""

import functools
from typing import NamedTuple

import numpy as np

from afjax.hmm.clustering import grow_tree
from afjax.hmm.expansion import TRANSITION_SCALE
from afjax.hmm.phones import PAUSE_NAMES, SILENCE, bind_phones
from afjax.hmm.tree import Labels, Tree, find_states, make_labels, monophone_tree
from afjax.phonetics.lexicon import Lexicon, Pronunciation

SOUNDS = {"a": "a", "aː": "a", "k": "k", "s": "s"}  # two phones share one model
TOPOLOGIES = [(0, 0, 1), (0, 1), (0, 1), (0, 1, 2), (0, 1)]


class Language(NamedTuple):
    lexicon: Lexicon
    tree: Tree
    labels: Labels


def random_language(rng):
    """It has a one-phone word, homophones, a word that begins another, variants, and a random tree."""

    def phones(count):
        return tuple(rng.choice(list(SOUNDS), count).tolist())

    shared = phones(2)
    words = {
        "short": (Pronunciation(phones(1)),),
        "pair": (Pronunciation(shared),),
        "pear": (Pronunciation(shared),),
        "longer": (Pronunciation(shared + phones(1)),),
        "either": (Pronunciation(phones(2), 0.7), Pronunciation(phones(rng.integers(1, 4)), 0.3)),
    }
    lexicon = Lexicon(words, {name: name for name in SOUNDS})
    monophones = monophone_tree((*PAUSE_NAMES, "a", "k", "s"), TOPOLOGIES)
    states, contexts = rng.integers(len(monophones.state), size=600), rng.integers([5, 5, 4], size=(600, 3))
    tree = grow_tree(monophones, states, contexts, rng.normal(size=(600, 2)), np.eye(5, dtype=bool), 45, 3)
    tree = tree._replace(stay=rng.uniform(0.1, 0.9, len(tree.stay)).astype(np.float32))
    return Language(lexicon, tree, make_labels(tree, bind_phones(lexicon, SOUNDS, tree.phones)))


def best_sentence(language, scores, start, following, ending):
    """The best score and words, by trying every word, variant, pause and boundary in turn.

    `following(history)` lists (word, weight, next history), and `ending(history)` is the weight of stopping.
    """
    lexicon, tree, labels = language
    model_phone, frames = labels.phones.model_phone, len(scores)
    nothing = (-np.inf, ())

    def spoken(word):
        for names, probability in lexicon.words.get(word, [((PAUSE_NAMES[1],), 1.0)]):
            places = [(at == 0) + 2 * (at == len(names) - 1) for at in range(len(names))]
            yield tuple(zip(map(labels.phones.names.index, names), places, strict=True)), np.log(probability)

    @functools.cache
    def spans(left, phone, place, right):
        """The score of a phone from each frame up to each later one."""
        roots = tree.roots[model_phone[phone]]
        roots = roots[roots >= 0]
        total = np.where(np.eye(frames + 1), 0, -np.inf)
        for state in find_states(tree, roots, np.tile([left, right, place], (len(roots), 1))):
            (label,) = np.flatnonzero((labels.state == state) & (labels.phone == phone))
            stay, leave = TRANSITION_SCALE * np.log([tree.stay[state], 1 - tree.stay[state]])
            sums = np.concatenate([[0], np.cumsum(scores[:, label] + stay)])
            step = np.where(np.tri(frames + 1), -np.inf, sums - sums[:, None] - stay + leave)
            total = (total[:, :, None] + step).max(axis=1)
        return total.tolist()

    @functools.cache
    def choices(history, paused):
        """What can come next: phones (none at the end), words, weight, history, and whether it is a pause."""
        no_pause = 0 if paused else np.log(0.5)
        found = [((), (), no_pause + ending(history), history, True)]
        if not paused:
            found.append((((SILENCE, 0),), (), np.log(0.5), history, True))
        for word, weight, after in following(history):
            found += [
                (phones, (word,), no_pause + weight + own, after, False) for phones, own in spoken(word)
            ]
        return found

    @functools.cache
    def go_on(frame, left, waiting, history, paused):
        options = [nothing]
        if len(waiting) > 1:
            (phone, place), right = waiting[0], model_phone[waiting[1][0]]
            for end, score in enumerate(spans(left, phone, place, right)[frame][:frames]):
                if score > -np.inf:
                    rest, words = go_on(end, model_phone[phone], waiting[1:], history, paused)
                    options.append((score + rest, words))
            return max(options)
        for phones, word, weight, *state in choices(history, paused):
            if phones:
                rest, words = go_on(frame, left, waiting + phones, *state)
                options.append((weight + rest, word + words))
            elif waiting:
                options.append((weight + spans(left, *waiting[0], SILENCE)[frame][frames], ()))
        return max(options)

    return go_on(0, SILENCE, (), start, False)
