"""A study as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

FILE_OPTIONS = ("trips", "weather", "stations", "depots", "network", "demand", "positions")
SHIPPED = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
MAX_SEEDS = 10_000
MAX_INSTANCES = 2_000


class StudyError(ValueError):
    """A mistake in a study. It is not an ``AcboError``, whose import would load the games."""


@dataclass(frozen=True)
class GameSpec:
    """An environment id or ``"module:factory"``, its options, and a name for tables and plots.

    The option ``adversary`` may also be ``"module:Name"``, for a function or a class of your own,
    or ``{"name": "module:Name", "params": {...}}`` to give it keyword arguments.
    """

    id: str
    options: Mapping[str, Any] = field(default_factory=dict)
    label: str | None = None

    def instances(self, numbers: Sequence[int]) -> list["GameSpec"]:
        """Return a copy of this game for each value of its option ``instance``."""
        if len(numbers) > MAX_INSTANCES:
            raise StudyError(f"instances are limited to {MAX_INSTANCES:,}; ask for fewer.")
        return [replace(self, options={**self.options, "instance": k}) for k in numbers]


@dataclass(frozen=True)
class AgentSpec:
    """One of our agents or ``"module:Name"``, its parameters, and a name for tables and plots.

    ``Name`` is a subclass of ``Agent``, or is called as ``Name(env, seed, **params)``.
    For ours, the parameters ``model``, ``oracle`` and ``kernel`` may be ``"module:Name"`` too.
    ``sweep`` maps parameters to the values to try on the study's tuning seeds.
    """

    name: str
    params: Mapping[str, Any] = field(default_factory=dict)
    label: str | None = None
    sweep: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, values in self.sweep.items():
            if not isinstance(values, list | tuple) or not values:
                raise StudyError(f"sweep.{name} must be a list of values to try, got {values!r}.")
            if name in self.params:
                raise StudyError(f"{name} is in both params and sweep of {self.name}; remove one.")


@dataclass(frozen=True)
class Study:
    """Every agent on every game with every seed. With no agents, each game gets its usual ones."""

    games: Sequence[GameSpec]
    agents: Sequence[AgentSpec] = ()
    seeds: Sequence[int] = range(10)
    tuning_seeds: Sequence[int] = range(1000, 1005)
    announce: bool = True

    def __post_init__(self) -> None:
        if not self.games or not self.seeds or not self.tuning_seeds:
            raise StudyError("A study needs at least one of each: games, seeds and tuning_seeds.")
        if max(len(self.seeds), len(self.tuning_seeds)) > MAX_SEEDS:
            raise StudyError(f"seeds and tuning_seeds are limited to {MAX_SEEDS:,} each.")
        shared = sorted(set(self.seeds) & set(self.tuning_seeds))
        if shared and any(agent.sweep for agent in self.agents):
            raise StudyError(
                f"seeds and tuning_seeds share {shared}. Results must come from fresh seeds, so "
                "change one of the two."
            )

    def with_options(self, **options: object) -> "Study":
        """Return the study with these options set on every game. None leaves an option as is."""
        given = {name: value for name, value in options.items() if value is not None}
        return replace(self, games=[replace(g, options={**g.options, **given}) for g in self.games])

    def with_instances(self, count: int) -> "Study":
        """Return the study with instances 0 to ``count`` − 1 of each game, in place of its own."""
        families: list[GameSpec] = []
        for game in self.games:
            if (first := game.instances([0])[0]) not in families:
                families.append(first)
        return replace(self, games=[g for game in families for g in game.instances(range(count))])
