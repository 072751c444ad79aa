import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from acbo_agents.arrays import distinct_rows
from acbo_agents.models.analysis.regressions import Ensemble
from acbo_agents.models.building import check_model_options
from acbo_agents.models.gp import kernels, process
from acbo_agents.models.gp.process import GaussianProcess, Samples
from acbo_agents.models.gp.solvers import JITTER

GROUPS = [[0], [1], [2]]


class OnColumn(sk.Kernel):
    """A scikit-learn kernel on a Legendre polynomial of one input."""

    def __init__(self, kernel, column, degree):
        self.kernel = kernel
        self.column = column
        self.degree = degree

    def __call__(self, X, Y=None, eval_gradient=False):
        Y = X if Y is None else Y
        polynomial = np.polynomial.Legendre.basis(self.degree, domain=[0, 1])
        return self.kernel(polynomial(X[:, [self.column]]), polynomial(Y[:, [self.column]]))

    def diag(self, X):
        return np.diag(self(X)).copy()

    def is_stationary(self):
        return False


def scikit_twin(name, theta):
    amplitude, *rest = np.exp(theta)
    if name == "matern":
        return amplitude * sk.Matern(rest, nu=2.5)
    lengths, *shares = np.reshape(rest[1:], (4, -1))
    shares = rest[0] * np.array(shares)
    twin = sk.ConstantKernel(amplitude / ((1 + shares.sum(axis=0)).prod() - 0.98))
    for column, (length, u, v, w) in enumerate(zip(lengths, *shares, strict=True)):
        twin *= (
            1
            + u * OnColumn(sk.DotProduct(1e-12), column, degree=1)
            + v * OnColumn(sk.DotProduct(1e-12), column, degree=2)
            + w * OnColumn(sk.Matern(2 * length, nu=2.5), column, degree=1)
        )
    return twin


@pytest.mark.parametrize("name", kernels.NAMED)
@given(st.integers(0, 999), st.integers(1, 60), st.sampled_from([None, 0.05]))
def test_posterior_matches_scikit_learn_on_unmerged_data(name, seed, count, noise):
    rng = np.random.default_rng(seed)
    x = rng.integers(3, size=(count, 3)) / 2
    queries = rng.random((20, 3))
    y = np.sin(3 * x[:, 0]) * x[:, 1] / 2 + rng.normal(0.5, 0.05, count)
    model = GaussianProcess(kernels.resolve(name, GROUPS), 3, noise=noise)
    for point, target in zip(x, y, strict=True):
        model.update(point[None], target[None])
    repeats = (x[:, None] == x).all(axis=2).sum(axis=1)
    reference = GaussianProcessRegressor(
        scikit_twin(name, model.theta), alpha=model.noise_variance + JITTER * repeats
    ).set_params(optimizer=None)
    mean, std = reference.fit(x, (y - model.offset) / model.scale).predict(queries, return_std=True)
    expected = model.offset + model.scale * mean, model.scale * std
    np.testing.assert_allclose(model.predict(queries), expected, atol=1e-7)


@pytest.mark.parametrize("kernel", ["matern", "product", 2 * sk.RBF([1, 1, 1])])
@pytest.mark.parametrize("groups", [GROUPS, [[0, 2], [1]]])
def test_gram_matrix_and_its_gradient(kernel, groups):
    rng = np.random.default_rng(0)
    kernel = kernels.resolve(kernel, groups)
    x = rng.integers(4, size=(12, 3)) / 3
    theta = rng.normal(0, 0.5, len(kernel.priors))
    weights = rng.normal(size=(12, 12))
    matrix, pullback = kernel.gram(x)(theta)
    np.testing.assert_allclose(matrix, kernel.cross(theta, x, x), atol=1e-12)
    np.testing.assert_allclose(matrix.diagonal(), kernel.diagonal(theta, x))
    numeric = approx_fprime(theta, lambda t: np.vdot(weights, kernel.cross(t, x, x)))
    np.testing.assert_allclose(pullback(weights), numeric, atol=1e-4)


def test_noise_is_learned_from_repeats():
    rng = np.random.default_rng(0)
    x = rng.integers(4, size=(800, 1)) / 3
    model = GaussianProcess(kernels.Product([[0]]), 1)
    model.update(x, x[:, 0] + rng.normal(0, 0.1, 800))
    assert len(model.samples) == 4
    assert model.scale * np.sqrt(model.noise_variance) == pytest.approx(0.1, rel=0.1)


