"""What a wrong graph costs cbo-mw: its regret at round 100, beside that of gp-mw.

The edge that is missing or reversed is X0 → X1, and the added one runs from the last action to X1.
With the edge reversed, X1 gets X0's inputs. Otherwise it would be the missing edge again.
"""

from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

import acbo_agents
from acbo_envs import CausalGraph, Node
from shared.measure import mean_and_error

SEEDS = 10
GAMES = ["Alpine-Penny", "Alpine-Perturb", "Rosenbrock-Penny", "Rosenbrock-Perturb"]


class Hide(gym.Wrapper[Any, Any, Any, Any]):
    """Marks one node as not measured, in the warm-up too."""

    def __init__(self, env: Any, name: str) -> None:
        super().__init__(env)
        self.measured = np.array([node.name != name for node in env.unwrapped.graph.nodes])

    def reset(self, **options: Any) -> Any:
        observation, info = self.env.reset(**options)
        return observation, info | {"warmup": info["warmup"] | {"measured": self.measured}}

    def step(self, action: Any) -> Any:
        *rest, info = self.env.step(action)
        return *rest, info | {"measured": self.measured}


def with_parents(graph: CausalGraph, **parents: list[str]) -> CausalGraph:
    def changed(node: Node) -> Node:
        return replace(node, parents=parents.get(node.name, node.parents))

    return graph.changed(nodes=list(map(changed, graph.nodes)))


def wrong_graphs(graph: CausalGraph) -> dict[str, CausalGraph]:
    x0, x1 = graph.nodes[:2]
    others = [parent for parent in x1.parents if parent != "X0"]
    inherited = list(dict.fromkeys([*x0.parents, *others]))
    return {
        "true": graph,
        "edge missing": with_parents(graph, X1=others),
        "edge added": with_parents(graph, X1=[*x1.parents, graph.actions[-1].name]),
        "edge reversed": with_parents(graph, X1=inherited, X0=[*x0.parents, "X1"]),
    }


def regret(env: Any, agent: str, graph: CausalGraph, seeds: int) -> str:
    def play(seed: int) -> float:
        player = acbo_agents.make(agent, graph, seed=seed, horizon=env.unwrapped.horizon)
        return acbo_agents.play(env, player, seed=seed).regrets[-1]

    return mean_and_error(Parallel(-1)(delayed(play)(seed) for seed in range(seeds)))


def main(seeds: int = SEEDS, **options: Any) -> None:
    for name in GAMES:
        env: Any = gym.make(f"ACBO/{name}-v0", **options)
        true = env.unwrapped.graph
        row = {fault: regret(env, "cbo-mw", g, seeds) for fault, g in wrong_graphs(true).items()}
        row["X1 hidden"] = regret(Hide(env, "X1"), "cbo-mw", true, seeds)
        row["gp-mw"] = regret(env, "gp-mw", true, seeds)
        print(f"{name}:", ", ".join(f"{fault} {value}" for fault, value in row.items()), flush=True)
    env = Hide(gym.make("ACBO/Alpine-Penny-v0", **options), "X1")
    both = [f"{a} {regret(env, a, env.unwrapped.graph, 3 * seeds)}" for a in ("cbo-mw", "gp-mw")]
    print(f"Alpine-Penny with X1 hidden, {3 * seeds} seeds:", ", ".join(both))


if __name__ == "__main__":
    main()
