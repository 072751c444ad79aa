"""CBO-MW with contexts (the paper's appendix, after Sessa et al. 2020)."""

from functools import partial
from typing import Annotated, cast

from acbo_agents.algorithms.cbo_mw import CBOMW
from acbo_agents.options import (
    Grouping,
    with_options,
)
from acbo_agents.policies.team import Team
from acbo_agents.policies.teams import TeamPerBall
from acbo_envs.graph import Floats, Ints, non_negative


@with_options
class CCBOMW(CBOMW):
    """CBO-MW with one set of weights per ball of nearby contexts, and one shared model.

    A round uses and updates the weights of the nearest centre. If none lies within ``radius`` of
    the context, scaled to the unit cube, the context becomes a centre with uniform weights.
    """

    name = "c-cbo-mw"
    uses_context = True

    groups: Grouping = "auto"
    radius: Annotated[float, "How far a context may lie from a ball's centre."] = 0.25

    def _new_teams(self, candidates: Ints | None) -> TeamPerBall:
        radius = non_negative("radius", self.options["radius"])
        return TeamPerBall(self.graph, radius, partial(self._new_team, candidates))

    @property
    def balls(self) -> list[tuple[Floats, Team]]:
        """Each ball's centre and weights."""
        return cast(TeamPerBall, self._policy.teams).balls