def test_a_constant_target_is_matched_but_not_assumed_elsewhere():
    model = GaussianProcess(kernels.Product([[0]]), 1, noise=0)
    for _ in range(50):
        model.update(np.array([[0.0], [1e-8]]), np.zeros(2))
    mean, std = model.predict(np.array([[0.0], [1.0]]))
    assert abs(mean[0]) < 1e-6 and std[0] < 1e-3 and std[1] > 0.05


@pytest.mark.parametrize("noise", [0, 0.05])
def test_many_inputs_go_through_few_and_the_fit_stays_good(noise):
    rng = np.random.default_rng(0)
    x = rng.random((3000, 1))
    model = GaussianProcess(kernels.Product([[0]]), 1, noise=noise)
    for part in np.split(x, [2900, 2950, 2999]):
        model.update(part, np.sin(6 * part[:, 0]) / 3 + rng.normal(0, noise, len(part)))
    assert len(model.samples) == 3000 and len(model.solver.basis) <= process.MAX_NOISY_INPUTS
    assert np.abs(model.predict(x)[0] - np.sin(6 * x[:, 0]) / 3).mean() < 0.005


@given(st.integers(0, 999), st.integers(1, 40))
def test_merging_repeats_keeps_their_count_mean_and_scatter(seed, cut):
    rng = np.random.default_rng(seed)
    samples = Samples(2)
    points = rng.integers(3, size=(41, 2)) / 2
    targets = rng.normal(size=41)
    places = [samples.add(points[part], targets[part]) for part in np.split(np.arange(41), [cut])]
    for place, point in enumerate(samples.inputs):
        own = targets[(points == point).all(axis=1)]
        np.testing.assert_array_equal(own, targets[np.concatenate(places) == place])
        found = samples.counts[place], samples.means[place], samples.scatters[place]
        assert found == pytest.approx((len(own), own.mean(), len(own) * own.var()))


def test_coded_labels_are_a_column_per_level():
    rng = np.random.default_rng(0)
    codes = rng.integers(4, size=20)
    x = rng.random(20)
    coded = np.column_stack([codes, x])
    wide = np.column_stack([np.eye(4)[codes], x])
    short = kernels.Product([[0], [1]], [0])
    long = kernels.Product([[0, 1, 2, 3], [4]])
    theta = rng.normal(size=len(short.priors))
    assert short.priors == long.priors
    np.testing.assert_allclose(short.cross(theta, coded, coded), long.cross(theta, wide, wide))
    np.testing.assert_allclose(short.diagonal(theta, coded), long.diagonal(theta, wide))


def test_information_gain_is_half_the_log_determinant():
    x = np.random.default_rng(0).random((15, 3))
    model = GaussianProcess(kernels.Matern(GROUPS), 3, noise=0.1)
    model.update(x, x.mean(axis=1))
    ratio = scikit_twin("matern", model.theta)(x) / model.noise_variance
    expected = np.linalg.slogdet(np.eye(15) + ratio)[1] / 2
    assert model.information_gain() == pytest.approx(expected, rel=1e-4)


@given(st.integers(0, 999), st.integers(1, 200), st.integers(1, 6))
def test_distinct_rows_agrees_with_numpy(seed, count, width):
    rows = np.random.default_rng(seed).integers(3, size=(count, width)) / 3
    first, position = distinct_rows(rows)
    assert (rows[first][position] == rows).all() and len(first) == len(np.unique(rows, axis=0))


@pytest.mark.parametrize(
    ("kernel", "model", "error", "message"),
    [
        ("rbf", None, ValueError, "kernel must be one of"),
        ("product", 3, TypeError, "3 is not callable"),
        ("matern", print, ValueError, "pass only one"),
    ],
)
def test_model_options_that_cannot_be_used_are_refused(kernel, model, error, message):
    with pytest.raises(error, match=message):
        check_model_options(kernel, model)


def test_an_ensemble_learns_the_same_noise_from_repeats_far_from_zero():
    rng = np.random.default_rng(0)
    x = rng.integers(4, size=(200, 1)) / 3
    y = x[:, 0] + rng.normal(0, 0.1, 200)
    near, far = (Ensemble(kernels.Product([[0]]), x, y + shift, None, 100) for shift in (0, 1e9))
    np.testing.assert_allclose(far.noises, near.noises, rtol=1e-3)
