"""Both players of a PettingZoo game learn by policy gradient in TorchRL.

Usage: python examples/torchrl_self_play.py [EPISODES]
"""

import sys

import pettingzoo
import torch
from tensordict import TensorDictBase
from torchrl.envs.libs.pettingzoo import PettingZooWrapper

import acbo_envs  # noqa: F401  (registers the games)

LEARNING_RATES = {"learner": 0.3, "adversary": 0.03}


def main(episodes: int = 30) -> None:
    torch.manual_seed(0)
    game = pettingzoo.make("parallel", "ACBO/Rosenbrock-Perturb-v0", horizon=50)
    env = PettingZooWrapper(game, return_state=True, categorical_actions=True, seed=0)
    # The game is repeated and has no state to plan for: a policy is a table of logits.
    logits = {
        player: torch.zeros(len(graph.levels), graph.levels[0], requires_grad=True)
        for player, graph in game.graphs.items()
    }
    optimiser = torch.optim.Adam([{"params": logits[p], "lr": LEARNING_RATES[p]} for p in logits])

    def policy(step: TensorDictBase) -> TensorDictBase:
        for player, table in logits.items():
            step[player, "action"] = torch.distributions.Categorical(logits=table).sample((1,))
        return step

    means = []
    for _ in range(episodes):
        rounds = env.rollout(game.horizon, policy)
        optimiser.zero_grad()
        for player, table in logits.items():
            rewards = rounds["next", player, "reward"].flatten()
            chosen = torch.distributions.Categorical(logits=table).log_prob(
                rounds[player, "action"]
            )
            (-(rewards - rewards.mean()) @ chosen.sum(dim=(1, 2))).backward()
        optimiser.step()
        means.append(rounds["next", "learner", "reward"].mean().item())
    print(f"first {means[0]:.3f} last {means[-1]:.3f} value {game.game_value():.3f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
