"""Ties a lexicon's phones to those that a model has.

A model phone is named by its sound, `a`, if all languages share it; as `a (cv-de)` if it is one language's
own; and as `a (cv-de) + ɑ (cv-en)` if it is a cluster of those.
"""

from collections.abc import Iterable, Mapping

from afjax.hmm.phones import NOISE, Phones, lexicon_phones, phone_identities
from afjax.phonetics.articulation import articulation
from afjax.phonetics.lexicon import Lexicon
from afjax.phonetics.nearest import nearest_phone


def is_ipa(sound: str) -> bool:
    return articulation(sound) is not None


def name_in_language(sound: str, language: str) -> str:
    return f"{sound} ({language})"


def cluster_name(members: Iterable[str]) -> str:
    return " + ".join(members)


def named_sounds(name: str) -> list[str]:
    """The sounds that the model phone of this name was trained for."""
    return [member.split(" (")[0] for member in name.split(" + ")]


def bind_nearest(lexicon: Lexicon, inventory: Mapping[str, int]) -> tuple[Phones, dict[str, str | None]]:
    """Each phone takes the model phone that `inventory` gives for its sound, or else for the nearest sound.

    The second result lists the stand-ins. A phone that nothing is near has None, and is spoken noise.
    """
    sounds, candidates = phone_identities(lexicon), list(filter(is_ipa, inventory))
    stand_ins = {
        name: nearest_phone(sound, candidates) if candidates and is_ipa(sound) else None
        for name, sound in sounds.items()
        if sound not in inventory
    }
    chosen = [inventory.get(stand_ins.get(name) or sounds[name], NOISE) for name in lexicon.phones]
    return lexicon_phones(lexicon, chosen), stand_ins
