"""The calls through which a user drives an agent. ``online_learner`` has the round itself."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Unpack, overload

from numpy.typing import ArrayLike

from acbo_agents import asking, logs, storage
from acbo_agents.answers.analyst import Analyst
from acbo_agents.data.alignment import Alignment
from acbo_agents.data.observations import read_step, split_observation, warmup_rounds
from acbo_agents.data.rounds import Round
from acbo_agents.data.translation import (
    as_frame,
    by_name,
    codes_of,
    is_one_row,
    read_log,
    read_rounds,
)
from acbo_agents.data.types import Advice, Among, Info, Log, Row, Table, Values
from acbo_agents.history import MOST_ASKED, History
from acbo_agents.online_learner import OnlineLearner
from acbo_agents.options import (
    ClassName,
    Defaults,
    Graph,
    Grouping,
    Horizon,
    Seed,
    checked_options,
    describe,
    option_fields,
    require_arguments,
)
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Strategy
from acbo_agents.transaction import Lock, Transaction
from acbo_envs.graph import (
    AcboTypeError,
    AcboValueError,
    CausalGraph,
    Ints,
    flag,
    graph_in,
    non_negative,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from acbo_agents.answers.advice import Recommendation
    from acbo_agents.answers.findings import Report
    from acbo_agents.models.analysis.forward import Estimate


@dataclass(init=False, eq=False, repr=False)
class Agent(OnlineLearner):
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

    name: ClassVar[Any] = ClassName()
    defaults: ClassVar[Any] = Defaults()
    uses_context: ClassVar[bool] = False
    _keeps_limits: ClassVar[bool] = False  # whether ``act`` learns to keep to outcome limits
    _weighs_limits: ClassVar[bool] = False  # whether it weighs actions by their chance of that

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
        require_arguments(graph, seed, horizon)
        self._lock = Lock()
        self.graph = graph
        self.seed = seed
        self.horizon = horizon
        self.options = checked_options(self, options)
        self._groups = self.options.get("groups", self.groups)
        weight = self.options.get("log_weight", "full")
        self._log_weight = (
            None if weight == "full" else non_negative("log_weight", weight, "'full' or ")
        )
        self._restart()
        self._precompute_strategy()

    def _restart(self, sample: Ints | None = None) -> None:
        self.holds_users_rounds = False
        self._history = History(self.graph, sample=sample)
        self._start_learning()

    def __repr__(self) -> str:
        return describe(self, self._history.size)

    # With an environment.

    @property
    def strategy(self) -> Strategy:
        """Probabilities of the rows of ``candidates``, or one vector per action component."""
        with self._lock:
            return self._alignment.as_announced(self._policy.strategy(self.rng))

    @property
    def candidates(self) -> Ints:
        """The joint actions that the next one is drawn from: all, if they can be listed."""
        if self._alignment.joint_actions is not None:
            return self._alignment.joint_actions
        with self._lock:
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
            asking.warn_if_context_is_ignored(self)
        if forget:
            logs.warn_before_wiping(self)
        with self._lock, Transaction(self):
            if forget:
                self._restart()
            self._alignment = alignment
            self.context = context
            self._history.add(batch)
            self._train_models()

    def act(self, observation: ArrayLike | None = None) -> Ints:
        """Draw an action, as level indices in the order of the game's components."""
        asking.warn_if_limits_are_ignored(self)
        with self._lock, Transaction(self):
            if observation is not None:
                self.context = split_observation(self._alignment, observation)[1]
            return self._alignment.as_played(self._draw())

    def observe(self, action: ArrayLike, observation: ArrayLike, reward: float, info: Info) -> None:
        """Learn from what ``env.step(action)`` returned.

        Raises:
            ValueError: If it is malformed, a wrapper has altered it, or the game lacks
                something that the agent's graph has.
        """
        alignment = self._aligned_by(info)
        step = action, observation, reward, info
        turn, context = read_step(self.graph, alignment, step, self.read_details)
        with self._lock, Transaction(self):
            self._alignment = alignment
            self._take_round(turn)
            self.context = context

    # Without an environment.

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
        replaced = self._history.rounds() if replace else ()
        log = read_log(self.graph, past_rounds, self.read_details, replaced)
        with self._lock, Transaction(self):
            if replace:
                logs.learn_afresh(self, log)
            else:
                logs.learn(self, logs.new_rounds(self, log))
            self.holds_users_rounds = True

    @overload
    def ask(
        self, context: Row | None = None, *, n: None = None, among: Among | None = None
    ) -> Values: ...

    @overload
    def ask(
        self, context: Row | None = None, *, n: int, among: Among | None = None
    ) -> list[Values]: ...

    def ask(
        self, context: Row | None = None, *, n: int | None = None, among: Among | None = None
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
            raise AcboValueError(f"n must be a whole number from 1 to {MOST_ASKED}, got {n!r}.")
        with self._lock, Transaction(self):
            asking.show_context(self, context or {})
            trials = asking.draw_trials(self, n, among)
            return trials[0] if n is None else trials

    @property
    def pending(self) -> list[Values]:
        """The trials that were asked for, and have been neither told nor cancelled."""
        with self._lock:
            return [by_name(self.graph.actions, row) for row in self._history.pending]

    def cancel(self, action: Row) -> None:
        """Withdraw a pending trial that will not be run."""
        row = codes_of(self.graph.actions, action)
        with self._lock, Transaction(self):
            if not self._history.withdraw(row[None]):
                raise AcboValueError(f"{dict(action)} is not pending. Pass one of agent.pending.")

    def tell(self, values: Row) -> None:
        """Learn from a round. If that raises an error, nothing has changed.

        Args:
            values: By name, every action and adversary input, and the nodes. A node that was not
                measured is None or NaN. One that is known, or was set, may be left out. A trial
                whose target is None has failed, also if the target is known.
        """
        if not hasattr(values, "keys"):
            raise AcboTypeError("tell takes one round as values by name; for several, use feed().")
        (turn,) = read_rounds(self.graph, [(None, values)], self.read_details)
        with self._lock, Transaction(self):
            self._take_round(turn)
            self.holds_users_rounds = True

    # What the agent has found.

    @overload
    def recommend(
        self, *, context: Row | None = None, **options: Unpack[Advice]
    ) -> "Recommendation": ...

    @overload
    def recommend(
        self, *, context: Table | Sequence[Row], **options: Unpack[Advice]
    ) -> "pd.DataFrame": ...

    def recommend(
        self,
        *,
        against: Literal["past", "worst"] = "past",
        among: Among | None = None,
        context: Any = None,
        chance: float | None = None,
    ) -> Any:
        """What to deploy: the best action by the data so far, with no optimism.

        Args:
            against: ``"past"`` for an adversary that goes on as it has; ``"worst"`` for the mix of
                actions with the best worst case.
            among: As for ``ask``.
            context: Values at which to hold some of the adversary's inputs. A DataFrame or a list
                of up to 1,000 such rows gives a policy table: for each row the action, and the
                target's expected value with the ``low`` and ``high`` end of its interval.
            chance: The required probability that a round keeps all limits on outcomes. Unless
                given, 0.95 times that of the safest action.
        """
        space = Space.of(self.graph, among)
        with self._lock:
            if context is None or is_one_row(context):
                return self._analyst().recommend(
                    against, space, dict({} if context is None else context), chance
                )
            return self._analyst().policy_table(against, space, context, chance)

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
        with self._lock:
            if is_one_row(values):
                return self._analyst().predict(values)
            return self._analyst().predict_table(values)

    def check(self, groups: str | Iterable[object] | None = None) -> "Report":
        """How well held-out rounds are predicted, and where the rounds contradict the graph.

        Args:
            groups: Rounds that are held out together, such as the plots of one site: a label for
                each, or the names of the variables that they share. Unless given, blocks of time if
                the rounds change slowly, and else those that agree in all the adversary's
                continuous inputs.
        """
        with self._lock:
            return self._analyst().check(groups)

    def plot(self, node: str | None = None) -> "Figure":
        """A node's learned mechanism, by default the target's, with data and a 95% interval."""
        with self._lock:
            return self._analyst().plot(node or self.graph.reward.name)

    def to_dataframe(self) -> "pd.DataFrame":
        """The history, with a row per round and a column per variable, as ``feed`` takes it."""
        with self._lock:
            return as_frame(self.graph, self._history.rounds())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent as versioned JSON, which ``acbo_agents.load`` reads."""
        with self._lock:
            storage.save(self, path)

    # What both ways share.

    def record(self, batch: Sequence[Round]) -> None:
        """Train the models, but not the weights, on rounds that have been checked."""
        with self._lock, Transaction(self):
            self._history.add(batch)
            self._train_models()

    def take_log(self, batch: Sequence[Round]) -> None:
        """``feed``, for rounds that have been checked."""
        with self._lock, Transaction(self):
            logs.learn(self, batch)

    @cached_property
    def _alignment(self) -> Alignment:
        """Until an info names the game's graph, it is taken to be the agent's."""
        return Alignment(self.graph, self.graph)

    def _aligned_by(self, info: Info | None) -> Alignment:
        game = graph_in(info)
        if game is None or self._alignment.is_with(game):
            return self._alignment
        return Alignment(self.graph, game)

    def _analyst(self) -> Analyst:
        if not self._history.taught:
            raise AcboValueError("The agent has no rounds yet; feed or tell it some first.")
        if self._analysis is None:
            models = self._chosen("kernel", "model")
            self._analysis = Analyst(self.graph, self._history.columns(), **models)
        return self._analysis
