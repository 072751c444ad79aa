"""d-cbo-mw's own time per round, and its peak memory, as the wind farm grows.

Usage: python -m systems.scaling
"""

import time
from typing import Any

import gymnasium as gym

import acbo_agents
from shared.measure import in_fresh_process
from systems.play import unshared

ROUNDS = 100


def milliseconds(rows: int, shares: bool) -> float:
    """Return the mean time of the agent's part of a round, without the simulator's."""
    env: Any = gym.make("acbo_envs:ACBO/WindFarm-v0", rows=rows, horizon=ROUNDS)
    agent = acbo_agents.make("d-cbo-mw", env, seed=0, graph=None if shares else unshared)
    agent.reset(*env.reset(seed=0))
    spent = 0.0
    for _ in range(ROUNDS):
        action = agent.act()
        observation, reward, _, _, info = env.step(action)
        start = time.process_time()
        agent.observe(action, observation, reward, info)
        spent += time.process_time() - start
    return 1000 * spent / ROUNDS


if __name__ == "__main__":
    for rows in (3, 30):
        for shares in (True, False):
            cost, megabytes = in_fresh_process(milliseconds, rows, shares)
            print(f"{4 * rows} turbines, {shares=}: {cost:.0f} ms a round, {megabytes:.0f} MB")
