"""The Gymnasium environment of the function networks."""

from collections.abc import Iterable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from acbo_envs import checks, drawing, spaces
from acbo_envs.drawing import Frame
from acbo_envs.graph import AcboValueError, Floats, flag, with_graph
from acbo_envs.networks import adversaries
from acbo_envs.networks.contest import Contest, joint_strategy
from acbo_envs.networks.game import Game
from acbo_envs.networks.match import Match, fixed_options
from acbo_envs.networks.payoffs import maximin
from acbo_envs.single_player import RepeatedGame


class NetworkEnv(RepeatedGame):
    """A repeated game on a function network, against a built-in adversary.

    Action:
        One level index per action component.
    Observation:
        The last round's nodes in [0, 1], reward last, then the context if there is one.
    Reward:
        The last node.
    Info:
        ``warmup`` on reset; ``adversary_action``, ``strategy_announced``, ``action`` and
        ``game_observation`` on each step; ``regret`` on the last.
    Episode end:
        Truncation after ``horizon`` rounds.

    Args:
        game: A built-in game's name, or a ``Game``.
        levels: Levels per action component of a built-in game; 4 unless given.
        horizon: Rounds per episode.
        variant: ``"paper"``, or ``"released"`` for the games of the authors' released code.
        adversary: ``"best-response"``, ``"random"``, ``"drift"``, ``"no-regret"``,
            ``"switching"``, a sequence of actions, or your own: a function or an object from a
            ``Situation`` to an action, or a class of such objects, which is made anew for each
            episode. If it has a ``reset()`` method, the environment's ``reset`` calls it.
        noise: Standard deviation of Gaussian noise on each scaled node.
        context: Show the adversary's action before the agent acts.

    Attributes:
        made_with: Arguments that make the same game again. Not for agents.
    """

    _match: Match

    def __init__(
        self,
        game: str | Game,
        *,
        levels: int | None = None,
        horizon: int = 100,
        variant: str = "paper",
        adversary: adversaries.Choice = "best-response",
        noise: float = 0.0,
        context: bool = False,
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        checks.known_options(unknown, NetworkEnv, unlisted=fixed_options(game))
        self.render_mode = checks.render_mode(render_mode)
        self._match = Match(game, levels, variant, horizon, noise)
        adversary = list(adversary) if isinstance(adversary, Iterator) else adversary
        self._contest = Contest(self._match, adversary, flag("context", context))
        if context and isinstance(adversary, str) and adversary == "best-response":
            raise AcboValueError(
                "context=True shows the adversary's action first, so the adversary cannot answer "
                "the strategy. Pass adversary='random', or any other."
            )
        self.made_with = {
            "game": self._match.game,
            "horizon": horizon,
            "adversary": adversary,
            "noise": noise,
            "context": context,
        }
        self.graph = self._contest.graph
        self.action_space = spaces.action_space(self.graph)
        self.observation_space = spaces.observation_space(self.graph)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Also load pickles of earlier releases, which have no ``Contest`` but hold its parts."""
        vars(self).update(state)
        if "_contest" in state:
            return
        options = state["made_with"]
        self._contest = Contest(self._match, options["adversary"], options["context"])
        if "_situation" in state:
            self._contest.resume(state["_adversary"], state["_situation"], state["_shown_column"])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode. ``options`` are ignored, with a warning."""
        self._reseed(seed, options)
        observation, warmup = self._contest.reset(self.np_random)
        return observation, with_graph({"warmup": warmup}, self.graph)

    def _draw_from(self, rng: np.random.Generator) -> None:
        self._contest.draw_from(rng)

    def announce(self, strategy: ArrayLike | None) -> None:
        """Show the adversary the agent's mixed strategy, for the next round only.

        Args:
            strategy: Probabilities of the joint actions in row-major order, or one vector per
                action component. None withdraws an announcement.
        """
        checks.require_running(self._match.played, self.horizon)
        joint = None if strategy is None else joint_strategy(strategy, self.graph)
        self._contest.situation.announced = joint

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Play one round. A bad action raises a ValueError and changes nothing."""
        match = self._match
        checks.require_running(match.played, match.horizon)
        row = match.row_of(action)
        announced = self._contest.situation.announced is not None
        observation, column = self._contest.play(row)
        info = {
            "adversary_action": match.game.adversary_actions[column].copy(),
            "strategy_announced": announced,
        }
        return self._outcome(match.game.actions[row], observation, match.values.item(-1), info)

    def example_info(self) -> dict[str, Any]:
        """Return an ``info`` with every key of a step, without calling the user's adversary."""
        game = self._match.game
        return {
            "adversary_action": game.adversary_actions[0].copy(),
            "strategy_announced": False,
            "action": game.actions[0].copy(),
            "game_observation": np.zeros(gym.spaces.flatdim(self.observation_space)),
            "regret": 0.0,
        }

    def reward_table(self) -> Floats:
        """Return expected rewards by joint action and joint adversary action, both row-major."""
        return self._match.table.copy()

    def regret(self) -> float:
        """Return the regret so far, as the paper defines it, on expected rewards."""
        return self._match.regret()

    def game_value(self) -> float:
        """Return the maximin value: the expected reward that the best mixed strategy guarantees."""
        return maximin(self._match.table)

    def counterfactual_rewards(self, actions: Iterable[ArrayLike]) -> Floats:
        """Return what each action would have earned last round. For evaluation, not agents."""
        checks.require_played(self._match.played)
        if isinstance(actions, np.ndarray) and np.array_equal(actions, self._match.game.actions):
            return self._match.table[:, self._match.columns[-1]].copy()
        rows = list(map(self._match.row_of, actions))
        return self._match.table[rows, self._match.columns[-1]]

    def render(self) -> Frame:
        """Return the last round as text or as pixels, depending on ``render_mode``."""
        return drawing.render_graph(self.render_mode, self.graph, self._match.last_round())
