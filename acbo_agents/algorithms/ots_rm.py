"""Optimistic Thompson sampling with regret matching, a baseline that ignores the graph."""

import numpy as np

from acbo_agents.data.arrays import fork
from acbo_agents.data.rounds import Round
from acbo_agents.models import ModelFactory
from acbo_agents.optimist import Optimist
from acbo_agents.options import KernelChoice, LogWeight, typed_options
from acbo_agents.oracles import views
from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import RegretMatching
from acbo_envs.graph import CausalGraph, Ints, values_of, whole_number


@typed_options
class OTSRM(Optimist):
    """OTS-RM (Li et al. 2024), on the one model of GP-MW.

    Each round, every action is credited with the highest of a few draws from the model, given the
    adversary's action. The next action is drawn in proportion to its positive regret under those.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream.
        horizon: The number of rounds, for the settings that depend on it.
        samples: How many draws the highest is taken of. 1 is plain Thompson sampling.
        kernel: ``"product"``, ``"matern"`` or any scikit-learn kernel.
        model: A function from a ``Node`` to a ``Model``, in place of the GP.
        calibrate: Whether to check the model against the data.
        log_weight: How many of the agent's own rounds a fed log counts as, or ``"full"``.
    """

    name = "ots-rm"
    view = staticmethod(views.without_structure)

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        samples: int = 4,
        kernel: KernelChoice = "product",
        model: ModelFactory | None = None,
        calibrate: bool = True,
        log_weight: LogWeight = 1,
    ) -> None: ...

    def _new_team(self, candidates: Ints | None = None) -> Team:
        whole_number("samples", self.options["samples"], 1, 1000)
        return Team(self.graph, self._groups, RegretMatching, candidates)

    def _update(self, turn: Round) -> None:
        actions, (weights,) = self.team.choices[0], self.team.weights
        rng = fork(self.rng, weights.rounds)  # a search calls this while it only looks ahead
        highest = rng.standard_normal((self.options["samples"], len(actions))).max(axis=0)
        drawn = self.confidence.drawn(
            values_of(self.graph.actions, actions), turn.adversary, highest
        )
        self.team.update(np.clip(self.confidence.as_rewards(drawn), 0, 1))
