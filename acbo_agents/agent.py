"""What all our agents share: the flow of a round, and the calls that lead to it."""

import math
import os
import warnings
import zlib
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from acbo_agents import storage
from acbo_agents.answers.analyst import Analyst
from acbo_agents.answers.limits import Limits, Trial
from acbo_agents.attributes import Attributes
from acbo_agents.data.alignment import Alignment
from acbo_agents.data.observations import read_step, split_observation, warmup_rounds
from acbo_agents.data.rounds import Round
from acbo_agents.data.translation import as_frame, by_name, codes_of, read_log, read_rounds
from acbo_agents.data.types import Among, Info, Log, Row, Stored, Table, Values
from acbo_agents.history import FEWEST_RESULTS, MOST_ASKED, Action, Change, History
from acbo_agents.options import Defaults, Graph, Grouping, Horizon, IfTaken, Seed, option_fields
from acbo_agents.policies.draws import sample_of
from acbo_agents.policies.fixed import Fixed, can_list
from acbo_agents.policies.policy import Policy
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Strategy, Team
from acbo_agents.policies.teams import OneTeam, Teams
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import (
    CausalGraph,
    Floats,
    Ints,
    counted,
    flag,
    graph_in,
    non_negative,
    values_of,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from acbo_agents.answers.advice import Recommendation
    from acbo_agents.answers.check import Report
    from acbo_agents.models.fitted.forward import Estimate


@dataclass(init=False, eq=False, repr=False)
class Agent:
    """A learner on a causal graph. It holds a history, models and a policy.

    Drive it from an environment with ``reset``, ``act`` and ``observe``, or without one, in your
    own units, with ``feed``, ``ask`` and ``tell``. Then ``recommend``, ``predict`` and ``plot`` say
    what it has found.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream, which no environment shares.
        horizon: The number of rounds, for the settings that depend on it.
        **options: For a subclass of your own, any of its ``defaults``.
    """

    graph: Graph
    _: KW_ONLY
    seed: Seed = None
    horizon: Horizon = None
    groups: Grouping = field(default="all", init=False)

    name: ClassVar[str]
    defaults: ClassVar[Any] = Defaults()
    uses_context: ClassVar[bool] = False
    _opening_rounds: ClassVar[float] = 0
    _weighs_limits: ClassVar[bool] = False  # in its policy, and so also in ``act``

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        **options: object,
    ) -> None:
        self._set_up(graph, seed=seed, horizon=horizon, **options)

    def __post_init__(self) -> None:
        """For a subclass that is a plain dataclass."""
        given = {part.name: getattr(self, part.name) for part in option_fields(self)}
        self._set_up(self.graph, seed=self.seed, horizon=self.horizon, **given)

    def _set_up(
        self, graph: Any, *, seed: int | None = None, horizon: int | None = None, **options: Any
    ) -> None:
        if not isinstance(graph, CausalGraph):
            raise TypeError(f"Expected a CausalGraph, such as env.unwrapped.graph, got {graph!r}.")
        for label, value, least in (("seed", seed, 0), ("horizon", horizon, 1)):
            if value is not None and not (isinstance(value, Integral) and value >= least):
                raise ValueError(f"{label} must be a whole number from {least}, got {value!r}.")
        options = {
            name: value
            for name, value in options.items()
            if name in self.defaults or not isinstance(value, IfTaken)
        }
        if unknown := sorted(set(options) - set(self.defaults)):
            known = ["seed", "horizon", *self.defaults]
            raise TypeError(f"Unknown options {unknown} for {self.name}. Choose from {known}.")
        self.graph = graph
        self.seed = seed
        self.horizon = horizon
        self.options: dict[str, Any] = self.defaults | options
        self._groups = self.options.get("groups", self.groups)
        weight = self.options.get("log_weight", "full")
        self._log_weight = (
            None if weight == "full" else non_negative("log_weight", weight, "'full' or ")
        )
        self._untrained: tuple[Stored, ...] = ()
        self._restart()
        self._look_ahead()

    def _restart(self, sample: Ints | None = None) -> None:
        self.holds_users_rounds = False
        self._history = History(self.graph, sample=sample)
        self._start_learning()

    def _start_learning(self) -> None:
        # Keyed by the seat, so that neither the environment nor an opponent with the same seed
        # draws the same numbers.
        seat = zlib.crc32(" ".join(action.name for action in self.graph.actions).encode())
        self.rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(seat,)))
        self._policy = self._new_policy()
        self._first_rng_state = self.rng.bit_generator.state
        self._analysis: Analyst | None = None
        self._start()

    # One round: the paper's Algorithm 1.

    def _play(self, turn: Round) -> None:
        turn = replace(turn, own=self._policy.owns(turn))
        self._history.add([turn])
        self._teach_models()
        if turn.own:
            self._settle(self._log_weight)
        if self._moves_weights(turn):
            self._update(turn)
        if turn.own:
            self._settle(math.inf)
        self._history.forget_drawn(turn)
        self._history.count_as_played([turn])
        self._review()

    def _teach_models(self) -> None:
        history = self._history
        # Not before now, since a subclass may set its state up after our constructor.
        if self._has_own_state and not self._untrained:
            self._untrained = (deepcopy(self.weights_as_data()),)
        for batch in history.batches[history.taught :]:
            self._learn(batch)
            if self._policy.keeps_weights:
                self._rescore()
            history.taught += 1
        self._policy.refresh()
        self._analysis = None

    def _update(self, turn: Round) -> None:
        """Move the weights, after the models have learned."""
        team = self._policy.teams.claim(turn)
        scores = self._scores(team, turn)
        if scores is not None:
            team.update(scores)

    def _moves_weights(self, turn: Round) -> bool:
        """Nothing can be scored against a move that the graph no longer has."""
        known = turn.unlisted.keys().isdisjoint(part.name for part in self.graph.adversary)
        return known and self._policy.keeps_weights

    def _settle(self, most_rounds: float | None) -> None:
        """Weigh the rounds since the agent's last own one as at most so many.

        In its own rounds, an action that leads on optimism gets tried. In others it never is, and
        its lead would take as long to lose as the log is long.
        """
        if most_rounds is not None:
            for team in self._policy.teams:
                team.settle(most_rounds)

    # The other hooks that an algorithm fills in.

    def _start(self) -> None:
        """Set up untrained models."""

    def _details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        """What the agent takes from ``info`` besides the adversary's action."""
        return {}

    def _learn(self, batch: Sequence[Round]) -> None:
        """Update the models."""

    def _scores(self, team: Team, turn: Round) -> Floats | None:
        """A score for each row of ``team.deviations(turn.action)``. It must change nothing."""
        return None

    def _rescore(self) -> None:
        """Set weights that follow from the models alone."""

    def _review(self) -> None:
        """Warn of what the round has brought to light."""

    def _look_ahead(self) -> None:
        """Do at the end of each change what reading ``strategy`` must not."""

    def _worth_weighing(self, log: Sequence[Round]) -> Sequence[Round]:
        return log

    def _new_policy(self) -> Policy:
        if not self._can_list:
            drawn = sample_of(Space.of(self.graph), self.rng)
            self._history.sample = drawn if self._history.sample is None else self._history.sample
        return Fixed(self._history, self._new_teams(self._history.sample), self._opening)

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
        return self._history.batches[: self._history.taught]

    @property
    def played(self) -> int:
        """How many rounds were observed, told or fed."""
        return self._history.played

    @played.setter
    def played(self, count: int) -> None:
        self._history.played = count

    @property
    def context(self) -> Floats | None:
        """What has been shown of the next round, on the unit cube."""
        return self._history.context

    @context.setter
    def context(self, context: Floats | None) -> None:
        self._history.context = context
        self._look_ahead()

    @property
    def drawn(self) -> deque[Action]:
        """The agent's own actions whose rounds are still to come."""
        return self._history.drawn

    def __repr__(self) -> str:
        given = {"seed": self.seed, "horizon": self.horizon} | self.options
        changed = [f"{n}={v!r}" for n, v in given.items() if repr(v) != repr(self.defaults.get(n))]
        goal = "minimising" if self.graph.minimize else "maximising"
        return (
            f"<{type(self).__name__}({', '.join(changed)}) {goal} {self.graph.reward.name!r} over "
            f"{counted(len(self.graph.actions), 'input')}, "
            f"after {counted(self._history.size, 'round')}>"
        )

    # With an environment.

    @property
    def strategy(self) -> Strategy:
        """Probabilities of the rows of ``candidates``, or one vector per action component."""
        return self._alignment.as_announced(self._policy.next_team(self.rng).strategy())

    @property
    def candidates(self) -> Ints:
        """The joint actions that the next one is drawn from: all, if they can be listed."""
        if self._alignment.joint_actions is not None:
            return self._alignment.joint_actions
        return self._alignment.as_played(self._policy.candidates(self.rng))

    def reset(self, observation: ArrayLike | None = None, info: Info | None = None) -> None:
        """Forget everything, then learn from ``info["warmup"]`` if there is one."""
        self._begin_episode(observation, info, forget=True)

    def resume(self, observation: ArrayLike | None = None, info: Info | None = None) -> None:
        """Like ``reset``, but keep all that was learned, fed or loaded."""
        self._begin_episode(observation, info, forget=False)

    def _begin_episode(
        self, observation: Any, info: Mapping[str, Any] | None, forget: bool
    ) -> None:
        alignment = self._aligned_by(info)
        context = None if observation is None else split_observation(alignment, observation)[1]
        batch = warmup_rounds(self.graph, alignment, None if info is None else info.get("warmup"))
        if context is not None and len(context):
            self._warn_if_context_is_lost()
        if forget and self.holds_users_rounds and self._history.size:
            warnings.warn(
                f"reset() wipes the {counted(self._history.size, 'round')} loaded or fed. "
                "To keep them, use play(..., resume=True), or resume() for reset().",
                stacklevel=3,
            )
        with self._change():
            if forget:
                self._restart()
            self._alignment = alignment
            self.context = context
            self._history.add(batch)
            self._teach_models()

    def act(self, observation: ArrayLike | None = None) -> Ints:
        """Draw an action, as level indices in the order of the game's components."""
        if self.graph.limited and not self._weighs_limits:
            warnings.warn(
                f"act() ignores the limits on {[node.name for node in self.graph.limited]}, since "
                "it keeps to the announced strategy. Use ask(), or the agent ei-fn.",
                stacklevel=2,
            )
        with self._change():
            if observation is not None:
                self.context = split_observation(self._alignment, observation)[1]
            return self._alignment.as_played(self._policy.act(self.rng))

    def observe(self, action: ArrayLike, observation: ArrayLike, reward: float, info: Info) -> None:
        """Learn from what ``env.step(action)`` returned.

        Raises:
            ValueError: If it is malformed, a wrapper has altered it, or the game lacks
                something that the agent's graph has.
        """
        alignment = self._aligned_by(info)
        step = action, observation, reward, info
        turn, context = read_step(self.graph, alignment, step, self._details)
        with self._change():
            self._alignment = alignment
            self._play(turn)
            self.context = context

    # Without one.

    def feed(self, past_rounds: Log, *, replace: bool = False) -> None:
        """Learn from a log. If that raises an error, nothing has changed.

        The models see all the rounds first, and then the weights go through them in order.
        There, all of them together count as ``log_weight`` rounds of the agent's own.

        Args:
            past_rounds: Rows as for ``tell``, a DataFrame, or a dict of columns.
            replace: Make the log the whole history, as for a sheet that was corrected or has
                grown. Pending trials stay pending, unless it newly reports them.

        Raises:
            ValueError: With the row and the column that cannot be used.
        """
        flag("replace", replace)
        sheet = read_log(self.graph, past_rounds, self._details)
        batch = sheet if replace else self._history.new_in(sheet)
        if copies := len(sheet) - len(batch):
            warnings.warn(
                f"{copies:,} of these {len(sheet):,} rows repeat rounds that the agent has, and do "
                "not count again. If the sheet is your whole log, use feed(sheet, replace=True), "
                "which also takes in corrections. If they are new trials, tell() each.",
                stacklevel=2,
            )
        with self._change():
            if replace:
                self._replace_log(batch)
            else:
                self._play_log(batch)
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

        Where outcomes have limits, an action is weighed by its chance of keeping them, and comes as
        a ``Trial``: a dict that also has that ``chance``.

        Args:
            context: The values of the inputs that are shown beforehand.
            n: Return a list of so many distinct actions, for parallel trials.
            among: For some components, a list of the values that they may take this time. A
                continuous one may get a tuple ``(low, high)``.
        """
        if n is not None and not (isinstance(n, Integral) and 1 <= n <= MOST_ASKED):
            raise ValueError(f"n must be a whole number from 1 to {MOST_ASKED}, got {n!r}.")
        parts = self.graph.actions
        with self._change():
            self._show(context or {})
            space = Space.of(self.graph, among)
            limits = self._limits() if self.graph.limited else None
            if limits and not self._weighs_limits:
                rows = limits.draw(self._policy, n or 1, space, self.rng)
            elif n is None and not (among or self.graph.limited):
                action = self._alignment.own_action(self.act())
                rows = space.minimal(np.array([values_of(parts, action)], dtype=float))
            else:
                rows = self._policy.draw(n or 1, space, self.rng)
            self._history.pending.extend(rows)
            named = [by_name(parts, row) for row in rows]
            if self.graph.limited:
                chances = limits.chance(rows).tolist() if limits else [math.nan] * len(rows)
                named = list(map(Trial, named, chances))
            return named[0] if n is None else named

    def _limits(self) -> Limits | None:
        """None while too little is known."""
        if self._history.size < FEWEST_RESULTS:
            return None
        analyst = self._analyst()
        if unknown := analyst.unknown_limit():
            warnings.warn(f"{unknown} Until one has, trials are chosen blindly.", stacklevel=3)
            return None
        return analyst.limits(self._history.shown)

    @property
    def pending(self) -> list[Values]:
        """The trials that were asked for, and have been neither told nor cancelled."""
        return [by_name(self.graph.actions, row) for row in self._history.pending]

    def cancel(self, action: Row) -> None:
        """Withdraw a pending trial that will not be run."""
        row = codes_of(self.graph.actions, action)
        with self._change():
            if not self._history.withdraw(row[None]):
                raise ValueError(f"{dict(action)} is not pending. Pass one of agent.pending.")

    def tell(self, values: Row) -> None:
        """Learn from a round. If that raises an error, nothing has changed.

        Args:
            values: By name, every action and adversary input, and the nodes. A node that was not
                measured is None or NaN. One that is known, or was set, may be left out. A trial
                whose target is None has failed, also if the target is known.
        """
        if not hasattr(values, "keys"):
            raise TypeError("tell takes one round as values by name; for several, use feed().")
        (turn,) = read_rounds(self.graph, [(None, values)], self._details)
        with self._change():
            self._play(turn)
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

    @overload
    def predict(self, values: Row) -> dict[str, "Estimate"]: ...

    @overload
    def predict(self, values: Table | Sequence[Row]) -> "pd.DataFrame": ...

    def predict(self, values: Any) -> Any:
        """Every node's expected value under these inputs, by name.

        An adversary's input that is left out is averaged over the past values that came with the
        given ones. A node that is given is held there for its children.

        Args:
            values: One row, or a DataFrame or a list of at most 100,000. For many, the answer is a
                DataFrame with the same index, and the columns ``(node, "mean")``, ``"std"``,
                ``"noise"``, and the interval's ``"low"`` and ``"high"``.
        """
        if hasattr(values, "keys") and not hasattr(values, "columns"):
            return self._analyst().predict(values)
        return self._analyst().predict_table(values)

    def check(self, groups: str | Iterable[object] | None = None) -> "Report":
        """How well held-out rounds are predicted, and where the rounds belie the graph.

        Args:
            groups: Rounds that are held out together, such as the plots of one site: a label for
                each, or the names of the variables that they share. Unless given, those that agree
                in all the adversary's continuous inputs.
        """
        return self._analyst().check(groups)

    def plot(self, node: str | None = None) -> "Figure":
        """A node's learned mechanism, by default the target's, with data and a 95% interval."""
        return self._analyst().plot(node or self.graph.reward.name)

    def to_dataframe(self) -> "pd.DataFrame":
        """The history, with a row per round and a column per variable, as ``feed`` takes it."""
        return as_frame(self.graph, self._history.rounds())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent as versioned JSON, which ``acbo_agents.load`` reads."""
        storage.save(self, path)

    # Beneath both.

    def record(self, batch: Sequence[Round]) -> None:
        """Teach the models rounds that have been checked."""
        with self._change():
            self._history.add(batch)
            self._teach_models()

    def take_log(self, batch: Sequence[Round]) -> None:
        """``feed``, for rounds that have been checked."""
        with self._change():
            self._play_log(batch)

    def _replace_log(self, batch: Sequence[Round]) -> None:
        """Learn as a new agent would. The random stream goes on, or ``ask`` would repeat itself."""
        rng_state = self.rng.bit_generator.state
        replaced = self._history.clear()
        self._start_learning()
        for weights in self._untrained:
            self.restore_weights(deepcopy(weights))
        self._play_log(batch, replaced)
        self.rng.bit_generator.state = rng_state

    def _play_log(self, batch: Sequence[Round], replaced: Sequence[Round] = ()) -> None:
        self._history.add(batch)
        self._teach_models()
        for turn in filter(self._moves_weights, self._worth_weighing(batch)):
            self._update(turn)
        self._settle(self._log_weight)
        self._history.count_as_played(batch, replaced)

    def _change(self) -> Change:
        """A block that leaves the agent as it was if anything is raised in it."""
        weights = self.weights_as_data()
        if self._has_own_state:
            weights = deepcopy(weights)
        undo = partial(self._undo, Attributes(self), weights, self.rng.bit_generator.state)
        return Change(self._history, self._look_ahead, undo)

    def _undo(self, attributes: Attributes, weights: Stored, rng_state: Any, retrain: bool) -> None:
        attributes.rebind()
        if retrain:  # models cannot unlearn, so new ones are taught the earlier rounds
            self.rng.bit_generator.state = self._first_rng_state
            self._history.taught = 0
            self._start()
            self._teach_models()
        self.rng.bit_generator.state = rng_state
        self._look_ahead()
        self.restore_weights(weights)
        attributes.restore_plain_data()

    @property
    def _has_own_state(self) -> bool:
        return type(self).weights_as_data is not Agent.weights_as_data

    @property
    def _can_list(self) -> bool:
        return can_list(self.graph, self._groups)

    @property
    def _opening(self) -> float:
        """How many first rounds are played at random."""
        to_start_a_search = 0 if self._can_list else 2 * len(self.graph.actions) + 1
        return max(self.graph.opening_rounds, self._opening_rounds, to_start_a_search)

    def _chosen(self, *names: str) -> dict[str, Any]:
        """Those of these options that the agent has."""
        return {name: self.options[name] for name in names if name in self.options}

    @cached_property
    def _alignment(self) -> Alignment:
        """Until a game has said its names, it is taken to have the agent's graph."""
        return Alignment(self.graph, self.graph)

    def _aligned_by(self, info: Info | None) -> Alignment:
        game = graph_in(info)
        if game is None or self._alignment.is_with(game):
            return self._alignment
        return Alignment(self.graph, game)

    def _analyst(self) -> Analyst:
        if not self._history.taught:
            raise ValueError("The agent has no rounds yet; feed or tell it some first.")
        if self._analysis is None:
            models = self._chosen("kernel", "model")
            self._analysis = Analyst(self.graph, self._history.columns(), **models)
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
