"""Multiplicative weights (the paper's Algorithm 3), kept in log space, and two simpler rules."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from acbo_agents.data.rounds import numbers
from acbo_envs.graph import AcboValueError, Floats, flag, non_negative, whole_number

STEADY_RATE = 0.5  # the "steady" learning rate, as a fraction of AdaHedge's
SHARE = 0.1  # after round t, fixed share spreads SHARE / (t + 1) of the probability uniformly
FEW_OPTIONS = 16  # with fewer options, reduce fixed share and approach AdaHedge's full rate
FEW_GROUPS = 5  # with more groups, the steady rate falls as one over their number
_MAX_TAU = 1e9  # replaces an infinite τ in log probabilities, so that ties are still random
_STATE = ("gap", "rounds", "anchor", "greedy", "rate")
_FIRST_STEADY_RATE = 0.7  # that of the releases whose saved weights have a "checked_gap"


class Weights:
    """Probabilities proportional to exp(τ · summed rewards).

    Args:
        size: How many options there are.
        tau: A number; ``"theory"`` for √(8 log(size) / horizon); ``"adaptive"`` for AdaHedge
            (de Rooij et al. 2014), which sets τ = log(size) / (summed mixability gaps); or
            ``"steady"``, a slower AdaHedge with fixed share (Herbster and Warmuth 1998).
        horizon: The number of rounds, which only ``"theory"`` needs.
        recency: After t rounds, round s counts (s / (t + 1)) ** recency. The paper's rule is 0.

    Attributes:
        groups: How many sets of weights are updated simultaneously. They would all move to the same
            choice, so past ``FEW_GROUPS`` the steady rate falls as one over their number.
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
        self._steadiness = min(1, size / FEW_OPTIONS)
        self.groups = 1
        self.totals = np.zeros(size)
        self.forget()

    def forget(self) -> None:
        """Go back to uniform weights."""
        self.totals = np.zeros(len(self.totals))
        self.gap = 0.0
        self.rounds = 0
        self.greedy = False
        self.anchor = (self.totals, self.gap, self.rounds)

    @property
    def tau(self) -> float:
        if self.greedy:
            return math.inf
        if self._fixed_tau is not None:
            return self._fixed_tau
        return self.rate * math.log(len(self.totals)) / self.gap if self.gap > 1e-100 else math.inf

    @property
    def rate(self) -> float:
        """The adaptive τ as a multiple of AdaHedge's."""
        return self._rate_at(self._steadiness)

    def _rate_at(self, steadiness: float) -> float:
        return STEADY_RATE**steadiness * min(1, FEW_GROUPS / self.groups) if self._steady else 1.0

    @property
    def _adapts(self) -> bool:
        return self._fixed_tau is None and not self.greedy

    @property
    def probabilities(self) -> Floats:
        return _soft_maximum(self.totals, self.tau)[0]

    @property
    def log_chances(self) -> Floats:
        """Unnormalised log probabilities, kept finite to rank even zero-probability options."""
        return min(self.tau, _MAX_TAU) * (self.totals - self.totals.max())

    def update(self, rewards: Floats) -> None:
        totals = self.totals + rewards
        if self._adapts:
            tau = self.tau
            probabilities, before = _soft_maximum(self.totals, tau)
            gap = _soft_maximum(totals, tau)[1] - before - float(probabilities @ rewards)
            self.gap += max(0.0, gap)
        self.rounds += 1
        discount = (self.rounds / (self.rounds + 1)) ** self._recency
        self.totals = totals * discount
        self.gap = self.gap * discount
        if self._steady and 0 < self.tau < math.inf:
            self._apply_fixed_share()

    def _apply_fixed_share(self) -> None:
        """Apply fixed share, so that an option that was long underrated can recover quickly."""
        share = SHARE * self._steadiness / (self.rounds + 1)
        probabilities, level = _soft_maximum(self.totals, self.tau)
        mixed = (1 - share) * probabilities + share / len(probabilities)
        self.totals = level + np.log(mixed) / self.tau

    def as_data(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in _STATE}
        return state | {"totals": self.totals.copy()}

    def restore(self, data: Mapping[str, Any]) -> None:
        # The rate has changed between releases. Rescale the gap, so that τ stays as it was saved.
        stretch = self.rate / self._saved_rate(data)

        def checked(totals: Any, gap: Any, rounds: Any) -> tuple[Floats, float, int]:
            return (
                numbers(totals, "saved weights", len(self.totals)),
                non_negative("The saved weights' gap", gap) * stretch,
                whole_number("The saved weights' rounds", rounds, 0),
            )

        state = data["totals"], data["gap"], data["rounds"]
        self.totals, self.gap, self.rounds = checked(*state)
        self.anchor = checked(*data.get("anchor", state))
        self.greedy = flag("The saved weights' greedy", data.get("greedy", self.greedy))

    def _saved_rate(self, data: Mapping[str, Any]) -> float:
        """Before format 7 the rate was not saved, and follows from which other keys were."""
        if "rate" in data:
            return non_negative("The saved weights' rate", data["rate"])
        if "checked_gap" in data and self._steady:
            return _FIRST_STEADY_RATE
        return self._rate_at(non_negative("The saved weights' caution", data.get("caution", 1)))

    def cap_recent_updates(self, most_rounds: float) -> None:
        """Scale the updates since the last call to count as at most ``most_rounds`` rounds.

        The gap shrinks too, so AdaHedge keeps similar probabilities but revises them faster.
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


class Argmax:
    """Splits all probability among the highest scores. It stands where others have ``Weights``."""

    groups = 1

    def __init__(self, size: int) -> None:
        self.totals = np.zeros(size)

    def keep_to_best(self, scores: Floats) -> None:
        self.totals = np.asarray(scores, dtype=float)

    @property
    def probabilities(self) -> Floats:
        return _soft_maximum(self.totals, math.inf)[0]

    @property
    def log_chances(self) -> Floats:
        return _MAX_TAU * (self.totals - self.totals.max())

    def as_data(self) -> dict[str, Any]:
        return {"totals": self.totals.copy()}

    def restore(self, data: Mapping[str, Any]) -> None:
        self.totals = numbers(data["totals"], "saved weights", len(self.totals))


def _soft_maximum(totals: Floats, tau: float) -> tuple[Floats, float]:
    """Return softmax(τ · totals) and logsumexp(τ · totals) / τ. Infinite τ follows the leader."""
    top = float(totals.max())
    weights = (totals >= top - 1e-12) * 1.0 if tau == math.inf else np.exp(tau * (totals - top))
    mass = weights.sum()
    return weights / mass, top + math.log(mass) / tau if tau else top


def _fixed_tau(tau: float | str, size: int, horizon: int | None) -> float | None:
    if tau in ("adaptive", "steady"):
        return None
    if tau == "theory":
        if horizon is None:
            raise AcboValueError("tau='theory' depends on the number of rounds; pass horizon=.")
        return math.sqrt(8 * math.log(size) / horizon)
    return non_negative("tau", tau, "'steady', 'adaptive', 'theory' or ")
