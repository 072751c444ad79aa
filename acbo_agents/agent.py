"""What all our agents share: the step/reset protocol, ask and tell, and what they have found."""

import math
import os
import warnings
import zlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from acbo_agents import storage
from acbo_agents.answers.analyst import Analyst
from acbo_agents.data.logs import rows_of
from acbo_agents.data.record import MOST_ASKED, Record
from acbo_agents.data.rounds import (
    Round,
    actions_in,
    adversary_values,
    as_columns,
    numbers,
    split_observation,
    warmup_rounds,
)
from acbo_agents.data.translation import as_frame, by_name, codes_of, read_rounds
from acbo_agents.data.types import Among, Info, Log, Row, Stored, Values
from acbo_agents.data.wrapped import require_unaltered
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_agents.policies.listed import Listed, can_list
from acbo_agents.policies.pending import tick_off
from acbo_agents.policies.policy import Policy
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Strategy, Team
from acbo_agents.policies.teams import OneTeam, Teams
from acbo_agents.policies.unlisted import Sampled
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import CausalGraph, Floats, Ints, counted, non_negative, values_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from acbo_agents.answers.advice import Recommendation
    from acbo_agents.answers.check import Report
    from acbo_agents.models.fitted.forward import Estimate


class Agent:
    """A learner on a causal graph. It holds a record of rounds, models and a policy.

    Drive it from an environment with ``reset``, ``act`` and ``observe``, or without one, in your
    own units, with ``feed``, ``ask`` and ``tell``. Then ``recommend``, ``predict`` and ``plot`` say
    what it has found.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream, which no environment shares.
        horizon: The number of rounds, for the settings that depend on it.
        **options: For a subclass of your own, any of its ``defaults``.
    """

    name: ClassVar[str]
    defaults: ClassVar[dict[str, Any]] = {}
    groups: ClassVar[str] = "all"
    uses_context: ClassVar[bool] = False
    _opening_rounds: ClassVar[float] = 0
    _unlisted_policy: ClassVar[type[Sampled]] = Sampled

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        **options: object,
    ) -> None:
        self._set_up(graph, seed, horizon, **options)

    def _set_up(
        self, graph: CausalGraph, seed: int | None, horizon: int | None, **options: Any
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
        self._groups = self.options.get("groups", self.groups)
        weight = self.options.get("log_weight", "full")
        self._log_weight = (
            None if weight == "full" else non_negative("log_weight", weight, "'full' or ")
        )
        self.holds_users_rounds = False
        self._restart()

    def _restart(self, sample: Ints | None = None) -> None:
        # Keyed by the seat, so that neither the environment nor an opponent with the same seed
        # draws the same numbers.
        seat = zlib.crc32(" ".join(action.name for action in self.graph.actions).encode())
        self.rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(seat,)))
        self._record, self.played = Record(self.graph, sample=sample), 0
        self._analysis: Analyst | None = None
        self._policy = self._new_policy()
        self._start()

    # The hooks that an algorithm fills in.

    def _start(self) -> None:
        """Set up untrained models."""

    def _details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        """What the agent takes from ``info`` besides the adversary's action."""
        return {}

    def _learn(self, batch: Sequence[Round]) -> None:
        """Update the models."""

    def _rescore(self) -> None:
        """Set weights that follow from the models alone."""

    def _update(self, turn: Round) -> None:
        """Update the weights, after the models."""

    def _new_policy(self) -> Policy:
        opening = max(self.graph.opening_rounds, self._opening_rounds)
        if can_list(self.graph, self._groups):
            return Listed(self, self._record, opening)
        return self._unlisted_policy(self, self._record, opening, self.rng)

    def _new_teams(self, candidates: Ints | None) -> Teams:
        return OneTeam(self._new_team(candidates))

    def _new_team(self, candidates: Ints | None = None) -> Team:
        weights = partial(Weights, horizon=self.horizon, **self._chosen("tau", "recency"))
        return Team(self.graph, self._groups, weights, candidates)

    def weights_as_data(self) -> Stored:
        """What saving keeps besides the rounds. Override it if ``_update`` keeps further state."""
        return self._policy.teams.as_data()

    def restore_weights(self, data: Stored) -> None:
        """The inverse of ``weights_as_data``."""
        self._policy.restore(data)

    @property
    def team(self) -> Team:
        """The weights that ``_update`` moves."""
        return self._policy.teams.team

    @team.setter
    def team(self, team: Team) -> None:
        self._policy.teams.team = team

    @property
    def history(self) -> list[Sequence[Round]]:
        """The rounds, in the batches that the models were taught."""
        return self._record.batches

    @property
    def context(self) -> Floats | None:
        """What has been shown of the next round, on the unit cube."""
        return self._record.context

    @context.setter
    def context(self, context: Floats | None) -> None:
        self._record.context = context

    @property
    def drawn(self) -> deque[tuple[float, ...]]:
        """The agent's own actions whose rounds are still to come."""
        return self._record.drawn

    def __repr__(self) -> str:
        given = {"seed": self.seed, "horizon": self.horizon} | self.options
        changed = [f"{n}={v!r}" for n, v in given.items() if repr(v) != repr(self.defaults.get(n))]
        goal = "minimising" if self.graph.minimize else "maximising"
        return (
            f"<{type(self).__name__}({', '.join(changed)}) {goal} {self.graph.reward.name!r} over "
            f"{counted(len(self.graph.actions), 'input')}, "
            f"after {counted(self._record.size, 'round')}>"
        )

    # With an environment.

    @property
    def strategy(self) -> Strategy:
        """Probabilities of the rows of ``candidates``, or one vector per action component."""
        return self._policy.choosers(self.rng).strategy()

    @property
    def candidates(self) -> Ints:
        """The joint actions that the next one is drawn from: all, if they can be listed."""
        return self._policy.candidates(self.rng)

    def reset(self, observation: ArrayLike | None = None, info: Info | None = None) -> None:
        """Forget everything, then learn from ``info["warmup"]`` if there is one."""
        self._begin_episode(observation, info, forget=True)

    def resume(self, observation: ArrayLike | None = None, info: Info | None = None) -> None:
        """Like ``reset``, but keep all that was learned, fed or loaded."""
        self._begin_episode(observation, info, forget=False)

    def _begin_episode(
        self, observation: Any, info: Mapping[str, Any] | None, forget: bool
    ) -> None:
        context = None if observation is None else self._context_in(observation)
        batch = warmup_rounds(self.graph, None if info is None else info.get("warmup"))
        if context is not None and len(context):
            self._warn_if_context_is_lost()
        if forget:
            if self.holds_users_rounds and self._record.size:
                warnings.warn(
                    f"reset() wipes the {counted(self._record.size, 'round')} loaded or fed. "
                    "To keep them, use play(..., resume=True), or resume() for reset().",
                    stacklevel=3,
                )
            self.holds_users_rounds = False
            self._restart()
        self.context = context
        self.record(batch)

    def act(self, observation: ArrayLike | None = None) -> Ints:
        """Draw an action, as level indices."""
        if observation is not None:
            self.context = self._context_in(observation)
        return self._policy.act(self.rng)

    def observe(self, action: ArrayLike, observation: ArrayLike, reward: float, info: Info) -> None:
        """Learn from what ``env.step(action)`` returned.

        Raises:
            ValueError: If it is malformed, or a wrapper has altered it.
        """
        (reward,) = numbers(reward, "reward", 1)
        if self.graph.adversary and "adversary_action" not in info:
            raise ValueError("info has no 'adversary_action'; pass the info that step() returned.")
        seen = info.get("terminal_observation", observation)  # Stable-Baselines3's
        levels = self.graph.check_action(action)
        nodes, context = split_observation(self.graph, seen)
        if "nodes" in info:  # they have no bounds, so the observation shows them only squashed
            nodes = numbers(info["nodes"], "nodes in info", len(nodes))
        if "measured" in info:
            nodes[numbers(info["measured"], "measured in info", len(nodes)) == 0] = np.nan
        adversary = adversary_values(self.graph, info.get("adversary_action", ()))
        require_unaltered(self.graph, levels, seen, reward, info)
        self._play(Round(levels, adversary, nodes, self._details(info)))
        self.context = context

    # Without one.

    def feed(self, past_rounds: Log) -> None:
        """Learn from a log. If that raises an error, nothing has changed.

        The models see all the rounds first, and then the weights go through them in order.
        There, all of them together count as ``log_weight`` rounds of the agent's own.

        Args:
            past_rounds: Rows as for ``tell``, a DataFrame, or a dict of columns.

        Raises:
            ValueError: With the row and the column that cannot be used.
        """
        rows = rows_of(past_rounds)
        self.take_log(read_rounds(self.graph, rows, self._details))
        self.holds_users_rounds = True

    @overload
    def ask(
        self,
        context: Row | None = None,
        *,
        n: None = None,
        among: Among | None = None,
    ) -> Values: ...

    @overload
    def ask(
        self,
        context: Row | None = None,
        *,
        n: int,
        among: Among | None = None,
    ) -> list[Values]: ...

    def ask(
        self,
        context: Row | None = None,
        *,
        n: int | None = None,
        among: Among | None = None,
    ) -> Values | list[Values]:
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
        parts, space = self.graph.actions, Space.of(self.graph, among)
        if n is None and not among:
            rows = space.minimal(np.array([values_of(parts, self.act())], dtype=float))
        else:
            rows = self._policy.draw(n or 1, space, self.rng)
        self._record.pending.extend(rows)
        named = [by_name(parts, row) for row in rows]
        return named[0] if n is None else named

    @property
    def pending(self) -> list[Values]:
        """The trials that were asked for, and have been neither told nor cancelled."""
        return [by_name(self.graph.actions, row) for row in self._record.pending]

    def cancel(self, action: Row) -> None:
        """Withdraw a pending trial that will not be run."""
        row = codes_of(self.graph.actions, action)
        if not tick_off(self.graph, self._record.pending, row[None]):
            raise ValueError(f"{dict(action)} is not pending. Pass one of agent.pending.")

    def tell(self, values: Row) -> None:
        """Learn from a round. If that raises an error, nothing has changed.

        Args:
            values: By name, every action and adversary input, and the nodes. A node that was not
                measured is None or NaN. One that is known, or was set, may be left out. A trial
                without a value of the target has failed.
        """
        if not hasattr(values, "keys"):
            raise TypeError("tell takes one round as values by name; for several, use feed().")
        self._play(*read_rounds(self.graph, [(None, values)], self._details))
        self.holds_users_rounds = True

    # What the agent has found.

    def recommend(
        self,
        *,
        against: Literal["past", "worst"] = "past",
        among: Among | None = None,
        context: Row | None = None,
    ) -> "Recommendation":
        """What to deploy: the best action by the data so far, with no optimism.

        Args:
            against: ``"past"`` for an adversary that goes on as it has; ``"worst"`` for the mix of
                actions with the best worst case.
            among: As for ``ask``.
            context: Values at which to hold some of the adversary's inputs.
        """
        return self._analyst().recommend(against, Space.of(self.graph, among), context or {})

    def predict(self, values: Row) -> dict[str, "Estimate"]:
        """Every node's expected value under these inputs, by name.

        An adversary's input that is left out is averaged over the past values that came with the
        given ones. A node that is given is held there for its children.
        """
        return self._analyst().predict(values)

    def check(self) -> "Report":
        """How well each node predicts held-out rounds, and where the rounds belie the graph."""
        return self._analyst().report

    def plot(self, node: str | None = None) -> "Figure":
        """A node's learned mechanism, with its 95% band and the data; by default the target's."""
        return self._analyst().plot(node or self.graph.reward.name)

    def to_dataframe(self) -> "pd.DataFrame":
        """The history, with a row per round and a column per variable, as ``feed`` takes it."""
        return as_frame(self.graph, self._record.rounds())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent as versioned JSON, which ``acbo_agents.load`` reads."""
        storage.save(self, path)

    # Beneath both.

    def record(self, batch: Sequence[Round]) -> None:
        """Teach the models rounds that have been checked."""
        if batch:
            self._learn(batch)
            self._policy.refresh()
            self._record.add(batch)
            self._analysis = None

    def take_log(self, batch: Sequence[Round]) -> None:
        """``feed``, for rounds that have been checked."""
        with self._all_or_nothing(deepcopy(self.weights_as_data())):
            self.record(batch)
            for turn in self._worth_weighing(batch):
                self._weigh(turn)
            self.played += len(batch)
            self._settle(self._log_weight)
        self._tick_off(batch)

    def _tick_off(self, batch: Sequence[Round]) -> None:
        if batch and self._record.pending:
            told = actions_in(self.graph, as_columns(self.graph, batch))
            tick_off(self.graph, self._record.pending, told)

    def _worth_weighing(self, log: Sequence[Round]) -> Sequence[Round]:
        return log

    def _play(self, turn: Round) -> None:
        turn = replace(turn, own=self._policy.owns(turn))
        with self._all_or_nothing(self.weights_as_data()):
            self.record([turn])
            if turn.own:
                self._settle(self._log_weight)
            self._weigh(turn)
        self._tick_off([turn])
        if turn.action in self.drawn:
            self.drawn.remove(turn.action)
        self.played += 1
        if turn.own:
            self._settle(math.inf)

    def _weigh(self, turn: Round) -> None:
        if turn.unlisted.keys().isdisjoint(part.name for part in self.graph.adversary):
            self._policy.weigh(turn)

    def _settle(self, most_rounds: float | None) -> None:
        """Weigh the rounds since the agent's last own one as at most so many.

        In its own rounds, an action that leads on optimism gets tried. In others it never is, and
        its lead would take as long to lose as the log is long.
        """
        if most_rounds is not None:
            for team in self._policy.teams:
                team.settle(most_rounds)

    @contextmanager
    def _all_or_nothing(self, weights: Stored) -> Iterator[None]:
        """Models cannot unlearn, so after an error new ones are taught the earlier rounds."""
        before, batches = self._record, len(self.history)
        kept = self.rng.bit_generator.state, self.played
        try:
            yield
        except BaseException:
            while True:
                with suppress(KeyboardInterrupt):  # to stop halfway would lose rounds
                    self._restart(before.sample)
                    for batch in before.batches[:batches]:
                        self.record(batch)
                    self.restore_weights(weights)
                    self._record.context, self._record.drawn = before.context, before.drawn
                    self._record.pending = before.pending
                    self.rng.bit_generator.state, self.played = kept
                    break
            raise

    def _chosen(self, *names: str) -> dict[str, Any]:
        """Those of these options that the agent has."""
        return {name: self.options[name] for name in names if name in self.options}

    def _context_in(self, observation: Any) -> Floats:
        return split_observation(self.graph, observation)[1]

    def _analyst(self) -> Analyst:
        if not self.history:
            raise ValueError("The agent has no rounds yet; feed or tell it some first.")
        if self._analysis is None:
            models = self._chosen("kernel", "model")
            self._analysis = Analyst(FittedGraph(self.graph, self._record.columns(), **models))
        return self._analysis

    def _show(self, context: Row) -> None:
        names = self.graph.context
        if stray := sorted(set(context) - set(names)):
            raise ValueError(
                f"{stray} are not in the graph's context {list(names)}. To act on an input that "
                "is known beforehand, list it in the graph's context= and use c-cbo-mw."
            )
        if context:
            self._warn_if_context_is_lost()
        if context or self.uses_context:
            shown = codes_of([self.graph.inputs[name] for name in names], context)
            self.context = self.graph.to_unit(names, shown)

    def _warn_if_context_is_lost(self) -> None:
        if not self.uses_context:
            warnings.warn(
                f"{getattr(self, 'name', type(self).__name__)} chooses without looking at the "
                f"context {list(self.graph.context)}. Use c-cbo-mw (CCBOMW), which does.",
                stacklevel=3,
            )
