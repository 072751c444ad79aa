import numpy as np
import pandas as pd
import pytest
from scipy import stats

import acbo_agents
from acbo_envs import CausalGraph, Input, Node

NAMES = list("abcdef")


def trials(constraint, count=200, **kind):
    actions = [Input(name, bounds=(0, 1), **kind) for name in NAMES]
    graph = CausalGraph(actions=actions, nodes=[Node("y", NAMES)], constraint=constraint)
    return pd.DataFrame(acbo_agents.make("random", graph, seed=0).ask(n=count)).to_numpy(float)


@pytest.mark.quality
@pytest.mark.parametrize(
    ("constraint", "exact"),
    [
        (
            lambda *x: (np.diff(x, axis=0) >= 0).all(axis=0),
            lambda rng: np.sort(rng.random((4000, 6))),
        ),
        (lambda *x: sum(x) <= 0.5, lambda rng: rng.dirichlet(np.ones(7), 4000)[:, :6] / 2),
        (lambda *x: abs(x[0] - x[1]) < 0.002, lambda rng: rng.random((4000, 6))),
    ],
    ids=["ordered", "budget", "thin and oblique"],
)
def test_random_trials_cover_the_allowed_region_evenly(constraint, exact):
    drawn = trials(constraint)
    assert constraint(*drawn.T).all()
    # Trials from 32 chains are worth about 100 independent ones, whose 0.1% level this is.
    assert stats.ks_2samp(drawn, exact(np.random.default_rng(0))).statistic.max() < 0.2


def test_the_error_says_how_to_declare_that_few_inputs_are_above_zero():
    with pytest.raises(ValueError, match=r"optional=True, and have the constraint count those"):
        trials(lambda *x: sum(dose > 0 for dose in x) <= 2)
    drawn = trials(lambda *x: sum(dose is not None for dose in x) <= 2, 30, optional=True)
    assert np.isfinite(drawn).sum(axis=1).max() == 2 and np.isfinite(drawn).any(axis=0).all()
