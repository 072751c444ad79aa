"""Agents' options: their types with their meanings, and how a class declares them."""

import inspect
import textwrap
from collections.abc import Sequence
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from functools import wraps
from typing import Annotated, Any, Literal, Protocol, TypeVar, dataclass_transform, get_origin

from acbo_agents.models import ModelFactory
from acbo_agents.oracles.plausible import Oracle
from acbo_agents.oracles.schedules import Lemma1
from acbo_envs.graph import CausalGraph


class ScikitLearnKernel(Protocol):
    """Any kernel of ``sklearn.gaussian_process.kernels``."""

    def clone_with_theta(self, theta: Any) -> Any:
        """A copy with other parameters."""


class IfTaken:
    """Marks a value that an agent without such an option skips, where it would refuse any other."""


Graph = Annotated[CausalGraph, "What is known about the game."]
Seed = Annotated[int | None, "Seeds the agent's own random stream, which no environment shares."]
Horizon = Annotated[int | None, "The number of rounds, for the settings that depend on it."]
Beta = Annotated[
    float | Literal["theory"] | Lemma1,
    'The bound is μ + βσ. ``"theory"`` or a ``Lemma1`` follows the paper\'s Lemma 1.',
]
RateBonus = Annotated[float, "Each depot's rate is raised by so many standard errors."]
OracleChoice = Annotated[
    Literal["auto", "interval", "ellipsoid", "neural"] | Oracle,
    'What pushes the bounds through the graph: ``"auto"``, ``"interval"``, ``"ellipsoid"``, '
    '``"neural"``, or an ``IntervalOracle``, ``EllipsoidOracle`` or ``NeuralOracle``.',
]
KernelChoice = Annotated[
    Literal["product", "matern"] | ScikitLearnKernel,
    '``"product"``, ``"matern"`` or any scikit-learn kernel.',
]
ModelChoice = Annotated[
    ModelFactory | None, "A function from a ``Node`` to a ``Model``, in place of the GPs."
]
Calibrate = Annotated[bool, "Whether to check the models against the data."]
Tau = Annotated[
    float | Literal["steady", "adaptive", "theory"],
    'The learning rate: a number, ``"steady"``, ``"adaptive"`` or ``"theory"``.',
]
Recency = Annotated[float, "Round s counts in proportion to s ** recency. The paper has 0."]
LogWeight = Annotated[
    float | Literal["full"],
    'How many of the agent\'s own rounds a fed log counts as, or ``"full"``.',
]
Grouping = Annotated[
    Literal["each", "all", "auto"] | Sequence[Sequence[int | str]],
    'The components that share weights: lists of names or indices, ``"each"``, ``"all"``, or '
    '``"auto"`` for all if they can be listed.',
]

_Class = TypeVar("_Class", bound=type[Any])


def option_fields(agent_class: Any) -> list[Field[Any]]:
    """The fields that its constructor takes, beyond those of every agent."""
    common = ("graph", "seed", "horizon")
    declared = fields(agent_class) if is_dataclass(agent_class) else ()  # it may be in the making
    return [part for part in declared if part.init and part.name not in common]


class Defaults:
    """A class's options with their defaults. A subclass may set a dict in its place."""

    def __get__(self, agent: object, agent_class: type) -> dict[str, Any]:
        return {
            part.name: part.default if part.default_factory is MISSING else part.default_factory()
            for part in option_fields(agent_class)
        }


@dataclass(frozen=True)
class _Option:
    """Shows an entry of ``agent.options``, unless a subclass has its own use for the name."""

    name: str
    default: Any

    def __get__(self, agent: Any, agent_class: type) -> Any:
        return self.default if agent is None else agent.options.get(self.name, self.default)


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(field,))
def with_options(agent_class: _Class) -> _Class:
    """Make an agent's class a dataclass whose fields are its options, and document them all.

    Its constructor also takes the further options that a subclass lists in ``defaults``.
    """
    dataclass(agent_class, kw_only=True, eq=False, repr=False)
    generated: Any = agent_class.__init__

    @wraps(generated)
    def __init__(self: Any, graph: Any, **options: Any) -> None:
        self._set_up(graph, **options)

    taken = [part for part in fields(agent_class) if part.init]
    generated.__annotations__.update({part.name: _split(part.type)[0] for part in taken})
    agent_class.__init__ = __init__
    agent_class.__doc__ = _with_arguments(agent_class.__doc__ or "", taken)
    for part in option_fields(agent_class):
        if part.name in inspect.get_annotations(agent_class):
            setattr(agent_class, part.name, _Option(part.name, part.default))
    return agent_class


def _split(annotation: Any) -> tuple[Any, str]:
    """The type, and its meaning."""
    if get_origin(annotation) is not Annotated:
        return annotation, ""
    return annotation.__origin__, annotation.__metadata__[0]


def _with_arguments(docstring: str, taken: Sequence[Field[Any]]) -> str:
    indents: dict[str, Any] = {"initial_indent": " " * 4, "subsequent_indent": " " * 8}
    lines = [textwrap.fill(f"{p.name}: {_split(p.type)[1]}", 92, **indents) for p in taken]
    return "\n".join([inspect.cleandoc(docstring), "", "Args:", *lines])
