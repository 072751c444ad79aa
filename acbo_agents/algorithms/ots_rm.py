"""Optimistic Thompson sampling with regret matching, a baseline that ignores the graph."""

from dataclasses import field
from typing import Annotated

import numpy as np

from acbo_agents.data import views
from acbo_agents.data.arrays import fork
from acbo_agents.data.rounds import Round
from acbo_agents.optimist import Optimist
from acbo_agents.options import (
    Beta,
    LogWeight,
    OracleChoice,
    with_options,
)
from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import RegretMatching
from acbo_envs.graph import Floats, Ints, values_of, whole_number


@with_options
class OTSRM(Optimist):
    """OTS-RM (Li et al. 2024), on the one model of GP-MW.

    Each round, every action is scored by the highest of a few posterior samples, given the
    adversary's action. The next action is drawn in proportion to its positive regret under those.
    """

    name = "ots-rm"
    view = staticmethod(views.without_structure)

    samples: Annotated[int, "How many draws the highest is taken of. 1 is Thompson sampling."] = 4
    log_weight: LogWeight = 1
    # Posterior samples replace the UCB, so these two are not options.
    beta: Beta = field(default=1.0, init=False)
    oracle: OracleChoice = field(default="auto", init=False)

    def _new_team(self, candidates: Ints | None = None) -> Team:
        whole_number("samples", self.options["samples"], 1, 1000)
        return Team(self.graph, self._groups, RegretMatching, candidates)

    def score_actions(self, team: Team, turn: Round) -> Floats:
        actions = team.choices[0]
        rng = fork(self.rng, team.weights[0].rounds)  # scoring must not move the agent's stream
        highest = rng.standard_normal((self.options["samples"], len(actions))).max(axis=0)
        codes = values_of(self.graph.actions, actions)
        drawn = self.confidence.drawn(codes, turn.adversary, highest)
        rewards = np.clip(self.confidence.as_rewards(drawn), 0, 1)
        return self._penalty.applied(rewards, codes, turn.adversary)
