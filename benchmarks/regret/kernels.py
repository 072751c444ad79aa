"""The default kernel against plain Matérn 5/2, on the games it was tuned on and on others."""

from functools import partial
from typing import Any

import numpy as np

from acbo_envs import NETWORK_IDS
from shared.custom_games import binary_tree, diamond
from shared.measure import episodes, game, mean_and_error

SEEDS = 10
SUITES: dict[str, list[Any]] = {
    "default": [game(env_id) for env_id in NETWORK_IDS],
    "released": [game(env_id, variant="released") for env_id in NETWORK_IDS],
    "5 levels": [game(env_id, levels=5) for env_id in NETWORK_IDS],
    "custom": [partial(binary_tree, 3), partial(binary_tree, 5), diamond],
}


def main() -> None:
    for name, games in SUITES.items():
        for kernel in ("product", "matern"):
            runs = [episodes(g, "cbo-mw", SEEDS, kernel=kernel, oracle="interval") for g in games]
            regrets = np.sum([[episode.regrets[-1] for episode in row] for row in runs], axis=0)
            rewards = np.mean([[episode.rewards.mean() for episode in row] for row in runs], axis=0)
            print(
                name,
                kernel,
                mean_and_error(regrets),
                mean_and_error(rewards, 3),
                sep=" | ",
                flush=True,
            )


if __name__ == "__main__":
    main()
