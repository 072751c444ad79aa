"""Both solvers, against their formulas written out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acbo_agents.models.gp import kernels
from acbo_agents.models.gp.evidence import Evidence
from acbo_agents.models.gp.solvers import Covariance, Exact, Sparse

PRIOR = Covariance(kernels.Matern([[0], [1]]), np.log([1.5, 0.3, 0.6]))


@pytest.mark.parametrize("inducing", [None, 3, 25])
@given(st.integers(0, 999))
def test_a_solver_is_the_posterior_of_its_prior(inducing, seed):
    rng = np.random.default_rng(seed)
    points = rng.random((30, 2))
    y = rng.normal(size=25)
    nugget = rng.uniform(0.05, 0.5, 25)
    x = points[:25]
    full = PRIOR(points, points)
    solver = Exact(PRIOR, x, y, nugget)
    if inducing:
        first = 25 - seed % 3  # the others come later
        solver = Sparse(PRIOR, x[:first], y[:first], nugget[:first], x[:inducing])
        solver.extend(x, y, nugget)
        carried = full[:, :inducing] @ np.linalg.solve(full[:inducing, :inducing], full[:inducing])
        full = carried + np.diag((full - carried).diagonal())
    data = full[:25, :25] + np.diag(nugget)
    gain = np.linalg.solve(data, full[:25]).T
    variances = (full - gain @ full[:25]).diagonal()
    np.testing.assert_allclose(solver.predict(points), [gain @ y, variances], atol=1e-6)
    np.testing.assert_allclose(solver.covariance(points).diagonal(), variances, atol=1e-6)
    gain = np.linalg.solve(data[1:, 1:], data[1:, 0])
    left_out = gain @ y[1:], full[0, 0] - gain @ data[1:, 0]
    assert np.array(solver.held_out())[:, 0] == pytest.approx(left_out, abs=1e-6)
    information = (np.linalg.slogdet(data)[1] - np.log(nugget).sum()) / 2
    assert solver.information_gain() == pytest.approx(information)


def test_drawn_noise_variances_follow_the_chi_squared_law():
    """With 60 repeats at one input, the log variance has a standard deviation of √(2 / 60)."""
    evidence = Evidence(PRIOR.kernel, np.zeros((1, 2)), np.zeros(1), np.full(1, 61), 6, 60, None)
    best = evidence.maximise(evidence.prior_mean, 50)[0]
    rng = np.random.default_rng(0)
    logs = [evidence.draw(best, 20, rng)[-1] for _ in range(300)]
    assert np.mean(logs) == pytest.approx(np.log(0.1), abs=0.05)
    assert np.std(logs) == pytest.approx((2 / 60) ** 0.5, rel=0.15)
