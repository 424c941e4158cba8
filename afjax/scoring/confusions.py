"""The commonest confusions, by word and by articulatory feature."""

from collections import Counter
from collections.abc import Iterable, Sequence

from afjax.phonetics.features import feature_names, feature_table
from afjax.phonetics.lexicon import Lexicon
from afjax.scoring.errors import word_alignment

Pair = tuple[Sequence[str], Sequence[str]]  # what was said, and what was heard


def word_confusions(pairs: Iterable[Pair]) -> Counter[tuple[str | None, str | None]]:
    """Counts each wrong pair of words. None stands for the missing side of a deletion or an insertion."""
    return Counter((said, heard) for pair in pairs for said, heard in word_alignment(*pair) if said != heard)


def feature_confusions(pairs: Iterable[Pair], lexicon: Lexicon) -> list[tuple[str, int, int]]:
    """For each feature, how often a substituted phone lost it and gained it, by first pronunciations."""
    names = feature_names("stueker")
    table = dict(zip(lexicon.ipa, feature_table(list(lexicon.ipa.values()), names), strict=True))

    def phones(words: Sequence[str]) -> list[str]:
        return [phone for word in words if word in lexicon.words for phone in lexicon.words[word][0].phones]

    lost, gained = Counter[str](), Counter[str]()
    confusions = word_confusions((phones(said), phones(heard)) for said, heard in pairs)
    for (said, heard), count in confusions.items():
        if said and heard and lexicon.ipa[said] and lexicon.ipa[heard]:
            for name, before, after in zip(names, table[said], table[heard], strict=True):
                if before != after:
                    (lost if before else gained)[name] += count
    return [(name, lost[name], gained[name]) for name, _ in (lost + gained).most_common()]
