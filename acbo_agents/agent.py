"""What all our agents share: the step/reset protocol, ask and tell, and a record of the game."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from acbo_agents import rounds
from acbo_agents.rounds import Round
from acbo_envs.graph import CausalGraph, Floats, Ints, values_of

Strategy = Floats | list[Floats]


class Agent(ABC):
    """A learner on a causal graph.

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
        self._restart()

    def _restart(self) -> None:
        # Keyed by the seat, so that neither the environment nor an opponent with the same seed
        # draws the same numbers.
        seat = zlib.crc32(" ".join(action.name for action in self.graph.actions).encode())
        self.rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(seat,)))
        self.history: list[Sequence[Round]] = []
        self.context: Floats | None = None
        self.played = self._samples = 0
        self._start()

    # What an algorithm defines.

    def _start(self) -> None:  # noqa: B027
        """Set up untrained models and weights."""

    @abstractmethod
    def _strategy(self) -> Strategy:
        """The mixed strategy for the next round."""

    def _learn(self, batch: Sequence[Round]) -> None:  # noqa: B027
        """Update the models."""

    def _update(self, played: Round) -> None:  # noqa: B027
        """Update the weights, after the models."""

    def _sample(self) -> Ints:
        return sample(self.graph, self._strategy(), self.rng)

    def _details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        """What the agent takes from ``info`` besides the adversary's action."""
        return {}

    # With an environment.

    @property
    def strategy(self) -> Strategy:
        """Probabilities of the joint actions, or one vector per action component."""
        return uniform(self.graph) if self._opening else self._strategy()

    @property
    def _opening(self) -> bool:
        return self._samples < self.graph.opening_rounds

    def reset(self, observation: Any = None, info: Mapping[str, Any] | None = None) -> None:
        """Forget everything, then learn from ``info["warmup"]`` if there is one."""
        context = None if observation is None else self._split(observation)[1]
        warmup = (info or {}).get("warmup")
        keys = ("actions", "adversary_actions", "observations")
        padding = np.zeros(len(self.graph.context))
        batch = [
            self._round(action, adversary, np.concatenate([nodes, padding]), {})
            for action, adversary, nodes in (
                zip(*(warmup[key] for key in keys), strict=True) if warmup else ()
            )
        ]
        self._restart()
        self.context = context
        self._record(batch)

    def act(self, observation: Any = None) -> Ints:
        """Draw an action, as level indices."""
        if observation is not None:
            self.context = self._split(observation)[1]
        if self._opening:
            return sample(self.graph, uniform(self.graph), self.rng)
        return self._sample()

    def observe(
        self, action: Any, observation: Any, reward: float, info: Mapping[str, Any]
    ) -> None:
        """Learn from what ``env.step(action)`` returned."""
        rounds.numbers(reward, "reward", 1)
        if self.graph.adversary and "adversary_action" not in info:
            raise ValueError("info has no 'adversary_action'; pass the info that step() returned.")
        adversary = info.get("adversary_action", ())
        self._play(self._round(action, adversary, observation, self._details(info)))
        self.context = self._split(observation)[1]

    # Without one.

    def feed(self, past_rounds: Iterable[Mapping[str, Any]] | Any) -> None:
        """Teach the models rounds that others played: mappings from names to values, or a table."""
        if hasattr(past_rounds, "to_dict"):
            past_rounds = past_rounds.to_dict("records")
        self._record([self._named_round(values) for values in past_rounds])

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

    def _split(self, observation: Any) -> tuple[Floats, Floats]:
        return rounds.split_observation(self.graph, observation)

    def _round(
        self, action: Any, adversary: Any, observation: Any, details: Mapping[str, Floats]
    ) -> Round:
        values = rounds.adversary_values(self.graph, adversary)
        return Round(self.graph.check_action(action), values, self._split(observation)[0], details)

    def _named_round(self, values: Mapping[str, Any]) -> Round:
        return rounds.named_round(self.graph, values, self._details(values))

    def _record(self, batch: Sequence[Round]) -> None:
        if batch:
            self._learn(batch)
            self.history.append(batch)
            self._samples += len(batch)

    def _play(self, played: Round) -> None:
        self._record([played])
        self._update(played)
        self.played += 1


def uniform(graph: CausalGraph) -> Strategy:
    if graph.constrained:
        return np.full(len(graph.joint_actions), 1 / len(graph.joint_actions))
    return [np.full(count, 1 / count) for count in graph.levels]


def sample(graph: CausalGraph, strategy: Strategy, rng: np.random.Generator) -> Ints:
    if isinstance(strategy, list):
        return np.array([draw(part, rng) for part in strategy])
    return graph.joint_actions[draw(strategy, rng)].copy()


def draw(probabilities: Floats, rng: np.random.Generator) -> int:
    cumulative = probabilities.cumsum()
    return int(cumulative.searchsorted(rng.random() * cumulative[-1], side="right"))
