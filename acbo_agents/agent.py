"""What all our agents share: the step/reset protocol, ask and tell, and what they have found."""

import os
import warnings
from collections.abc import Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, overload

from numpy.typing import ArrayLike

from acbo_agents import rounds, storage, translation, wrapped
from acbo_agents.analyst import Analyst
from acbo_agents.draws import draw_apart, draw_distinct
from acbo_agents.learner import MOST_ASKED, Learner
from acbo_agents.protocols import Among, Info, Log, Row, Values
from acbo_agents.rounds import Round
from acbo_agents.space import Space
from acbo_agents.team import Strategy
from acbo_envs.graph import CausalGraph, Floats, Ints, values_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from acbo_agents.advice import Recommendation
    from acbo_agents.posterior import Estimate


class Agent(Learner):
    """A learner on a causal graph: models, and a ``Team`` of weights that draws the actions.

    Drive it from an environment with ``reset``, ``act`` and ``observe``, or without one, in your
    own units, with ``feed``, ``ask`` and ``tell``. Then ``recommend``, ``predict`` and ``plot`` say
    what it has found.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream, which no environment shares.
        horizon: The number of rounds, for the settings that depend on it.
        **options: For a subclass of your own, any of its ``defaults``.
    """

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        **options: object,
    ) -> None:
        self._set_up(graph, seed, horizon, **options)

    def __repr__(self) -> str:
        given = {"seed": self.seed, "horizon": self.horizon} | self.options
        changed = [f"{n}={v!r}" for n, v in given.items() if repr(v) != repr(self.defaults.get(n))]
        goal = "minimising" if self.graph.minimize else "maximising"
        return (
            f"<{type(self).__name__}({', '.join(changed)}) {goal} {self.graph.reward.name!r} over "
            f"{len(self.graph.actions)} inputs, after {self._samples} rounds>"
        )

    # With an environment.

    @property
    def strategy(self) -> Strategy:
        """Probabilities of the rows of ``candidates``, or one vector per action component."""
        return self._next_choosers().strategy()

    @property
    def candidates(self) -> Ints:
        """The joint actions that the next one is drawn from: all, if they can be listed."""
        return self._next_choosers().choices[0] if self._searching else self.graph.joint_actions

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

    def act(self, observation: ArrayLike | None = None) -> Ints:
        """Draw an action, as level indices."""
        if observation is not None:
            self.context = self._context_in(observation)
        return self._await(self._next_choosers().sample(self.rng))

    def observe(self, action: ArrayLike, observation: ArrayLike, reward: float, info: Info) -> None:
        """Learn from what ``env.step(action)`` returned.

        Raises:
            ValueError: If it is malformed, or a wrapper has altered it.
        """
        (reward,) = rounds.numbers(reward, "reward", 1)
        if self.graph.adversary and "adversary_action" not in info:
            raise ValueError("info has no 'adversary_action'; pass the info that step() returned.")
        seen = info.get("terminal_observation", observation)  # Stable-Baselines3's
        levels = self.graph.check_action(action)
        nodes, context = rounds.split_observation(self.graph, seen)
        adversary = rounds.adversary_values(self.graph, info.get("adversary_action", ()))
        wrapped.require_unaltered(self.graph, levels, seen, reward, info)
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
        rows = translation.rows_of(past_rounds)
        self.take_log(translation.read_rounds(self.graph, rows, self._details))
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
        if n is None and not among:
            actions = [self.act()]
        else:
            actions = list(map(self._await, self._draw(n or 1, Space.of(self.graph, among))))
        parts = self.graph.actions
        named = [translation.by_name(parts, values_of(parts, action)) for action in actions]
        return named[0] if n is None else named

    def tell(self, values: Row) -> None:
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

        An adversary's input that is left out is averaged over its past values.
        """
        return self._analyst().predict(values)

    def plot(self, node: str | None = None) -> "Figure":
        """A node's learned mechanism, with its 95% band and the data; by default the target's."""
        return self._analyst().plot(node or self.graph.reward.name)

    def to_dataframe(self) -> "pd.DataFrame":
        """The history, with a row per round and a column per variable, as ``feed`` takes it."""
        return translation.as_frame(self.graph, self._rounds())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent as versioned JSON, which ``acbo_agents.load`` reads."""
        storage.save(self, path)

    def _context_in(self, observation: Any) -> Floats:
        return rounds.split_observation(self.graph, observation)[1]

    def _analyst(self) -> Analyst:
        if not self.history:
            raise ValueError("The agent has no rounds yet; feed or tell it some first.")
        if self._analysis is None:
            own = {name: self.options[name] for name in ("kernel", "model") if name in self.options}
            self._analysis = Analyst(self.graph, self._columns(), **own)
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
        if self._searching:
            return draw_apart(self._next_choosers, count, space, self.rng)
        return draw_distinct(self._next_choosers(), count, space, self.rng)

    def _await(self, action: Ints) -> Ints:
        """Note a drawn action, so that its round is known as the agent's own."""
        if not self._searching:
            self.drawn.append(tuple(action.tolist()))
        return action
