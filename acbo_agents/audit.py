"""Tests whether an agent's actions are drawn from the strategies that it announces.

The test is sequential (Ramdas et al. 2023). It bets that other forecasts predict the actions better
than the announcements do. If those are honest, its wealth is a martingale that starts at 1, and by
Ville's inequality it ever reaches 1 / α with a probability of at most α, however long the run.
"""

import math
import warnings
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from acbo_envs.graph import CausalGraph, Floats

FALSE_ALARM = 1e-4  # α, the probability that an honest agent is flagged in a run


class _Bets:
    """Bets against the announced distributions of one variable, on four other forecasts.

    Those are uniform play, the past frequencies, the last choice again, and a sharper form of the
    announcement. Some of the capital enters in each round, so a late change is caught too.
    """

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self._rounds = 0
        self._last = -1
        self._wealths = [0.0] * 4

    def settle(self, announced: Floats, choice: int) -> float:
        """Return the mean wealth of the bets after this choice."""
        chance = announced.item(choice)
        if chance <= 0:
            return math.inf
        rounds = self._rounds
        forecasts = (
            1 / len(announced),
            self._counts[choice] / rounds if rounds else chance,
            choice == self._last if rounds else chance,
            chance**2 / float(announced @ announced),
        )
        entering = 1 / ((rounds + 1) * (rounds + 2))  # these shares sum to 1
        # Staking half keeps a bet alive when its forecast rules out the choice.
        self._wealths = [
            (wealth + entering) * (1 + forecast / chance) / 2
            for wealth, forecast in zip(self._wealths, forecasts, strict=True)
        ]
        self._counts[choice] += 1
        self._rounds += 1
        self._last = choice
        return sum(self._wealths) / len(self._wealths)


class Audit:
    """Warns, once, when the actions of an episode contradict the announced strategies.

    Attributes:
        flagged: Whether they have so far.
    """

    def __init__(self, graph: CausalGraph) -> None:
        self.flagged = False
        self._graph = graph
        self._joint = _Bets()
        self._components = [_Bets() for _ in graph.actions]

    def add(self, strategy: Any, action: Any, round_number: int) -> None:
        """Judge one round. The game has checked the strategy and the action."""
        if self.flagged or strategy is None:
            return
        levels = tuple(np.ravel(action).astype(int).tolist())
        wealth = self._wealth(strategy, levels)
        if wealth < 1 / FALSE_ALARM:
            return
        self.flagged = True
        evidence = (
            f"In round {round_number}, the agent played {levels}, which its strategy ruled out."
            if wealth == math.inf
            else f"By round {round_number}, the agent's actions are implausible under its strategy."
        )
        warnings.warn(
            f"{evidence} The opponent answers what is announced, so the figures may mislead. "
            "Make `strategy` the distribution that the next act() draws from, or do not announce.",
            stacklevel=4,
        )

    def _wealth(self, strategy: Any, levels: tuple[int, ...]) -> float:
        graph = self._graph
        if np.ndim(strategy[0]) == 0:
            return self._joint.settle(np.asarray(strategy, dtype=float), self._rows[levels])
        parts = [np.asarray(part, dtype=float) for part in strategy]
        if not graph.constrained:
            # Components may be drawn together, so each is tested alone.
            bets = zip(self._components, parts, levels, strict=True)
            return sum(own.settle(part, level) for own, part, level in bets) / len(parts)
        if graph.enumerable:  # the game takes the product, given that the action is allowed
            joint: Any = math.prod(map(np.take, parts, graph.joint_actions.T))
            return self._joint.settle(joint / joint.sum(), self._rows[levels])
        # That product cannot be normalised here, so only an impossible action shows.
        return 0.0 if all(map(np.take, parts, levels)) else math.inf

    @cached_property
    def _rows(self) -> dict[tuple[int, ...], int]:
        return {tuple(action): row for row, action in enumerate(self._graph.joint_actions.tolist())}
