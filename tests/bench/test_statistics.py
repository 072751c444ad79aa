from functools import partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from acbo_bench import compare
from acbo_bench.reports import intervals, overview
from helpers import NETWORK_IDS, run

SIMULATIONS = 1000
LEAST_COVERAGE = 0.93  # 95%, less three standard errors of the simulation


def results_of(regrets):
    """From an array of final regrets by game and seed, for each agent."""
    return pd.DataFrame(
        {"env": f"game {game}", "agent": agent, "seed": seed, "regret": regret}
        for agent, table in regrets.items()
        for (game, seed), regret in np.ndenumerate(table)
    ).assign(opponent="x", round=1, reward=0.5)


def test_compare_is_scipys_paired_t_test():
    mine, theirs = np.random.default_rng(0).gamma(3, size=(2, 3, 6))
    results = results_of({"mine": mine, "theirs": theirs[:, :5]}).sample(frac=1, random_state=0)
    found = compare(results, "mine", "theirs").sort_index()
    test = stats.ttest_rel(mine[:, :5], theirs[:, :5], axis=1)
    np.testing.assert_allclose(found.difference, (mine - theirs)[:, :5].mean(axis=1))
    np.testing.assert_allclose([found.low, found.high], test.confidence_interval())
    np.testing.assert_allclose(found.p, test.pvalue)
    assert found.seeds.tolist() == [5] * 3 and not found.flagged.any()


def test_compare_says_what_it_cannot_compare():
    results = results_of({"a": np.ones((1, 2)), "b": np.ones((1, 2))})
    assert compare(results, "a", "b").p.item() == 1
    assert compare(results[results.seed == 0], "a", "b")[["low", "high", "p"]].isna().all(axis=None)
    with pytest.raises(ValueError, match=r"no run of \['c'\]"):
        compare(results, "a", "c")
    with pytest.raises(ValueError, match="same seed"):
        compare(results.assign(seed=range(4)), "a", "b")
    with pytest.raises(ValueError, match="measure must be"):
        compare(results, "a", "b", "speed")
    with pytest.warns(UserWarning, match="different opponents"):
        compare(results.assign(opponent=results.agent), "a", "b")


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=30))
def test_the_interquartile_mean_is_scipys_trimmed_mean(values):
    expected = stats.trim_mean(np.repeat(values, 4), 0.25)
    assert intervals.interquartile_mean(np.array(values)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("total", [1, 2, 5, 6, 24])
def test_the_intervals_of_counts_and_medians_are_scipys(total):
    for count in range(total + 1):
        expected = np.multiply(stats.binomtest(count, total).proportion_ci(), total)
        np.testing.assert_allclose(intervals.of_count(count, total), expected, atol=1e-8)
    values = np.random.default_rng(total).random(total)
    expected = stats.quantile_test(values).confidence_interval()
    np.testing.assert_allclose(intervals.of_median(values), expected)


def test_too_few_runs_get_no_interval():
    rounds = results_of({"a": np.arange(20.0)[:, None]})
    row = overview.overview_table(rounds, rounds).iloc[0]
    assert row.filter(regex="_(low|high)$").isna().all()
    assert "[" not in overview.as_text(overview.overview_table(rounds, rounds)).to_string()
    assert np.isnan(intervals.of_interquartile_mean(np.ones((7, 5)))).all()
    assert np.isnan(intervals.of_interquartile_mean(np.ones((25, 2)))).all()


def coverage(interval, draw, truth):
    ends = np.array([interval(draw()) for _ in range(SIMULATIONS)])
    return np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]))


@pytest.fixture(scope="module")
def real_regrets():
    """Of exp3, by game and seed."""
    envs = [gym.make(game, horizon=30) for game in NETWORK_IDS]
    return np.array([[run(env, "exp3", seed).regrets[-1] for seed in range(60)] for env in envs])


def some_seeds(table, count, rng):
    return table[:, rng.integers(table.shape[1], size=count)]


@pytest.mark.quality
def test_intervals_hold_on_real_regrets_with_few_seeds(real_regrets):
    rng = np.random.default_rng(0)
    for seeds in (2, 3, 5, 10):
        draw = partial(some_seeds, real_regrets, seeds, rng)
        of_mean = coverage(
            lambda table: intervals.student(table.mean(axis=0)), draw, real_regrets.mean()
        )
        of_median = coverage(
            lambda table: intervals.of_median(table.ravel()), draw, np.median(real_regrets)
        )
        assert min(of_mean, of_median) >= LEAST_COVERAGE


@pytest.mark.quality
@pytest.mark.parametrize(("games", "seeds"), [(8, 3), (25, 5)])
def test_the_interval_of_the_score_holds_on_skewed_shares(games, seeds):
    rng = np.random.default_rng(0)
    typical = rng.lognormal(-1.5, 0.8, (games, 1))
    truth = intervals.interquartile_mean((typical * rng.lognormal(0, 0.5, (games, 20_000))).ravel())

    def draw():
        return typical * rng.lognormal(0, 0.5, (games, seeds))

    assert coverage(intervals.of_interquartile_mean, draw, truth) >= LEAST_COVERAGE


@pytest.mark.quality
def test_the_interval_over_sampled_games_holds_under_a_long_tail():
    draw = partial(np.random.default_rng(0).lognormal, 0, 1, intervals.FEWEST_SAMPLED_GAMES)
    assert coverage(intervals.bootstrap_t, draw, np.exp(0.5)) >= LEAST_COVERAGE
