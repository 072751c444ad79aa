"""The Gymnasium environment of a game on a simulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acbo_envs import checks, drawing, spaces
from acbo_envs.drawing import Frame
from acbo_envs.graph import AcboTypeError, AcboValueError, CausalGraph, Floats, Level, flag
from acbo_envs.single_player import RecordedGame
from acbo_envs.systems.hindsight import Hindsight, rewards_in
from acbo_envs.systems.match import Match
from acbo_envs.systems.simulator import Simulate, Simulator


class SimulatorEnv(RecordedGame):
    """A repeated game on your own simulator, against recorded conditions such as the weather.

    Action:
        One level index per action component.
    Observation:
        The last round's nodes, target last, and then the next round's context, all in [0, 1]. A
        node is scaled by its ``bounds``. Without them, it is squashed as in ``TrialEnv``.
    Reward:
        The target in its own units, negated if it is minimised.
    Info:
        ``nodes`` in their own units, which our agents learn from; ``adversary_action``,
        ``strategy_announced``, ``action`` and ``game_observation``. If nodes have limits,
        ``breaches`` counts the rounds so far that broke one.
    Episode end:
        Truncation after ``horizon`` rounds.

    Args:
        graph: Every action lists its values. A node's ``noise`` is added to what the agent sees.
            Regret and breaches are judged without it.
        simulate: A function from a dict of all inputs by name to a dict of the nodes that have no
            ``mechanism``. The same inputs must give the same nodes.
        conditions: A DataFrame, or any table, with a column for each of the adversary's inputs and
            at most 1,000,000 rows. They play in order, from a start that the seed draws.
        horizon: Rounds per episode.
        batched: Call ``simulate`` with an array for each input, and expect an array for each node.
        shuffle: Draw each round's row at random, with replacement.
        rule_of_thumb: A fixed action, as values by name, that benchmarks show as a baseline.
        hindsight: ``"exact"`` tries every action, and ``"search"`` changes one component at a time
            while that helps. ``"auto"`` is exact under a constraint, and where the joint actions
            times the horizon are at most 200,000.
        final_regret: Put ``regret`` in the last round's info, which then waits for the hindsight.

    Raises:
        ValueError: From ``step`` and ``hindsight``, with the round and the inputs, if the simulator
            fails or returns anything but finite values of the graph's nodes.
    """

    _match: Match

    def __init__(
        self,
        graph: CausalGraph,
        simulate: Simulate,
        conditions: object = None,
        *,
        horizon: int = 150,
        batched: bool = False,
        shuffle: bool = False,
        rule_of_thumb: Mapping[str, Level] | None = None,
        hindsight: str = "auto",
        final_regret: bool = False,
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        checks.known_options(unknown, SimulatorEnv)
        _require_playable(graph, simulate)
        self.render_mode = checks.render_mode(render_mode)
        self._final_regret = flag("final_regret", final_regret)
        simulator = Simulator(graph, simulate, flag("batched", batched))
        shuffle = flag("shuffle", shuffle)
        self._match = Match(simulator, conditions, horizon, shuffle, hindsight, rule_of_thumb)
        self.graph = graph
        self.action_space = spaces.action_space(graph)
        self.observation_space = spaces.observation_space(graph)
        self.made_with = {
            "horizon": horizon,
            "batched": batched,
            "shuffle": shuffle,
            "rule_of_thumb": rule_of_thumb,
            "hindsight": hindsight,
        }

    def _begin(self) -> Floats:
        return self._match.reset(self.np_random)

    def _draw_from(self, rng: np.random.Generator) -> None:
        self._match.rng = rng

    @property
    def rule_of_thumb(self) -> ArrayLike | None:
        """The baseline's action as level indices, or None if the game has none."""
        return self._match.rule_of_thumb

    def hindsight(self, per_context: bool = False) -> Hindsight:
        """The best fixed action for this episode, among those that keep the limits throughout.

        If none does, it is the one that breaks them least often. The first call runs the search.

        Args:
            per_context: Allow another action for each distinct value of the context.
        """
        return self._match.hindsight(per_context)

    def regrets(self, per_context: bool = False) -> Floats:
        """After each round so far, what ``hindsight(per_context)`` had earned beyond the agent."""
        return self._match.regrets(per_context)

    def fixed_rewards(self, action: ArrayLike) -> Floats:
        """What one action would earn in each round of the episode. For evaluation, not agents."""
        checks.require_begun(self._match.played)
        plan = np.tile(self.graph.check_action(action), (1, self.horizon, 1))
        return rewards_in(self.graph, self._match.replay(plan)[0])

    def render(self) -> Frame:
        """The last round as text or as pixels, by ``render_mode``."""
        return drawing.render_graph(self.render_mode, self.graph, self._match.last_round)


def _require_playable(graph: Any, simulate: Any) -> None:
    if not isinstance(graph, CausalGraph):
        raise AcboTypeError(f"Expected a CausalGraph as the first argument, got {graph!r}.")
    if not callable(simulate):
        raise AcboTypeError(f"simulate must be a function from inputs to nodes, got {simulate!r}.")
    if ranges := [part.name for part in graph.actions if not part.values]:
        raise AcboValueError(
            f"The actions {ranges} are ranges, and a game on a simulator needs levels. List their "
            "values, or drive an agent yourself with ask() and tell()."
        )
