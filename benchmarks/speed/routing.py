"""A step with all of Sioux Falls' drivers, and 100 rounds with 100 cbo-mw learners."""

import statistics

import pettingzoo

from roads.learners import files, play
from shared.measure import seconds

if __name__ == "__main__":
    env = pettingzoo.make("parallel", "ACBO/Routing-v0", learners="all", **files("SiouxFalls"))
    env.reset(seed=0)
    actions = {player: env.action_space(player).sample() for player in env.agents}
    step = statistics.median(seconds(lambda: env.step(actions)) for _ in range(99))
    print(f"a step with {len(actions)} drivers: {1000 * step:.1f} ms", flush=True)
    whole = seconds(lambda: play("cbo-mw", 0, learners=100, **files("SiouxFalls")))
    print(f"100 rounds with 100 cbo-mw learners: {whole:.0f} s")
