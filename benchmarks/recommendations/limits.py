"""What is recommended after 40 trials, on three published problems with limits on outcomes.

Usage: python -m recommendations.limits METHOD [FIRST_SEED [SEEDS [PROBLEM]]]

METHOD is one of our agents, "matern" for ei-fn with that kernel, or "botorch", which needs
acbo[speed].
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import acbo_agents
from acbo_envs import CausalGraph, Input, Node
from acbo_envs.graph import Floats
from shared.measure import mean_and_error

TRIALS = 40


class Problem(NamedTuple):
    """The first outcome is minimised on a cube from 0, and each other must be at most 0."""

    width: int
    side: float
    outcomes: Callable[[Floats], list[float]]


def _gardner(point: Floats) -> list[float]:
    """The second simulation of Gardner et al. 2014. Under 2% of the square is feasible."""
    x, y = point
    return [np.sin(x) + y, np.sin(x) * np.sin(y) + 0.95]


def _gramacy(point: Floats) -> list[float]:
    """The toy problem of Gramacy et al. 2016."""
    x, y = point
    return [x + y, 1.5 - x - 2 * y - np.sin(2 * np.pi * (x**2 - 2 * y)) / 2, x**2 + y**2 - 1.5]


def _branin(point: Floats) -> list[float]:
    """Branin's function within a disk, from Gelbart et al. 2014."""
    x, y = point - [5, 0]
    valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    cost = valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10
    return [cost, (x - 2.5) ** 2 + (y - 7.5) ** 2 - 50]


PROBLEMS = {
    "Gardner": Problem(2, 6, _gardner),
    "Gramacy": Problem(2, 1, _gramacy),
    "Branin": Problem(2, 15, _branin),
}


def ours(method: str, problem: Problem, seed: int) -> Floats:
    inputs = [f"x{i}" for i in range(problem.width)]
    names = [f"y{i}" for i in range(len(problem.outcomes(np.zeros(problem.width))))]
    graph = CausalGraph(
        actions=[Input(name, bounds=(0, problem.side)) for name in inputs],
        nodes=[Node(name, inputs, at_most=0 if i else None) for i, name in enumerate(names)],
        minimize=True,
    )
    if method == "matern":
        agent = acbo_agents.make("ei-fn", graph, seed=seed, kernel="matern")
    else:
        agent = acbo_agents.make(method, graph, seed=seed)
    for _ in range(TRIALS):
        action = agent.ask()
        outcomes = problem.outcomes(np.array(list(action.values())))
        agent.tell(action | dict(zip(names, outcomes, strict=True)))
    return np.array(list(agent.recommend().action.values()))


def botorch(problem: Problem, seed: int) -> Floats:
    """Log constrained expected improvement after a Sobol start; then the best feasible trial."""
    import torch
    from botorch.acquisition import analytic
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    sobol = torch.quasirandom.SobolEngine(problem.width, scramble=True, seed=seed)
    points = sobol.draw(2 * (problem.width + 1)).double()
    cube = torch.tensor([[0.0], [1.0]]).double().expand(2, problem.width)
    while True:
        values = torch.tensor([problem.outcomes(p.numpy() * problem.side) for p in points])
        costs = values[:, 0].where((values[:, 1:] <= 0).all(dim=1), torch.inf)
        if len(points) == TRIALS:
            return points[costs.argmin()].numpy() * problem.side
        model = SingleTaskGP(points, values)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        limits: Any = dict.fromkeys(range(1, values.shape[1]), (None, 0.0))
        gain: Any = analytic.LogProbabilityOfFeasibility(model, limits)
        if costs.min() < torch.inf:
            gain = analytic.LogConstrainedExpectedImprovement(
                model, costs.min(), 0, limits, maximize=False
            )
        points = torch.cat([points, optimize_acqf(gain, cube, 1, 10, 512)[0]])


def main(method: str, first: str = "0", seeds: str = "10", only: str = "") -> None:
    warnings.simplefilter("ignore")
    for name in [only] if only else PROBLEMS:
        problem = PROBLEMS[name]
        outcomes = []
        for seed in range(int(first), int(first) + int(seeds)):
            best = botorch(problem, seed) if method == "botorch" else ours(method, problem, seed)
            outcomes.append(problem.outcomes(best))
        costs, *excesses = np.transpose(outcomes)
        feasible = np.all(np.less_equal(excesses, 0), axis=0)
        figures = [mean_and_error(costs, 4), f"worst {costs.max():.4f}"]
        print(name, method, *figures, f"{feasible.sum()} feasible", sep=" | ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
