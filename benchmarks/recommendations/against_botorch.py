"""What is recommended on seven published problems, after 2(d + 1) + 50 evaluations.

Usage: python -m recommendations.against_botorch METHOD [FIRST_SEED [SEEDS [PROBLEM]]]

METHOD is one of our agents, "botorch" (which needs acbo[speed]), or "best-of-random".
"""

import sys
import time
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

import acbo_agents
from acbo_envs import PROBLEM_IDS, CausalGraph
from shared.measure import mean_and_error

Values = dict[str, Any]
PROBLEMS = {env_id.removeprefix("ACBO/").removesuffix("-v0"): env_id for env_id in PROBLEM_IDS}


class BoTorch:
    """Its standard GP on the target alone, with log expected improvement, after a Sobol start.

    An input that may be None is two numbers: its value, and whether it is set. Each allowed set of
    interventions is optimised in turn. The best posterior mean among the trials is recommended.
    """

    def __init__(self, graph: CausalGraph, seed: int) -> None:
        import torch

        torch.set_num_threads(1)
        torch.manual_seed(seed)
        self.torch = torch
        self.graph = graph
        self.width = len(graph.actions)
        self.sobol = torch.quasirandom.SobolEngine(self.width, scramble=True, seed=seed)
        self.patterns: list[dict[int, float]] = [{}]
        if graph.setters:
            flags = np.indices([2] * self.width).reshape(self.width, -1).T
            allowed = flags[flags.sum(axis=1) <= (graph.max_interventions or self.width)]
            self.patterns = [
                {self.width + i: float(on) for i, on in enumerate(row)}
                | {i: 0.5 for i, on in enumerate(row) if not on}
                for row in allowed[::-1]
            ]
        self.points: list[Any] = []
        self.targets: list[float] = []

    def ask(self) -> Values:
        from botorch.acquisition import LogExpectedImprovement
        from botorch.optim import optimize_acqf

        size = self.width * (2 if self.graph.setters else 1)
        if len(self.points) < 2 * (self.width + 1):
            point = self.torch.zeros(size, dtype=self.torch.double)
            point[: self.width] = self.sobol.draw(1)[0]
            for column, value in self.patterns[len(self.points) % len(self.patterns)].items():
                point[column] = value
        else:
            model, means = self.fit()
            gain = LogExpectedImprovement(model, best_f=means.max())
            cube = self.torch.tensor([[0.0] * size, [1.0] * size], dtype=self.torch.double)
            found: list[Any] = [
                optimize_acqf(gain, cube, 1, 10, 512, fixed_features=fixed or None)
                for fixed in self.patterns
            ]
            point = max(found, key=lambda result: float(result[1]))[0][0]
        self.points.append(point)
        return self.action(point)

    def fit(self) -> tuple[Any, Any]:
        from botorch.fit import fit_gpytorch_mll
        from botorch.models import SingleTaskGP
        from gpytorch.mlls import ExactMarginalLogLikelihood

        points = self.torch.stack(self.points)
        model = SingleTaskGP(points, self.torch.tensor(self.targets, dtype=points.dtype)[:, None])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model, model.posterior(points).mean.detach()

    def action(self, point: Any) -> Values:
        shares = point.tolist()
        return {
            part.name: None
            if part.sets and not shares[self.width + i]
            else low + share * (high - low)
            for i, (part, share) in enumerate(zip(self.graph.actions, shares, strict=False))
            for low, high in [part.range]
        }

    def tell(self, values: Values) -> None:
        self.targets.append(values[self.graph.reward.name] * (-1 if self.graph.minimize else 1))

    def best(self) -> Values:
        return self.action(self.points[int(self.fit()[1].argmax())])


def make_game(name: str) -> Any:
    return gym.make(PROBLEMS[name]).unwrapped


def run(method: str, name: str, seed: int) -> tuple[float, float]:
    """The true value of what is recommended, and the processor time per ask and tell."""
    game = make_game(name)
    game.np_random = np.random.default_rng([seed, 1])
    graph = game.graph
    budget = game.horizon
    ours = "random" if method == "best-of-random" else method
    agent: Any = (
        BoTorch(graph, seed) if ours == "botorch" else acbo_agents.make(ours, graph, seed=seed)
    )
    start = time.process_time()
    tried = []
    for _ in range(budget):
        action = agent.ask()
        agent.tell(values := game.trial(action))
        tried.append((values[graph.reward.name] * (-1 if graph.minimize else 1), action))
    seconds = (time.process_time() - start) / budget
    if method == "best-of-random":
        return game.true_value(max(tried, key=lambda pair: pair[0])[1]), seconds
    best = agent.best() if method == "botorch" else agent.recommend().action
    return game.true_value(best), seconds


def main(method: str, first: str = "0", seeds: str = "10", only: str = "") -> None:
    warnings.simplefilter("ignore")
    for name in [only] if only else PROBLEMS:
        runs = [run(method, name, int(first) + seed) for seed in range(int(seeds))]
        values, seconds = np.transpose(runs)
        worst = values.max() if make_game(name).graph.minimize else values.min()
        figures = [mean_and_error(values, 4), f"worst {worst:.4f}", f"{seconds.mean():.3f} s"]
        print(name, method, *figures, values.round(3).tolist(), sep=" | ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
