import numpy as np
import pytest

from afjax.lm.letters import letter_model

OWN, FOREIGN = "ka ki ma mi na ni", "tlo olt not lom kol"


@pytest.mark.parametrize(("loans", "least", "most"), [(0, 0, 0.1), (15, 0.2, 1)])
def test_a_list_of_another_languages_words_counts_as_far_as_there_are_loans(loans, least, most):
    random = np.random.default_rng(0)

    def words(syllables, count):
        return ["".join(random.choice(syllables.split(), 3)) for _ in range(count)]

    text, listed = [words(OWN, 5) for _ in range(40)], words(FOREIGN, 400)
    model = letter_model(text, listed, [words(OWN, 30 - loans) + words(FOREIGN, loans)])
    assert least <= sum(map(len, model.listed)) / 400 <= most


def test_the_order_is_as_long_as_the_text_bears_out():
    text = [["b", "ccccc", "d"], ["f", "ccccc", "g"]] * 9  # the last letter depends on the eighth before it
    assert [len(letter_model(text, [], [said]).lm.orders) for said in (text[0], ["b", "ccc", "g"])] == [9, 5]
