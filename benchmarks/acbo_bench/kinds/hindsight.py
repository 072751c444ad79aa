"""The search for the best action in hindsight on a simulator, shared by all runs of one seed."""

from typing import Any

import numpy as np

from acbo_bench.studies.store import Entry


def search(env: Any, seed: int) -> Entry:
    """Return the rewards of the best fixed action and, with a context, of the best per context."""
    env.reset(seed=seed)
    game = env.unwrapped
    best = game.hindsight()
    rewards = {"regrets": best.rewards.tolist()}
    if game.graph.context:
        rewards["contextual_regrets"] = game.hindsight(per_context=True).rewards.tolist()
    facts = {"action": best.actions[0].tolist(), "exact": best.exact, "breaches": best.breaches}
    return {"hindsight": facts, "best_rewards": rewards}


def with_regrets(run: Entry, found: Entry) -> Entry:
    """Return the run with its regrets added, measured against the result of ``search``."""
    earned = np.array(run["rounds"]["expected_rewards"])
    regrets = {
        name: np.cumsum(best[: len(earned)] - earned).tolist()
        for name, best in found["best_rewards"].items()
    }
    return run | {"rounds": run["rounds"] | regrets, "hindsight": found["hindsight"]}
