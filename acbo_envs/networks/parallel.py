"""The PettingZoo environment of the function networks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from acbo_envs import checks, drawing, multiplayer
from acbo_envs.drawing import Frame
from acbo_envs.graph import CausalGraph, Floats
from acbo_envs.multiplayer import Moves, Seen, SimultaneousGame
from acbo_envs.networks.game import Game
from acbo_envs.networks.match import Match, fixed_options
from acbo_envs.networks.payoffs import maximin


class NetworkParallelEnv(SimultaneousGame):
    """``"learner"`` earns the reward Y and ``"adversary"`` earns 1 − Y.

    Each observes the nodes with its own reward last, and finds the other's action in
    ``info["adversary_action"]``. The options are those of ``NetworkEnv``, less ``adversary`` and
    ``context``; ``max_cycles`` is another name for ``horizon``. With ``discrete=True`` an action is
    a row of the player's ``joint_actions``, as SuperSuit needs.
    """

    _match: Match

    def __init__(
        self,
        game: str | Game,
        *,
        levels: int | None = None,
        horizon: int = 100,
        variant: str = "paper",
        noise: float = 0.0,
        max_cycles: int | None = None,
        discrete: bool = False,
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        checks.known_options(unknown, NetworkParallelEnv, unlisted=fixed_options(game))
        match = Match(game, levels, variant, horizon if max_cycles is None else max_cycles, noise)
        graphs = {"learner": match.graph}
        if match.graph.adversary:
            graphs["adversary"] = _adversary_graph(match.graph, match.game)
        super().__init__(match, graphs, render_mode, discrete)

    def _begin(self) -> Seen:
        warmup = self._match.reset(self.np_random)
        mirrored = {
            "actions": warmup["adversary_actions"].copy(),
            "adversary_actions": warmup["actions"].copy(),
            "observations": _flip_reward(warmup["observations"]),
        }
        blank = self._match.values
        seen = [(blank.copy(), {"warmup": samples}) for samples in (warmup, mirrored)]
        return dict(zip(self.possible_agents, seen, strict=False))

    def _play(self, moves: Moves) -> Seen:
        game, action, answer = self._match.game, moves["learner"], moves.get("adversary", ())
        values = self._match.play(game.row_of[action], game.column_of[answer])
        seen = [
            (values, {"adversary_action": np.array(answer, dtype=np.int64)}),
            (_flip_reward(values), {"adversary_action": np.array(action)}),
        ]
        return dict(zip(self.possible_agents, seen, strict=False))

    def reward_table(self) -> Floats:
        """Return the learner's expected rewards, shape (its joint actions, the adversary's)."""
        return self._match.table.copy()

    def game_value(self) -> float:
        """Return the expected reward that the learner's best mixed strategy guarantees."""
        return maximin(self._match.table)

    def render(self) -> Frame:
        """Return the last round as text or as pixels, by ``render_mode``."""
        return drawing.render_graph(self.render_mode, self._match.graph, self._match.last_round())


aec_env = partial(multiplayer.aec, NetworkParallelEnv)


def _flip_reward(values: Floats) -> Floats:
    return np.concatenate([values[..., :-1], 1 - values[..., -1:]], axis=-1)


def _adversary_graph(graph: CausalGraph, game: Game) -> CausalGraph:
    known = graph.reward.mechanism
    reward = replace(graph.reward, mechanism=known and partial(_one_minus, known), monotone=False)
    # The reward's children would see 1 − Y, so their mechanisms count as unknown here.
    others = [
        replace(node, mechanism=None) if reward.name in node.parents else node
        for node in graph.nodes[:-1]
    ]
    pairs = zip(graph.adversary, game.adversary_actions.T, strict=True)
    moves = {part.name: [part.values[level] for level in levels] for part, levels in pairs}
    return graph.changed(
        nodes=[*others, reward],
        actions=graph.adversary,
        adversary=graph.actions,
        constraint=None,
        candidates=None if game.on_full_grid else moves,
        max_interventions=None,
        opening_rounds=0,
    )


def _one_minus(mechanism: Callable[..., Floats], *parents: Floats) -> Floats:
    return 1 - mechanism(*parents)
