"""The Gymnasium environment of the games with ranges, where the aim is to find the best action."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from acbo_envs import checks, drawing, spaces
from acbo_envs.drawing import Frame
from acbo_envs.graph import (
    AcboValueError,
    Floats,
    Input,
    Level,
    levels_of,
    whole_number,
    with_graph,
)
from acbo_envs.named_actions import checked_codes
from acbo_envs.networks.actions import ActionBox, chance_codes
from acbo_envs.networks.game import REGISTERED, Game, RegisteredGame
from acbo_envs.networks.games import published
from acbo_envs.single_player import GameEnv

_DRAWS = 2**14


class TrialEnv(GameEnv):
    """A series of trials in a game with ranges. Any adversary plays uniformly at random.

    Action:
        A dict of values by name, in your units; or a point of the box [−1, 1]ⁿ, each of which
        stands for an allowed action:

        - The first d numbers run evenly over each component's range, its logarithm, its whole
          numbers or its levels.
        - Switches follow: one for each range that can be None, or for every component under
          ``max_interventions``. A component is active only if its switch is above 0, and among the
          highest that the limit allows.
        - With ``candidates``, a point stands for the nearest row.
        - A point that ``constraint`` forbids moves to the edge of what it allows, along the line to
          the nearest of a fixed sample of allowed points. An equality leaves no such sample; write
          it as an inequality on one input fewer.
    Observation:
        The last trial's nodes, target last. A value x shows as ½ + s / (2 + 2|s|) with
        s = asinh x, which needs no range.
    Reward:
        The target in its own units, negated if it is minimised.
    Info:
        ``nodes`` in their own units, which our agents learn from; ``game_observation``; and
        ``action`` and ``adversary_action``, tuples with a level index per listed input, and
        otherwise the value or None.
    Episode end:
        Truncation after ``horizon`` trials.

    Args:
        game: A built-in game's name, or a ``Game`` with ranges.
        horizon: Trials per episode; 2(d + 1) + 50 for d action components, unless given.

    Attributes:
        graph: What an agent may know: the game's graph, less its nodes' bounds and noise.
        made_with: Arguments that make the same game again. Not for agents.
    """

    def __init__(
        self,
        game: str | Game,
        *,
        horizon: int | None = None,
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        checks.known_options(unknown, TrialEnv)
        self.render_mode = checks.render_mode(render_mode)
        self._game = _resolve(game)
        declared = self._game.declared
        self.graph = declared.changed(
            nodes=[replace(node, bounds=None, noise=None) for node in declared.nodes]
        )
        usual = 2 * (len(declared.actions) + 1) + 50
        self.horizon = whole_number("horizon", usual if horizon is None else horizon, 1)
        self.made_with = {"game": self._game, "horizon": horizon}
        self._box = ActionBox(self.graph)
        self.action_space = Box(-1.0, 1.0, (self._box.size,), np.float32)
        self.observation_space = spaces.observation_space(self.graph)
        self._played: int | None = None
        self._last: dict[str, Level] = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode. ``options`` are ignored, with a warning."""
        checks.reset_options(options)
        super().reset(seed=seed)
        self._played = 0
        self._last = {}
        return spaces.squashed(np.zeros(len(self.graph.nodes))), with_graph({}, self.graph)

    def step(
        self, action: ArrayLike | Mapping[str, Level]
    ) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Run one trial. A bad action raises a ValueError and changes nothing."""
        checks.require_running(self._played, self.horizon)
        graph = self.graph
        named = isinstance(action, Mapping)
        codes = self._draw(checked_codes(graph, action) if named else self._box.codes(action))
        self._played = (self._played or 0) + 1
        self._last = self._by_name(codes)
        own, chance, nodes = np.split(codes, [len(graph.actions), len(graph.inputs)])
        info = {
            "nodes": nodes,
            "action": _as_played(graph.actions, own),
            "adversary_action": _as_played(graph.adversary, chance),
            "game_observation": spaces.squashed(nodes),
        }
        reward = -nodes.item(-1) if graph.minimize else nodes.item(-1)
        truncated = self._played == self.horizon
        return spaces.squashed(nodes), reward, False, truncated, with_graph(info, graph)

    def example_info(self) -> dict[str, Any]:
        """Return an ``info`` with every key of a step, without running any mechanism."""
        graph = self.graph
        return {
            "nodes": np.zeros(len(graph.nodes)),
            "action": np.zeros(len(graph.actions)),
            "adversary_action": np.zeros(len(graph.adversary)),
            "game_observation": np.zeros(len(graph.nodes)),
        }

    def trial(self, action: Mapping[str, Level]) -> dict[str, Any]:
        """Run one trial outside the episode's count. ``reset(seed=...)`` seeds its noise.

        Args:
            action: Values by name, as an agent's ``ask`` gives them.

        Returns:
            Every input and node by name, as an agent's ``tell`` takes them.
        """
        return self._by_name(self._draw(checked_codes(self.graph, action)))

    def true_value(self, action: Mapping[str, Level]) -> float:
        """Return the target's mean under an action given by name. For evaluation, not agents.

        Noise and the adversary are averaged over 16,384 quasi-random draws, shared by all actions.
        """
        codes = checked_codes(self.graph, action)
        shares, normals = _quasi_random(len(self.graph.adversary), len(self._game.noisy))
        shocks = dict(zip(self._game.noisy, normals, strict=True))
        known = self._game.simulate(self._inputs(codes, shares), shocks.__getitem__)
        return float(known[self.graph.reward.name].mean())

    @cached_property
    def optimum(self) -> float | None:
        """The true value of the best action, or None if the game names none. Not for agents."""
        return None if self._game.best is None else self.true_value(self._game.best)

    def render(self) -> Frame:
        """Return the last trial as text or as pixels, depending on ``render_mode``."""
        return drawing.render_graph(self.render_mode, self.graph, self._last)

    def _draw(self, action: Floats) -> Floats:
        """Simulate one trial, and return the code of every variable."""
        rng = self.np_random
        inputs = self._inputs(action, rng.random((len(self.graph.adversary), 1)))
        known = self._game.simulate(inputs, lambda name: rng.standard_normal(1))
        return np.array([known[name].item() for name in self.graph.names])

    def _inputs(self, action: Floats, shares: Floats) -> dict[str, Floats]:
        codes = [*action[:, None], *chance_codes(self.graph.adversary, shares)]
        return dict(zip(self.graph.inputs, codes, strict=True))

    def _by_name(self, codes: Floats) -> dict[str, Level]:
        values = dict(zip(self.graph.names, codes.tolist(), strict=True))
        return values | {n: part.value_of(values[n]) for n, part in self.graph.inputs.items()}


def _as_played(parts: Sequence[Input], codes: Floats) -> tuple[float | None, ...]:
    """Return levels for an info. NaN becomes None, so that equal infos compare as equal."""
    levels = levels_of(parts, codes[None]).ravel().tolist()
    return tuple(None if np.isnan(level) else level for level in levels)


@lru_cache(maxsize=4)
def _quasi_random(uniform: int, normal: int) -> tuple[Floats, Floats]:
    """Return Sobol draws: ``uniform`` rows of uniform ones and ``normal`` rows of N(0, 1)."""
    from scipy.special import ndtri
    from scipy.stats import qmc  # slow to import

    shares = qmc.Sobol(uniform + normal, bits=52, rng=0).random(_DRAWS).T
    return shares[:uniform], ndtri(shares[uniform:])


def _resolve(game: str | Game) -> Game:
    if type(game) is str:
        game = REGISTERED.get(game, game)
    if isinstance(game, RegisteredGame):
        game = game.game
    if not isinstance(game, Game):
        return published.built_in(checks.one_of("game", game, published.PROBLEMS))
    if game.tabulated:
        raise AcboValueError(
            "All of this game's inputs list their values, so play it in NetworkEnv."
        )
    return game
