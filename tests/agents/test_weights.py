import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.special import softmax

from acbo_agents.policies.weights import RegretMatching, Weights

reward_rounds = arrays(
    float, array_shapes(min_dims=2, max_dims=2, max_side=30), elements=st.floats(0, 1)
)


def expected_regret(weights, rounds):
    earned = 0
    for rewards in rounds:
        earned += weights.probabilities @ rewards
        weights.update(rewards)
    return rounds.sum(axis=0).max() - earned


@given(reward_rounds, st.sampled_from([0, 0.3, 5, 1e6]))
def test_fixed_tau_is_a_softmax_of_the_sums(rounds, tau):
    weights = Weights(rounds.shape[1], tau)
    expected_regret(weights, rounds)
    np.testing.assert_allclose(weights.probabilities, softmax(tau * rounds.sum(axis=0)), atol=1e-7)


@given(reward_rounds)
def test_the_published_regret_bounds_hold(rounds):
    horizon, size = rounds.shape
    root = np.sqrt(horizon * np.log(size))
    assert expected_regret(Weights(size, "theory", horizon), rounds) <= root / np.sqrt(2) + 1e-9
    assert expected_regret(Weights(size), rounds) <= root + 4 / 3 * np.log(size) + 2


def test_adaptive_weights_ignore_the_rewards_scale():
    rounds = np.random.default_rng(0).random((50, 6))
    plain, shrunk = Weights(6), Weights(6)
    expected_regret(plain, rounds)
    expected_regret(shrunk, 0.9 + rounds / 1000)
    assert shrunk.probabilities == pytest.approx(plain.probabilities, abs=1e-6)


@given(reward_rounds)
def test_regret_matching_keeps_blackwells_bound(rounds):
    assert expected_regret(RegretMatching(rounds.shape[1]), rounds) <= np.sqrt(rounds.size) + 1e-9
