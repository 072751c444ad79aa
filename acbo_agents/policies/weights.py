"""Multiplicative weights (the paper's Algorithm 3), kept in log space, and regret matching."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from acbo_agents.data.rounds import numbers
from acbo_envs.graph import Floats, flag, non_negative, whole_number

# "steady": its share of AdaHedge's rate, and about how many rounds a settled past counts as.
STEADY_RATE = 0.7
SETTLED_ROUNDS = 50
_STEEPEST = 1e9  # stands for an infinite τ, and leaves ties to chance
_STATE = ("gap", "rounds", "checked_gap", "anchor", "greedy")


class Weights:
    """Probabilities proportional to exp(τ · summed rewards).

    Args:
        size: How many options there are.
        tau: A number; ``"theory"`` for √(8 log(size) / horizon); ``"adaptive"`` for AdaHedge
            (de Rooij et al. 2014), which sets τ = log(size) / (summed mixability gaps); or
            ``"steady"``, which is a slower AdaHedge that speeds up while the weights stand still.
        horizon: The number of rounds, which only ``"theory"`` needs.
        recency: After t rounds, round s counts (s / (t + 1)) ** recency. The paper's rule is 0.
    """

    def __init__(
        self,
        size: int,
        tau: float | str = "adaptive",
        horizon: int | None = None,
        recency: float = 0,
    ) -> None:
        self._fixed_tau = _fixed_tau(tau, size, horizon)
        self._recency = non_negative("recency", recency)
        self._steady = tau == "steady"
        self._rate = STEADY_RATE if self._steady else 1.0
        self.totals = np.zeros(size)
        self.gap = self.checked_gap = 0.0
        self.rounds = 0
        self.greedy = False
        self.anchor = (self.totals, self.gap, self.rounds)

    @property
    def tau(self) -> float:
        if self.greedy:
            return math.inf
        if self._fixed_tau is not None:
            return self._fixed_tau
        return self._rate * math.log(len(self.totals)) / self.gap if self.gap > 1e-100 else math.inf

    @property
    def _adapts(self) -> bool:
        return self._fixed_tau is None and not self.greedy

    @property
    def probabilities(self) -> Floats:
        return _soft_maximum(self.totals, self.tau)[0]

    @property
    def log_chances(self) -> Floats:
        """Up to a constant, and finite, so that they rank even the options with no chance."""
        return min(self.tau, _STEEPEST) * (self.totals - self.totals.max())

    def update(self, rewards: Floats) -> None:
        totals = self.totals + rewards
        if self._adapts:
            probabilities, before = _soft_maximum(self.totals, self.tau)
            gap = _soft_maximum(totals, self.tau)[1] - before - float(probabilities @ rewards)
            self.gap += max(0.0, gap)
        self.rounds += 1
        fade = (self.rounds / (self.rounds + 1)) ** self._recency
        self.totals = totals * fade
        self.gap = self.gap * fade
        if self._steady and self.rounds > SETTLED_ROUNDS and _is_checkpoint(self.rounds):
            self._loosen_if_settled()

    def loosen(self, share: float) -> None:
        """Shrink the past to ``share`` and raise an adaptive rate to match: no chance moves."""
        if self._adapts:
            self.totals = self.totals * share
            self.gap = self.gap * share
            self.anchor = (self.anchor[0] * share, self.anchor[1] * share, self.anchor[2])

    def _loosen_if_settled(self) -> None:
        """An action that was underrated for long would otherwise need longer still to catch up."""
        if self.gap < 1.05 * self.checked_gap:
            self.loosen(SETTLED_ROUNDS / (SETTLED_ROUNDS + self.rounds / 5))
        self.checked_gap = self.gap

    def as_data(self) -> dict[str, Any]:
        return {"totals": self.totals.copy()} | {name: getattr(self, name) for name in _STATE}

    def restore(self, data: Mapping[str, Any]) -> None:
        def checked(totals: Any, gap: Any, rounds: Any) -> tuple[Floats, float, int]:
            return (
                numbers(totals, "saved weights", len(self.totals)),
                non_negative("The saved weights' gap", gap),
                whole_number("The saved weights' rounds", rounds, 0),
            )

        state = data["totals"], data["gap"], data["rounds"]
        self.totals, self.gap, self.rounds = checked(*state)
        self.anchor = checked(*data.get("anchor", state))
        self.checked_gap = float(data.get("checked_gap", 0.0))
        self.greedy = flag("The saved weights' greedy", data.get("greedy", self.greedy))

    def settle(self, most_rounds: float) -> None:
        """Let the updates since the last call count as at most so many rounds.

        AdaHedge's rate rises as its totals shrink: it keeps its opinion, and gives it up sooner.
        """
        totals, gap, rounds = self.anchor
        if self.rounds - rounds > most_rounds:
            share = most_rounds / (self.rounds - rounds)
            self.totals = totals + share * (self.totals - totals)
            self.gap = gap + share * (self.gap - gap)
            self.rounds = rounds + math.ceil(most_rounds)
        self.anchor = (self.totals, self.gap, self.rounds)

    def keep_to_best(self, scores: Floats) -> None:
        """Forget the past and split all probability among the highest scores."""
        self.totals = np.asarray(scores, dtype=float)
        self.greedy = True


class RegretMatching(Weights):
    """Probabilities proportional to the positive summed regrets (Hart and Mas-Colell 2000)."""

    @property
    def probabilities(self) -> Floats:
        regrets = np.maximum(self.totals, 0)
        return regrets / regrets.sum() if regrets.any() else np.full(len(regrets), 1 / len(regrets))

    @property
    def log_chances(self) -> Floats:
        return np.log(self.probabilities + 1e-300) + np.minimum(self.totals, 0)

    def update(self, rewards: Floats) -> None:
        self.totals = self.totals + rewards - self.probabilities @ rewards
        self.rounds += 1


def _is_checkpoint(rounds: int) -> bool:
    """Three times each time the rounds double."""
    return int(3 * math.log2(rounds)) > int(3 * math.log2(rounds - 1))


def _soft_maximum(totals: Floats, tau: float) -> tuple[Floats, float]:
    """softmax(τ · totals) and log(Σ exp(τ · totals)) / τ; an infinite τ follows the leaders."""
    top = float(totals.max())
    weights = (totals >= top - 1e-12) * 1.0 if tau == math.inf else np.exp(tau * (totals - top))
    mass = weights.sum()
    return weights / mass, top + math.log(mass) / tau if tau else top


def _fixed_tau(tau: float | str, size: int, horizon: int | None) -> float | None:
    if tau in ("adaptive", "steady"):
        return None
    if tau == "theory":
        if horizon is None:
            raise ValueError("tau='theory' depends on the number of rounds; pass horizon=.")
        return math.sqrt(8 * math.log(size) / horizon)
    return non_negative("tau", tau, "'steady', 'adaptive', 'theory' or ")
