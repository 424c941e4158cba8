import jax
import numpy as np
import pytest

from afjax.streams.rules import RULES, combine_states

SHARES = np.array([[0.5, 0.3, 0.2], [0.1, 0.6, 0.3], [0.4, 0.4, 0.2]])
# Each system has a range of its own, far beyond what float32 could hold without logs.
LOG_LIKELIHOODS = (np.log(SHARES) + np.array([[-300], [0], [200]]))[:, None]
combine = jax.jit(combine_states, static_argnums=0)


@pytest.mark.parametrize(
    ("rule", "weights", "table"),
    [
        ("product", None, [0.02, 0.072, 0.012]),
        ("sum", None, [1.0, 1.3, 0.7]),
        ("max", None, [0.5, 0.6, 0.3]),
        ("min", None, [0.1, 0.3, 0.2]),
        ("product", [2, 1, 1], [0.01, 0.0216, 0.0024]),
        ("sum", [2, 1, 1], [1.5, 1.6, 0.9]),
        ("max", [2, 1, 1], [1.0, 0.6, 0.4]),
        ("min", [2, 1, 1], [0.1, 0.09, 0.04]),
    ],
)
def test_each_rule_against_its_table(rule, weights, table):
    found = np.exp(combine(rule, LOG_LIKELIHOODS, weights))
    np.testing.assert_allclose(found[0], np.divide(table, sum(table)), rtol=1e-4)


@pytest.mark.parametrize("rule", RULES)
def test_a_weight_of_zero_takes_a_system_out_even_if_it_forbids_a_state(rule):
    scores = LOG_LIKELIHOODS.copy()
    scores[2, 0, 0] = -np.inf
    np.testing.assert_allclose(np.exp(combine(rule, scores, [0, 1, 0]))[0], SHARES[1], rtol=1e-5)
