"""cbo-mw against BoTorch, a step against CartPole's, and the default study. Needs acbo[speed]."""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

import acbo_agents
from acbo_agents.data.rounds import as_columns
from acbo_envs.graph import values_of
from shared.measure import megabytes, run_seconds, seconds

GAME = "ACBO/Alpine-Perturb-v0"


def botorch_seconds() -> float:
    """Each round, fit the four nodes' GPs to a cbo-mw run's data and query every joint action.

    One pass of μ + σ down the chain stands in for the oracle, which favours BoTorch.
    """
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.set_num_threads(1)
    torch.manual_seed(0)
    env = gym.make(GAME)
    agent = acbo_agents.make("cbo-mw", env, seed=0)
    acbo_agents.play(env, agent, seed=0)
    graph, history = agent.graph, [played for batch in agent.history for played in batch]
    data = as_columns(graph, history)

    def inputs(node: Any, values: dict[str, Any]) -> Any:
        columns = np.column_stack([values[parent] for parent in node.parents])
        return torch.tensor(graph.to_unit(node.parents, columns))

    start = time.perf_counter()
    for count in range(len(history) - 99, len(history) + 1):
        actions = values_of(graph.actions, graph.joint_actions)
        adversary = [np.full(len(actions[0]), value) for value in history[count - 1].adversary]
        queries = dict(zip(graph.names, actions + adversary, strict=False))
        for node in graph.nodes:
            targets = torch.tensor(data[node.name][:count, None])
            model = SingleTaskGP(inputs(node, data)[:count], targets)
            fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
            with torch.no_grad():
                posterior = model.posterior(inputs(node, queries))
                queries[node.name] = (posterior.mean + posterior.variance.sqrt())[:, 0].numpy()
    return time.perf_counter() - start


def step_microseconds(env_id: str, steps: int = 50_000) -> float:
    """The median step through ``gym.make``'s wrappers, without resets."""
    env = gym.make(env_id)
    env.reset(seed=0)
    env.action_space.seed(0)
    times = []
    for action in [env.action_space.sample() for _ in range(steps)]:
        start = time.perf_counter()
        _, _, terminated, truncated, _ = env.step(action)
        times.append(time.perf_counter() - start)
        if terminated or truncated:
            env.reset()
    return 1e6 * statistics.median(times)


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "acbo_bench", "bench", "--out", folder]
        study = seconds(lambda: subprocess.run(command, check=True, capture_output=True))
    memory = megabytes(resource.RUSAGE_CHILDREN)
    print(f"default study: {study:.0f} s; its largest process: {memory:.0f} MB")
    step, cartpole = step_microseconds(GAME), step_microseconds("CartPole-v1")
    print(f"step: {step:.1f} µs; CartPole-v1: {cartpole:.1f} µs; ratio {step / cartpole:.2f}")
    ours = statistics.median(run_seconds(gym.make(GAME), "cbo-mw", seed) for seed in range(9))
    theirs = botorch_seconds()
    print(f"100 rounds: {ours:.3f} s; BoTorch: {theirs:.1f} s; ratio {theirs / ours:.0f}")


if __name__ == "__main__":
    main()
