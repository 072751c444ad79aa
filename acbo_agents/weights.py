"""Multiplicative weights (the paper's Algorithm 3), kept in log space."""

import math

import numpy as np

from acbo_agents.options import non_negative
from acbo_envs.graph import Floats


class Weights:
    """Probabilities proportional to exp(τ · summed rewards).

    Args:
        size: How many options there are.
        tau: A number; ``"theory"`` for √(8 log(size) / horizon); or ``"adaptive"`` for AdaHedge
            (de Rooij et al. 2014), which sets τ = log(size) / (summed mixability gaps).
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
        self.totals = np.zeros(size)
        self.gap = 0.0
        self.rounds = 0

    @property
    def tau(self) -> float:
        if self._fixed_tau is not None:
            return self._fixed_tau
        return math.log(len(self.totals)) / self.gap if self.gap > 1e-100 else math.inf

    @property
    def probabilities(self) -> Floats:
        return _soft_maximum(self.totals, self.tau)[0]

    def update(self, rewards: Floats) -> None:
        totals = self.totals + rewards
        if self._fixed_tau is None:
            probabilities, before = _soft_maximum(self.totals, self.tau)
            gap = _soft_maximum(totals, self.tau)[1] - before - float(probabilities @ rewards)
            self.gap += max(0.0, gap)
        self.rounds += 1
        fade = (self.rounds / (self.rounds + 1)) ** self._recency
        self.totals, self.gap = totals * fade, self.gap * fade

    def keep_to_best(self, scores: Floats) -> None:
        """Forget the past and split all probability among the highest scores."""
        self.totals, self._fixed_tau = scores, math.inf


def _soft_maximum(totals: Floats, tau: float) -> tuple[Floats, float]:
    """softmax(τ · totals) and log(Σ exp(τ · totals)) / τ; an infinite τ follows the leaders."""
    top = float(totals.max())
    weights = (totals >= top - 1e-12) * 1.0 if tau == math.inf else np.exp(tau * (totals - top))
    mass = weights.sum()
    return weights / mass, top + math.log(mass) / tau if tau else top


def _fixed_tau(tau: float | str, size: int, horizon: int | None) -> float | None:
    if tau == "adaptive":
        return None
    if tau == "theory":
        if horizon is None:
            raise ValueError("tau='theory' depends on the number of rounds; pass horizon=.")
        return math.sqrt(8 * math.log(size) / horizon)
    return non_negative("tau", tau, "'adaptive', 'theory' or ")
