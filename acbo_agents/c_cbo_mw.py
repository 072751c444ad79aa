"""CBO-MW with contexts (the paper's appendix, after Sessa et al. 2020)."""

from typing import Any, ClassVar

import numpy as np

from acbo_agents.cbo_mw import CBOMW
from acbo_agents.optimist import Optimist
from acbo_agents.options import non_negative
from acbo_agents.rounds import Round
from acbo_agents.team import Team
from acbo_envs.graph import Floats


class CCBOMW(Optimist):
    """CBO-MW with one set of weights per ball of nearby contexts, and one shared model.

    A round uses and updates the weights of the nearest centre. If none lies within ``radius`` of
    the context, scaled to the unit cube, the context becomes a centre with uniform weights.

    Options: those of ``CBOMW``, ``radius``, and ``groups`` (see ``Team``).
    """

    name = "c-cbo-mw"
    defaults: ClassVar[dict[str, Any]] = CBOMW.defaults | {"groups": "auto", "radius": 0.25}

    def _start(self) -> None:
        super()._start()
        self._radius = non_negative("radius", self.options["radius"])
        self.balls: list[tuple[Floats, Team]] = []

    def _team_for(self, context: Floats) -> Team:
        """The nearest ball's, or else ``self.team``, which waits untrained for the next ball."""
        gaps = [np.linalg.norm(centre - context) for centre, _ in self.balls]
        return self.balls[np.argmin(gaps)][1] if gaps and min(gaps) <= self._radius else self.team

    def _choosers(self) -> Team:
        if self.context is None and self.graph.context:
            raise ValueError("c-cbo-mw needs the context: pass the observation to reset or act.")
        return self._team_for(np.empty(0) if self.context is None else self.context)

    def _teams(self) -> list[Team]:
        return [team for _, team in self.balls]

    def _context_of(self, played: Round) -> Floats:
        names = [part.name for part in self.graph.adversary]
        shown = played.adversary[[names.index(name) for name in self.graph.context]]
        return self.graph.to_unit(self.graph.context, shown)

    def _team_of(self, played: Round) -> Team:
        return self._team_for(self._context_of(played))

    def _update(self, played: Round) -> None:
        team = self._team_of(played)
        team.update(self._optimistic_rewards(team.deviations(played.action), played))
        if team is self.team:
            self.balls.append((self._context_of(played), team))
            self.team = self._new_team()

    def weights_as_data(self) -> Any:
        return [{"centre": centre, "team": team.as_data()} for centre, team in self.balls]

    def restore_weights(self, data: Any) -> None:
        for ball in data:
            self.balls.append((np.array(ball["centre"], dtype=float), self._new_team()))
            self.balls[-1][1].restore(ball["team"])
