"""Time and peak memory of d-cbo-mw on a farm of 120 turbines. Usage: python -m systems.memory"""

import gymnasium as gym

import acbo_agents
from shared.measure import in_fresh_process, seconds


def episode() -> float:
    env = gym.make("acbo_envs:ACBO/WindFarm-v0", rows=30)
    agent = acbo_agents.make("d-cbo-mw", env, seed=0)
    return seconds(lambda: acbo_agents.play(env, agent, seed=0, regret=False))


if __name__ == "__main__":
    duration, megabytes = in_fresh_process(episode)
    print(f"150 rounds: {duration:.0f} s, {megabytes:.0f} MB")
