"""A game's expected rewards and its value."""

import math

import numpy as np

from acbo_envs.graph import Floats
from acbo_envs.networks.game import Game

_EVALUATIONS = 2**25  # the budget of action pairs × noise draws for one table
_CHUNK = 2**16  # evaluations that are held in memory at once


def expected_rewards(game: Game, noise: float) -> Floats:
    """Return the expected reward of every pair of actions, cached per game and noise level."""
    if noise not in game.reward_tables:
        scales = game.noise_scales(noise)
        table = _integrate_noise(game, scales) if scales.any() else game.values[..., -1].copy()
        table.flags.writeable = False
        game.reward_tables[noise] = table
    return game.reward_tables[noise]


def _integrate_noise(game: Game, scales: Floats) -> Floats:
    """Average over inner nodes' noise by quasi-Monte Carlo, and over the reward's exactly."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    n_rows, n_columns, n_nodes = game.values.shape
    power = int(np.clip(math.log2(_EVALUATIONS / (n_rows * n_columns)), 5, 10))
    if any(node.noise for node in game.declared.nodes):  # declared noise may be large: draw more
        power = max(power, int(math.log2(_CHUNK / (n_rows * n_columns))))
    draws = ndtri(qmc.Sobol(n_nodes, rng=0).random_base2(power)) * scales
    draws[:, -1] = 0
    table = np.empty(n_rows * n_columns)
    for pairs in np.array_split(np.arange(table.size), math.ceil(table.size * 2**power / _CHUNK)):
        rows, columns = np.divmod(pairs[:, None], n_columns)
        reward = game.propagate(game.inputs(rows, columns), list(draws.T))[-1]
        table[pairs] = _mean_after_clipping(reward, scales[-1]).mean(axis=-1)
    return table.reshape(n_rows, n_columns)


def _mean_after_clipping(centre: Floats, scale: float) -> Floats:
    """E[clip(centre + scale · ε, 0, 1)] for a standard normal ε."""
    from scipy.special import ndtr

    def positive_part(z: Floats) -> Floats:
        return scale * (z * ndtr(z) + np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))

    return positive_part(centre / scale) - positive_part((centre - 1) / scale) if scale else centre


def maximin(table: Floats) -> float:
    """Return the most that a mixed strategy over rows guarantees, by the double oracle method.

    Equilibria have small supports, so a few small linear programs replace one with millions of
    coefficients.
    """
    from scipy.optimize import linprog

    rows, columns = [0], [0]
    while True:
        part = table[np.ix_(rows, columns)]
        solution = linprog(
            c=[0] * len(rows) + [-1],
            A_ub=np.column_stack([-part.T, np.ones(len(columns))]),
            b_ub=np.zeros(len(columns)),
            A_eq=[[1] * len(rows) + [0]],
            b_eq=[1],
        )
        row = int(np.argmax(table[:, columns] @ -solution.ineqlin.marginals))
        column = int(np.argmin(solution.x[:-1] @ table[rows]))
        if row in rows and column in columns:
            return float(-solution.fun)
        rows, columns = sorted({*rows, row}), sorted({*columns, column})
