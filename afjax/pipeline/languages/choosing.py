"""Picks a model's language, with the user's own lexicon or language model if there is one."""

import dataclasses

from afjax.hmm.phones import bind_phones, phone_identities
from afjax.io.spelling import match_lm
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon
from afjax.pipeline.model import Language, Model


def choose_language(
    model: Model, name: str | None = None, lexicon: Lexicon | None = None, lm: Ngram | None = None
) -> Language:
    language = model.language(name)
    if lexicon is None and lm is None:
        return language
    lexicon = lexicon or language.lexicon
    phones = bind_phones(lexicon, phone_identities(lexicon), model.acoustic.tree.phones)
    return dataclasses.replace(
        language, lexicon=lexicon, lm=match_lm(lm or language.lm, lexicon), phones=phones
    )
