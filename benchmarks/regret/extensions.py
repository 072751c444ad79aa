"""Contexts, the Stackelberg game, self-play, and regret with noise and on a diamond."""

from functools import partial
from typing import Any

import numpy as np
import pettingzoo

import acbo_agents
from acbo_envs import NETWORK_IDS
from shared.custom_games import diamond
from shared.measure import episodes, game, mean_and_error

SEEDS = 10


def compare(title: str, make_env: Any, *agents: str, seeds: int = SEEDS) -> None:
    for agent in agents:
        runs = episodes(make_env, agent, seeds)
        regret = mean_and_error([episode.regrets[-1] for episode in runs])
        reward = mean_and_error([episode.rewards.mean() for episode in runs], 3)
        print(f"{title}: {agent} regret {regret}, reward {reward}", flush=True)


def growth(title: str, games: list[Any], **options: Any) -> None:
    curves = [[e.regrets for e in episodes(g, "cbo-mw", SEEDS, **options)] for g in games]
    summed = np.sum(curves, axis=0)
    at = [mean_and_error(summed[:, rounds - 1]) for rounds in (25, 50, 100, 200)]
    print(f"{title}: regret at rounds 25, 50, 100, 200: {', '.join(at)}", flush=True)


class Remembering(acbo_agents.CBOMW):
    """Keeps every strategy that it draws from."""

    def set_up_models(self) -> None:
        super().set_up_models()
        self.strategies: list[Any] = []

    def act(self, observation: Any = None) -> Any:
        self.strategies.append(self.strategy)
        return super().act(observation)


def self_play(seed: int) -> list[list[float]]:
    """What each side's averaged strategy guarantees, after 100 and 1,000 rounds."""
    env = pettingzoo.make("parallel", "ACBO/Dropwave-Penny-v0", horizon=1000)
    agents = {player: Remembering(graph, seed=seed) for player, graph in env.graphs.items()}
    acbo_agents.play_together(env, agents, seed=seed)
    table, guarantees = env.reward_table(), []
    for rounds in (100, 1000):
        learner, adversary = (np.mean(a.strategies[:rounds], axis=0) for a in agents.values())
        guarantees.append([(learner @ table).min(), (table @ adversary).max()])
    return guarantees


def main() -> None:
    shown = game("ACBO/Dropwave-Penny-v0", context=True, adversary="random")
    compare("context", shown, "c-cbo-mw", "cbo-mw")
    compare("Stackelberg", game("ACBO/Stackelberg-v0"), "stackel-ucb", "gp-mw", seeds=30)
    guarantees = np.mean([self_play(seed) for seed in range(SEEDS)], axis=0)
    print("self-play, after 100 and 1,000 rounds:", *guarantees.round(3))
    growth("noise 0.05", [game(env_id, noise=0.05, horizon=200) for env_id in NETWORK_IDS])
    growth("diamond", [partial(diamond, horizon=200)])


if __name__ == "__main__":
    main()
