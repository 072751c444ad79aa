"""The search in hindsight that all runs of one seed share, in a game on a simulator."""

from typing import Any

import numpy as np

from acbo_bench.studies.store import Entry


def search(env: Any, seed: int) -> Entry:
    """The best fixed action's rewards, and with a context those of the best action for each."""
    env.reset(seed=seed)
    game = env.unwrapped
    best = game.hindsight()
    rewards = {"regrets": best.rewards.tolist()}
    if game.graph.context:
        rewards["contextual_regrets"] = game.hindsight(per_context=True).rewards.tolist()
    facts = {"action": best.actions[0].tolist(), "exact": best.exact, "breaches": best.breaches}
    return {"hindsight": facts, "best_rewards": rewards}


def with_regrets(run: Entry, found: Entry) -> Entry:
    """The run, judged against what ``search`` found for its seed."""
    earned = np.array(run["rounds"]["expected_rewards"])
    regrets = {
        name: np.cumsum(best[: len(earned)] - earned).tolist()
        for name, best in found["best_rewards"].items()
    }
    return run | {"rounds": run["rounds"] | regrets, "hindsight": found["hindsight"]}
