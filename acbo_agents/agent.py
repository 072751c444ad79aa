"""What all our agents share: the step/reset protocol, ask and tell, and a record of the game."""

import math
import os
import zlib
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from acbo_agents import rounds, storage
from acbo_agents.options import non_negative
from acbo_agents.rounds import Round
from acbo_agents.team import Strategy, Team
from acbo_agents.weights import Weights
from acbo_envs.graph import CausalGraph, Floats, Ints, values_of

_MOST_AWAITED = 1000


class Agent:
    """A learner on a causal graph: models, and a ``Team`` of weights that draws the actions.

    Drive it from an environment with ``reset``, ``act`` and ``observe``, or without one, in your
    own units, with ``feed``, ``ask`` and ``tell``.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream, which no environment shares.
        horizon: The number of rounds, for the settings that depend on it.
        **options: Any of the algorithm's ``defaults``.
    """

    name: ClassVar[str]
    defaults: ClassVar[dict[str, Any]] = {}
    groups: ClassVar[str] = "all"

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
        self._restart()

    def _restart(self) -> None:
        # Keyed by the seat, so that neither the environment nor an opponent with the same seed
        # draws the same numbers.
        seat = zlib.crc32(" ".join(action.name for action in self.graph.actions).encode())
        self.rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(seat,)))
        self.history: list[Sequence[Round]] = []
        self.context: Floats | None = None
        self.played = self._samples = 0
        self.drawn: deque[tuple[float, ...]] = deque(maxlen=_MOST_AWAITED)
        self.team = self._new_team()
        self._start()

    def _new_team(self) -> Team:
        rule = {name: self.options[name] for name in ("tau", "recency") if name in self.options}
        weights = partial(Weights, horizon=self.horizon, **rule)
        return Team(self.graph, self.options.get("groups", self.groups), weights)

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
        """Probabilities of the joint actions, or one vector per action component."""
        return self._next_choosers().strategy()

    def _next_choosers(self) -> Team:
        opening = self._samples < self.graph.opening_rounds
        return Team(self.graph, "each", Weights) if opening else self._choosers()

    def reset(self, observation: Any = None, info: Mapping[str, Any] | None = None) -> None:
        """Forget everything, then learn from ``info["warmup"]`` if there is one."""
        context = None if observation is None else self._context_in(observation)
        batch = rounds.warmup_rounds(self.graph, (info or {}).get("warmup"))
        self._restart()
        self.context = context
        self.record(batch)

    def act(self, observation: Any = None) -> Ints:
        """Draw an action, as level indices."""
        if observation is not None:
            self.context = self._context_in(observation)
        action = self._next_choosers().sample(self.rng)
        self.drawn.append(tuple(action.tolist()))
        return action

    def observe(
        self, action: Any, observation: Any, reward: float, info: Mapping[str, Any]
    ) -> None:
        """Learn from what ``env.step(action)`` returned."""
        rounds.numbers(reward, "reward", 1)
        if self.graph.adversary and "adversary_action" not in info:
            raise ValueError("info has no 'adversary_action'; pass the info that step() returned.")
        nodes, context = rounds.split_observation(self.graph, observation)
        adversary = rounds.adversary_values(self.graph, info.get("adversary_action", ()))
        self._play(Round(self.graph.check_action(action), adversary, nodes, self._details(info)))
        self.context = context

    # Without one.

    def feed(self, past_rounds: Iterable[Mapping[str, Any]] | Any) -> None:
        """Learn from past rounds: mappings as for ``tell``, or a DataFrame with those columns.

        The models see all the rounds first, and then the weights go through them in order.
        There, all of them together count as ``log_weight`` rounds of the agent's own.
        """
        if hasattr(past_rounds, "to_dict"):
            past_rounds = past_rounds.to_dict("records")
        self.record(batch := [self._named_round(values) for values in past_rounds])
        for played in batch:
            self._update(played)
            self.played += 1
        self._discount_log()

    def ask(self, context: Mapping[str, float] | None = None) -> dict[str, float]:
        """Draw an action, as values by name. ``context`` holds the inputs shown beforehand."""
        if stray := sorted(set(context or ()) - set(self.graph.context)):
            raise ValueError(f"{stray} are not in the graph's context {list(self.graph.context)}.")
        shown = rounds.named_values(self.graph, context or {}, self.graph.context)
        self.context = self.graph.to_unit(self.graph.context, shown)
        values = values_of(self.graph.actions, self.act())
        return {a.name: float(value) for a, value in zip(self.graph.actions, values, strict=True)}

    def tell(self, values: Mapping[str, Any]) -> None:
        """Learn from a round: the value of every action, adversary input and node, by name."""
        self._play(self._named_round(values))

    # Saving and loading.

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent as versioned JSON, which ``acbo_agents.load`` reads."""
        storage.save(self, path)

    def record(self, batch: Sequence[Round]) -> None:
        """Teach the models rounds that have been checked."""
        if batch:
            self._learn(batch)
            self.history.append(batch)
            self._samples += len(batch)

    def weights_as_data(self) -> Any:
        return self.team.as_data()

    def restore_weights(self, data: Any) -> None:
        self.team.restore(data)

    def _context_in(self, observation: Any) -> Floats:
        return rounds.split_observation(self.graph, observation)[1]

    def _named_round(self, values: Mapping[str, Any]) -> Round:
        return rounds.named_round(self.graph, values, self._details(values))

    def _play(self, played: Round) -> None:
        drawn = played.action in self.drawn
        # A caller may also draw from ``strategy`` itself.
        played = replace(played, own=drawn or self._team_of(played).favours(played.action))
        self.record([played])
        if drawn:
            self.drawn.remove(played.action)
        if played.own:
            self._discount_log()
        self._update(played)
        self.played += 1
        if played.own:
            for team in self._teams():
                team.settle(math.inf)

    def _discount_log(self) -> None:
        """Weigh the rounds since the agent's last own one as ``log_weight`` rounds.

        In its own rounds, an action that leads on optimism gets tried. In others it never is, and
        its lead would take as long to lose as the log is long.
        """
        if (weight := self.options.get("log_weight", "full")) != "full":
            for team in self._teams():
                team.settle(weight)
