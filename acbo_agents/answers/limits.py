"""Keeps trials and recommendations to the limits on outcomes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acbo_agents.data.rounds import best_first
from acbo_agents.models.analysis.feasibility import PARTICLES, log_feasibility
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.policies.draws import SAMPLED, SAMPLED_FOR_EACH
from acbo_agents.policies.moves import Moves
from acbo_agents.policies.policy import Policy
from acbo_agents.policies.search import ranked
from acbo_agents.policies.space import NoActionLeft, Space
from acbo_envs.graph import Floats

SAFE = 0.95  # a recommendation needs this fraction of the highest probability of feasibility
EFFORT = 1000  # about how many actions the search for that highest probability scores
STATED_PARTICLES = 1024  # Monte Carlo particles for a probability that is reported to the user


class Trial(dict[str, Any]):
    """What ``ask`` gives where outcomes have limits: a dict of values by name.

    Attributes:
        chance: The probability that the trial keeps all limits; NaN while too little is known.
    """

    def __init__(self, values: Any = (), chance: float = math.nan) -> None:
        super().__init__(values)
        self.chance = chance

    def __repr__(self) -> str:
        if math.isnan(self.chance):
            return super().__repr__()
        return f"{super().__repr__()} (keeps the limits with a chance of {self.chance:.0%})"


@dataclass(frozen=True)
class Limits:
    """A chance constraint (Gelbart et al. 2014).

    Attributes:
        scenarios: Distributions of the adversary's moves. An action is judged by the least safe.
        least: The lowest log probability of feasibility that is admitted.
        safest: Actions that are known to be admitted.
        particles: The Monte Carlo particles with which an action is judged.
    """

    model: FittedGraph
    scenarios: Sequence[Moves]
    least: float = -math.inf
    safest: Sequence[Floats] = ()
    particles: int = PARTICLES

    def log_chance(self, actions: Floats) -> Floats:
        each = [
            log_feasibility(self.model, actions, moves.rows, moves.shares, self.particles)
            for moves in self.scenarios
        ]
        return np.min(each, axis=0)

    def chance(self, actions: Floats) -> Floats:
        """Return the probability of feasibility, with enough particles to report it to the user."""
        return np.exp(replace(self, particles=STATED_PARTICLES).log_chance(actions))

    def admits(self, actions: Floats) -> NDArray[np.bool_]:
        return self.log_chance(actions) >= self.least

    def first(self, actions: Floats, merits: Floats) -> Floats:
        """Return ``merits`` for admitted actions, and rank the rest below them by feasibility."""
        shortfall = self.least - self.log_chance(actions)
        return np.where(shortfall > 0, -1e100 * (1 + shortfall), merits)

    def to_deploy(self, space: Space, chance: float | None = None) -> "Limits":
        """Return limits that admit the actions with at least this ``chance`` of feasibility.

        Without one, or if no action has it, they admit those nearly as safe as the safest.
        """
        if not self.model.graph.limited:
            return self
        starts = best_first(self.model.graph, self.model.columns)
        # Few particles cannot tell a required 99% from 97%.
        limits = self if chance is None else replace(self, particles=STATED_PARTICLES)
        safest = ranked(self.log_chance, space, starts, EFFORT, np.random.default_rng(0))[:1]
        highest = limits.log_chance(safest).item()
        reachable = chance is not None and math.log(chance) <= highest
        least = math.log(chance) if chance and reachable else highest + math.log(SAFE)
        return replace(limits, least=least, safest=[*safest])

    def draw(self, policy: Policy, count: int, space: Space, rng: np.random.Generator) -> Floats:
        """Draw from the policy, admitting actions in proportion to their chance of feasibility."""
        sample = space.sample(max(SAMPLED, count) * SAMPLED_FOR_EACH, rng)
        highest = np.sort(self.log_chance(sample))[-count:][0]
        limits = replace(self, least=highest + math.log1p(-rng.random()))
        try:
            return policy.draw(count, space.narrowed(limits.admits), rng)
        except NoActionLeft:  # the policy's own candidates may all be excluded
            return policy.draw(count, space, rng)
