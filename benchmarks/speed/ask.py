"""The processor time of an ask with 10 continuous inputs and 200 past rounds."""

import time

import numpy as np

import acbo_agents
from acbo_envs import CausalGraph, Input, Node

X = [f"x{i}" for i in range(10)]
GRAPHS = {
    "one node": [Node("y", X)],
    "a tree": [Node("u", X[:5]), Node("v", X[5:]), Node("y", ["u", "v"])],
    "a tree and an adversary": [Node("u", X[:5]), Node("v", [*X[5:], "b"]), Node("y", ["u", "v"])],
}


def trial(action: dict[str, float], adversary: bool, rng: np.random.Generator) -> dict[str, float]:
    x, b = np.array([action[name] for name in X]), rng.random() if adversary else 0.5
    u, v = np.sin(3 * x[:5]).sum() + rng.normal(0, 0.1), np.square(x[5:] - b).sum()
    return action | {"b": b, "u": u, "v": v, "y": u - v + rng.normal(0, 0.1)}


def main() -> None:
    for label, nodes in GRAPHS.items():
        adversary = [Input("b", bounds=(0, 1))] if "adversary" in label else []
        actions = [Input(name, bounds=(0, 1)) for name in X]
        graph = CausalGraph(actions=actions, adversary=adversary, nodes=nodes)
        for name in ("ei-fn", "mcbo", "cbo-mw"):
            agent, rng = acbo_agents.make(name, graph, seed=0), np.random.default_rng(0)
            past = [dict(zip(X, row, strict=True)) for row in rng.random((200, 10))]
            agent.feed([trial(action, bool(adversary), rng) for action in past])
            times = []
            for _ in range(7):
                start = time.process_time()
                agent.tell(trial(agent.ask(), bool(adversary), rng))
                times.append(time.process_time() - start)
            figures = f"median {np.median(times):.2f} s, slowest {max(times):.2f} s"
            print(label, name, figures, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
