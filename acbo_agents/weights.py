"""Multiplicative weights (the paper's Algorithm 3), kept in log space."""

import math
from numbers import Real

import numpy as np

from acbo_envs.graph import Floats

Tau = float | str


class Weights:
    """Probabilities proportional to exp(τ · summed rewards).

    Args:
        size: How many options there are.
        tau: A number; ``"theory"`` for √(8 log(size) / horizon); or ``"adaptive"`` for AdaHedge
            (de Rooij et al. 2014), which sets τ = log(size) / (summed mixability gaps).
        horizon: The number of rounds, which only ``"theory"`` needs.
    """

    def __init__(self, size: int, tau: Tau = "adaptive", horizon: int | None = None) -> None:
        self._fixed_tau = _fixed_tau(tau, size, horizon)
        self.totals = np.zeros(size)
        self.gap = 0.0

    @property
    def tau(self) -> float:
        if self._fixed_tau is not None:
            return self._fixed_tau
        return math.log(len(self.totals)) / self.gap if self.gap > 1e-100 else math.inf

    @property
    def probabilities(self) -> Floats:
        return _soft_maximum(self.totals, self.tau)[0]

    def update(self, rewards: Floats) -> None:
        probabilities, before = _soft_maximum(self.totals, self.tau)
        self.totals = self.totals + rewards
        if self._fixed_tau is None:
            after = _soft_maximum(self.totals, self.tau)[1]
            self.gap += max(0.0, after - before - float(probabilities @ rewards))


def _soft_maximum(totals: Floats, tau: float) -> tuple[Floats, float]:
    """softmax(τ · totals) and log(Σ exp(τ · totals)) / τ; an infinite τ follows the leaders."""
    top = float(totals.max())
    weights = (totals >= top - 1e-12) * 1.0 if tau == math.inf else np.exp(tau * (totals - top))
    mass = weights.sum()
    return weights / mass, top + math.log(mass) / tau if tau else top


def _fixed_tau(tau: Tau, size: int, horizon: int | None) -> float | None:
    if tau == "adaptive":
        return None
    if tau == "theory":
        if horizon is None:
            raise ValueError("tau='theory' depends on the number of rounds; pass horizon=.")
        return math.sqrt(8 * math.log(size) / horizon)
    if isinstance(tau, bool) or not isinstance(tau, Real) or not 0 <= tau < math.inf:
        raise ValueError(f"tau must be 'adaptive', 'theory' or a number from 0, got {tau!r}.")
    return float(tau)
