"""The Gymnasium environment of the routing game."""

from collections.abc import Iterable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acbo_envs import checks, spaces
from acbo_envs.drawing import Frame
from acbo_envs.graph import Floats, Ints, with_graph
from acbo_envs.routing import picture
from acbo_envs.routing.match import Match
from acbo_envs.routing.parallel import RoutingParallelEnv
from acbo_envs.single_player import RepeatedGame


class RoutingEnv(RepeatedGame):
    """A repeated routing game, played as the first learner. The other drivers are the adversary.

    Action:
        A route; 0 is the shortest on empty roads.
    Observation:
        For the links of the driver's routes, their loads and then their times, which are 0 unless
        driven; the reward; with ``capacity_states`` also the next capacities. All in [0, 1].
    Reward:
        1 − the route's time divided by the largest time under random play.
    Info:
        ``adversary_action`` (the others' loads on those links, then any capacity fractions),
        ``measured`` (which nodes were observed), ``strategy_announced``, ``action`` and
        ``game_observation``; ``regret`` on the last step.
    Episode end:
        Truncation after ``horizon`` rounds.

    Args:
        adversary: How the other learners choose: ``"learning"``, by regret matching on their true
            losses; ``"random"``; or ``"shortest"``.
        **options: Those of ``Match``.
    """

    _match: Match

    def __init__(
        self, *, adversary: str = "learning", render_mode: str | None = None, **options: Any
    ) -> None:
        self.option_takers = (RoutingEnv, Match)
        checks.known_options(options, *self.option_takers)
        self.adversary = checks.one_of("adversary", adversary, ["learning", "random", "shortest"])
        self.render_mode = checks.render_mode(render_mode)
        self._match = Match(**options)
        self._play_as(0)

    def _play_as(self, seat: int) -> "RoutingEnv":
        self._seat = seat
        self.driver = self._match.drivers[seat]
        self.graph = self._match.graphs[self.driver.name]
        self.action_space = spaces.action_space(self.graph)
        self.observation_space = spaces.observation_space(self.graph)
        return self

    def together(self) -> tuple[RoutingParallelEnv, dict[str, "RoutingEnv"]]:
        """Return the multi-player game, and a view of it per learner to build an agent from."""
        seats = {name: copy(self)._play_as(seat) for seat, name in enumerate(self._match.graphs)}
        return RoutingParallelEnv.of(self._match), seats

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode. ``options`` are ignored, with a warning."""
        self._reseed(seed, options)
        return self._match.reset(self.np_random)[self._seat], with_graph({}, self.graph)

    def _draw_from(self, rng: np.random.Generator) -> None:
        self._match.rng = rng

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Play one round. A bad action raises a ValueError and changes nothing."""
        checks.require_running(self._match.played, self.horizon)
        action = self.graph.check_action(action)
        routes = self._others_routes()
        routes[self._seat] = action[0]
        observation, info = self._match.play(routes)[self._seat]
        info["strategy_announced"], self._announced = self._announced, False
        return self._outcome(action, observation, observation.item(len(self.graph.nodes) - 1), info)

    def _others_routes(self) -> Ints:
        match, choices = self._match, self._match.traffic.choices
        if self.adversary == "shortest":
            return np.zeros_like(choices)
        weights = 1.0 * (np.arange(len(match.totals))[:, None] < choices)
        if self.adversary == "learning":
            regrets = weights * np.maximum(match.paid - match.totals, 0)
            weights = np.where(regrets.any(axis=0), regrets, weights)
        summed = weights.cumsum(axis=0)
        return (summed <= self.np_random.random(len(choices)) * summed[-1]).sum(axis=0)

    def regret(self) -> float:
        """Return what the best fixed route would have earned so far, less what was earned."""
        return self._match.regret(self._seat)

    def raw_regret(self) -> float:
        """Return the regret per round, in the files' units of flow × time."""
        return self._match.raw_regret(self._seat)

    def congestion(self) -> float:
        """Return the links' mean delay last round, relative to free-flow time. Before the first
        round, all drivers are on their shortest routes."""
        return self._match.congestion()

    def counterfactual_rewards(self, actions: Iterable[ArrayLike]) -> Floats:
        """Return what each action would have earned last round. For evaluation, not for agents."""
        routes = [self.graph.check_action(action)[0] for action in actions]
        return self._match.true_rewards(self._seat)[routes]

    def render(self) -> Frame:
        """Return the last round as text or as pixels, by ``render_mode``."""
        return picture.render(self.render_mode, self._match)
