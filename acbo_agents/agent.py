"""What all our agents share: the step/reset protocol, ask and tell, and a record of the game."""

import math
import os
import warnings
import zlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Literal, overload

import numpy as np

from acbo_agents import rounds, storage, translation, wrapped
from acbo_agents.analyst import Analyst
from acbo_agents.draws import draw_distinct
from acbo_agents.options import non_negative
from acbo_agents.rounds import Round
from acbo_agents.space import NoActionLeft, Space
from acbo_agents.team import Strategy, Team
from acbo_agents.weights import Weights
from acbo_envs.graph import CausalGraph, Floats, Ints, values_of
from acbo_envs.graph_levels import levels_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from acbo_agents.advice import Recommendation
    from acbo_agents.posterior import Estimate

MOST_ASKED = 1000
_FIXED_CANDIDATES = 64


class Agent:
    """A learner on a causal graph: models, and a ``Team`` of weights that draws the actions.

    Drive it from an environment with ``reset``, ``act`` and ``observe``, or without one, in your
    own units, with ``feed``, ``ask`` and ``tell``. Then ``recommend``, ``predict`` and ``plot`` say
    what it has found.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream, which no environment shares.
        horizon: The number of rounds, for the settings that depend on it.
        **options: Any of the algorithm's ``defaults``.
    """

    name: ClassVar[str]
    defaults: ClassVar[dict[str, Any]] = {}
    groups: ClassVar[str] = "all"
    uses_context: ClassVar[bool] = False

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(graph, CausalGraph):
            raise TypeError(f"Expected a CausalGraph, such as env.unwrapped.graph, got {graph!r}.")
        for label, value, least in (("seed", seed, 0), ("horizon", horizon, 1)):
            if value is not None and not (isinstance(value, Integral) and value >= least):
                raise ValueError(f"{label} must be a whole number from {least}, got {value!r}.")
        if unknown := sorted(set(options) - set(self.defaults)):
            known = ["seed", "horizon", *self.defaults]
            raise TypeError(f"Unknown options {unknown} for {self.name}. Choose from {known}.")
        self.graph, self.seed, self.horizon = graph, seed, horizon
        self.options = self.defaults | options
        if (weight := self.options.get("log_weight", "full")) != "full":
            non_negative("log_weight", weight, "'full' or ")
        self._groups = self.options.get("groups", self.groups)
        self._searching = _needs_candidates(graph, self._groups)
        self._context_columns = [graph.adversary.index(graph.inputs[n]) for n in graph.context]
        self.holds_users_rounds = False
        self._restart()

    def _restart(self) -> None:
        # Keyed by the seat, so that neither the environment nor an opponent with the same seed
        # draws the same numbers.
        seat = zlib.crc32(" ".join(action.name for action in self.graph.actions).encode())
        self.rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(seat,)))
        self.history: list[Sequence[Round]] = []
        self.context: Floats | None = None
        self.played = self._samples = 0
        self.drawn: deque[tuple[float, ...]] = deque(maxlen=MOST_ASKED)
        self._analysis: Analyst | None = None
        self._candidates = self._sample(Space.of(self.graph), self.rng) if self._searching else None
        self.team = self._new_team()
        self._start()

    def _new_team(self) -> Team:
        rule = {name: self.options[name] for name in ("tau", "recency") if name in self.options}
        weights = partial(Weights, horizon=self.horizon, **rule)
        return Team(self.graph, self._groups, weights, self._candidates)

    def _sample(self, space: Space, rng: np.random.Generator) -> Ints:
        return levels_of(self.graph.actions, space.sample(_FIXED_CANDIDATES, rng))

    # What an algorithm defines.

    def _start(self) -> None:
        """Set up untrained models."""

    def _learn(self, batch: Sequence[Round]) -> None:
        """Update the models."""

    def _update(self, played: Round) -> None:
        """Update the weights, after the models."""

    def _choosers(self) -> Team:
        """Whose weights the next action is drawn from."""
        return self.team

    def _choosers_within(self, space: Space, rng: np.random.Generator) -> Team:
        """The same where the actions cannot be listed: by default, over a fixed sample of them."""
        return self._choosers()

    def _team_of(self, played: Round) -> Team:
        """Whose weights this round belongs to."""
        return self.team

    def _teams(self) -> list[Team]:
        """All the weights that the agent keeps."""
        return [self.team]

    def _details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        """What the agent takes from ``info`` besides the adversary's action."""
        return {}

    # With an environment.

    @property
    def strategy(self) -> Strategy:
        """Probabilities of the rows of ``candidates``, or one vector per action component."""
        return self._next_choosers().strategy()

    @property
    def candidates(self) -> Ints:
        """The joint actions that the next one is drawn from: all, if they can be listed."""
        return self._next_choosers().choices[0] if self._searching else self.graph.joint_actions

    def _is_opening(self) -> bool:
        """Whether play is still at random. A search needs something to start from."""
        least = 2 * len(self.graph.actions) + 1 if self._searching else 0
        return self._samples < max(self.graph.opening_rounds, least)

    def _next_choosers(self, space: Space | None = None) -> Team:
        if not self._searching:
            return Team(self.graph, "each", Weights) if self._is_opening() else self._choosers()
        # Seeded by the agent's stream without advancing it, so that looking changes nothing.
        rng = np.random.default_rng(self.rng.bit_generator.state["state"]["state"])
        space = space or Space.of(self.graph)
        if self._is_opening():
            return Team(self.graph, "all", Weights, self._sample(space, rng))
        return self._choosers_within(space, rng)

    def reset(self, observation: Any = None, info: Mapping[str, Any] | None = None) -> None:
        """Forget everything, then learn from ``info["warmup"]`` if there is one."""
        self._begin_episode(observation, info, forget=True)

    def resume(self, observation: Any = None, info: Mapping[str, Any] | None = None) -> None:
        """Like ``reset``, but keep all that was learned, fed or loaded."""
        self._begin_episode(observation, info, forget=False)

    def _begin_episode(
        self, observation: Any, info: Mapping[str, Any] | None, forget: bool
    ) -> None:
        context = None if observation is None else self._context_in(observation)
        batch = rounds.warmup_rounds(self.graph, None if info is None else info.get("warmup"))
        if context is not None and len(context):
            self._warn_if_context_is_lost()
        if forget:
            if self.holds_users_rounds and self._samples:
                warnings.warn(
                    f"reset() wipes the {self._samples} rounds that this agent was loaded or fed "
                    "with. To keep them, use play(..., resume=True), or resume() for reset().",
                    stacklevel=3,
                )
            self.holds_users_rounds = False
            self._restart()
        self.context = context
        self.record(batch)

    def act(self, observation: Any = None) -> Ints:
        """Draw an action, as level indices."""
        if observation is not None:
            self.context = self._context_in(observation)
        return self._await(self._next_choosers().sample(self.rng))

    def observe(
        self, action: Any, observation: Any, reward: float, info: Mapping[str, Any]
    ) -> None:
        """Learn from what ``env.step(action)`` returned.

        Raises:
            ValueError: If it is malformed, or a wrapper has altered it.
        """
        (reward,) = rounds.numbers(reward, "reward", 1)
        if self.graph.adversary and "adversary_action" not in info:
            raise ValueError("info has no 'adversary_action'; pass the info that step() returned.")
        observation = info.get("terminal_observation", observation)  # Stable-Baselines3's
        action = self.graph.check_action(action)
        nodes, context = rounds.split_observation(self.graph, observation)
        adversary = rounds.adversary_values(self.graph, info.get("adversary_action", ()))
        wrapped.require_unaltered(self.graph, action, observation, reward, info)
        self._play(Round(action, adversary, nodes, self._details(info)))
        self.context = context

    # Without one.

    def feed(self, past_rounds: Any) -> None:
        """Learn from a log. If that raises an error, nothing has changed.

        The models see all the rounds first, and then the weights go through them in order.
        There, all of them together count as ``log_weight`` rounds of the agent's own.

        Args:
            past_rounds: Rows as for ``tell``, a DataFrame, or a dict of columns.

        Raises:
            ValueError: With the row and the column that cannot be used.
        """
        rows = translation.rows_of(past_rounds)
        self.take_log(translation.read_rounds(self.graph, rows, self._details))
        self.holds_users_rounds = True

    @overload
    def ask(
        self,
        context: Mapping[str, Any] | None = None,
        *,
        n: None = None,
        among: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]: ...

    @overload
    def ask(
        self,
        context: Mapping[str, Any] | None = None,
        *,
        n: int,
        among: Mapping[str, Any] | None = None,
    ) -> list[dict[str, Any]]: ...

    def ask(
        self,
        context: Mapping[str, Any] | None = None,
        *,
        n: int | None = None,
        among: Mapping[str, Any] | None = None,
    ) -> dict[str, Any] | list[dict[str, Any]]:
        """Draw the next action to try, as values by name.

        Args:
            context: The values of the inputs that are shown beforehand.
            n: Return a list of so many distinct actions, for parallel trials.
            among: For some components, a list of the values that they may take this time. A
                continuous one may get a tuple ``(low, high)``.
        """
        if n is not None and not (isinstance(n, Integral) and 1 <= n <= MOST_ASKED):
            raise ValueError(f"n must be a whole number from 1 to {MOST_ASKED}, got {n!r}.")
        self._show(context or {})
        if n is None and not among:
            actions = [self.act()]
        else:
            actions = list(map(self._await, self._draw(n or 1, Space.of(self.graph, among))))
        parts = self.graph.actions
        named = [translation.by_name(parts, values_of(parts, action)) for action in actions]
        return named[0] if n is None else named

    def tell(self, values: Mapping[str, Any]) -> None:
        """Learn from a round. If that raises an error, nothing has changed.

        Args:
            values: By name, every action and adversary input, and the nodes. A node that was not
                measured is None or NaN. One that is known, or was set, may be left out.
        """
        if not hasattr(values, "keys"):
            raise TypeError("tell takes one round as values by name; for several, use feed().")
        self._play(*translation.read_rounds(self.graph, [(None, values)], self._details))
        self.holds_users_rounds = True

    # What the agent has found.

    def recommend(
        self,
        *,
        against: Literal["past", "worst"] = "past",
        among: Mapping[str, Any] | None = None,
        context: Mapping[str, Any] | None = None,
    ) -> "Recommendation":
        """What to deploy: the best action by the data so far, with no optimism.

        Args:
            against: ``"past"`` for an adversary that goes on as it has; ``"worst"`` for the mix of
                actions with the best worst case.
            among: As for ``ask``.
            context: Values at which to hold some of the adversary's inputs.
        """
        return self._analyst().recommend(against, Space.of(self.graph, among), context or {})

    def predict(self, values: Mapping[str, Any]) -> dict[str, "Estimate"]:
        """Every node's expected value under these inputs, by name.

        An adversary's input that is left out is averaged over its past values.
        """
        return self._analyst().predict(values)

    def plot(self, node: str | None = None) -> "Figure":
        """A node's learned mechanism, with its 95% band and the data; by default the target's."""
        return self._analyst().plot(node or self.graph.reward.name)

    def to_dataframe(self) -> "pd.DataFrame":
        """The history, with a row per round and a column per variable, as ``feed`` takes it."""
        return translation.as_frame(self.graph, self._rounds())

    # Saving and loading.

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent as versioned JSON, which ``acbo_agents.load`` reads."""
        storage.save(self, path)

    def record(self, batch: Sequence[Round]) -> None:
        """Teach the models rounds that have been checked."""
        if batch:
            self._learn(batch)
            self.history.append(batch)
            self._samples, self._analysis = self._samples + len(batch), None

    def take_log(self, batch: Sequence[Round]) -> None:
        """``feed``, for rounds that have been checked."""
        with self._all_or_nothing():
            self.record(batch)
            for played in batch:
                self._weigh(played)
            self.played += len(batch)
            self._discount_log()

    def weights_as_data(self) -> Any:
        return self.team.as_data()

    def restore_weights(self, data: Any) -> None:
        self.team.restore(data)

    def _context_in(self, observation: Any) -> Floats:
        return rounds.split_observation(self.graph, observation)[1]

    def _rounds(self) -> list[Round]:
        return [played for batch in self.history for played in batch]

    def _columns(self) -> dict[str, Floats]:
        return rounds.as_columns(self.graph, self._rounds())

    def _past_moves(self) -> Floats:
        return rounds.past_moves(self.graph, self._columns())

    def _analyst(self) -> Analyst:
        if not self.history:
            raise ValueError("The agent has no rounds yet; feed or tell it some first.")
        if self._analysis is None:
            own = {name: self.options[name] for name in ("kernel", "model") if name in self.options}
            self._analysis = Analyst(self.graph, self._columns(), **own)
        return self._analysis

    def _show(self, context: Mapping[str, Any]) -> None:
        names = self.graph.context
        if stray := sorted(set(context) - set(names)):
            raise ValueError(
                f"{stray} are not in the graph's context {list(names)}. To act on an input that "
                "is known beforehand, list it in the graph's context= and use c-cbo-mw."
            )
        if context:
            self._warn_if_context_is_lost()
        if context or self.uses_context:
            shown = translation.codes_of([self.graph.inputs[name] for name in names], context)
            self.context = self.graph.to_unit(names, shown)

    def _warn_if_context_is_lost(self) -> None:
        if not self.uses_context:
            warnings.warn(
                f"{getattr(self, 'name', type(self).__name__)} chooses without looking at the "
                f"context {list(self.graph.context)}. Use c-cbo-mw (CCBOMW), which does.",
                stacklevel=3,
            )

    def _draw(self, count: int, space: Space) -> list[Ints]:
        if not self._searching:
            return draw_distinct(self._next_choosers(), count, space, self.rng)
        # Distinct is not enough where actions can be as close as they like.
        space = replace(space, apart=0.25 * count ** (-1 / len(space.axes)))
        actions: list[Ints] = []
        while len(actions) < count:
            try:
                actions += draw_distinct(self._next_choosers(space), 1, space, self.rng)
            except NoActionLeft:
                if not space.apart:
                    raise
                space = replace(space, apart=0)
                continue
            taken = np.array(values_of(self.graph.actions, actions[-1]))
            space = replace(space, taken=(*space.taken, taken))
        return actions

    def _await(self, action: Ints) -> Ints:
        """Note a drawn action, so that its round is known as the agent's own."""
        if not self._searching:
            self.drawn.append(tuple(action.tolist()))
        return action

    def _play(self, played: Round) -> None:
        drawn = played.action in self.drawn
        # A caller may also draw from ``strategy`` itself, or round what it is asked for.
        own = drawn or self._searching or self._team_of(played).favours(played.action)
        played = replace(played, own=own)
        with self._all_or_nothing():
            self.record([played])
            if own:
                self._discount_log()
            self._weigh(played)
        if drawn:
            self.drawn.remove(played.action)
        self.played += 1
        if own:
            for team in self._teams():
                team.settle(math.inf)

    def _weigh(self, played: Round) -> None:
        if played.unlisted.keys().isdisjoint(part.name for part in self.graph.adversary):
            self._update(played)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Models cannot unlearn, so after an error new ones are taught the earlier rounds."""
        batches, weights = len(self.history), self.weights_as_data()
        kept = self.rng, self.context, self.played, self.drawn
        try:
            yield
        except Exception:
            history = self.history[:batches]
            self._restart()
            for batch in history:
                self.record(batch)
            self.restore_weights(weights)
            self.rng, self.context, self.played, self.drawn = kept
            raise

    def _discount_log(self) -> None:
        """Weigh the rounds since the agent's last own one as ``log_weight`` rounds.

        In its own rounds, an action that leads on optimism gets tried. In others it never is, and
        its lead would take as long to lose as the log is long.
        """
        if (weight := self.options.get("log_weight", "full")) != "full":
            for team in self._teams():
                team.settle(weight)


def _needs_candidates(graph: CausalGraph, groups: Any) -> bool:
    """Too many listed actions are better split into groups, where an agent or a map allows it."""
    if graph.enumerable:
        return False
    whole = isinstance(groups, str) and groups == "all" and graph.geography is None
    return whole or graph.constrained or not all(graph.levels)
