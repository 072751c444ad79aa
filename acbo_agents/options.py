"""How an agent's class declares its options and hooks, and the options' types and meanings."""

import inspect
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from functools import wraps
from numbers import Integral
from typing import Annotated, Any, Literal, Protocol, TypeVar, dataclass_transform, get_origin

from acbo_agents.models import ModelFactory
from acbo_agents.oracles.confidence import Lemma1
from acbo_agents.oracles.plausible import Oracle
from acbo_envs.graph import AcboTypeError, AcboValueError, CausalGraph, counted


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
Contexts = Annotated[Literal["replay", "balls"], '``"replay"``, or the paper\'s ``"balls"``.']
Grouping = Annotated[
    Literal["each", "all", "auto"] | Sequence[Sequence[int | str]],
    'The components that share weights: lists of names or indices, ``"each"``, ``"all"``, or '
    '``"auto"`` for all if they can be listed.',
]

_Class = TypeVar("_Class", bound=type[Any])
# Each hook's name, and the name that earlier releases documented for it.
_HOOKS = {
    "set_up_models": "_start",
    "read_details": "_details",
    "update_models": "_learn",
    "score_actions": "_scores",
    "update_weights": "_update",
    "rescore_actions": "_rescore",
    "optimistic_rewards": "_optimistic_rewards",
}


def alias_hooks(agent_class: type) -> None:
    """Point both names of each hook at the class's override, under whichever name it has."""
    for names in _HOOKS.items():
        if len({vars(agent_class)[name] for name in names if name in vars(agent_class)}) > 1:
            raise AcboTypeError(
                f"{agent_class.__name__} defines both {' and '.join(names)}, which are two names "
                "for one hook. Rename the one that is not meant as that hook."
            )
        members = map(vars, agent_class.__mro__)
        hook = next((own[name] for own in members for name in names if name in own), None)
        for name in names if hook else ():
            if inspect.getattr_static(agent_class, name, None) is not hook:
                setattr(agent_class, name, hook)


def require_arguments(graph: object, seed: object, horizon: object) -> None:
    if not isinstance(graph, CausalGraph):
        raise AcboTypeError(f"Expected a CausalGraph, such as env.unwrapped.graph, got {graph!r}.")
    for label, value, least in (("seed", seed, 0), ("horizon", horizon, 1)):
        if value is not None and not (isinstance(value, Integral) and int(value) >= least):
            raise AcboValueError(f"{label} must be a whole number from {least}, got {value!r}.")


def describe(agent: Any, rounds: int) -> str:
    """Return an agent's ``repr``, which shows the options that differ from the defaults."""
    given = {"seed": agent.seed, "horizon": agent.horizon} | agent.options
    changed = [f"{n}={v!r}" for n, v in given.items() if repr(v) != repr(agent.defaults.get(n))]
    goal = "minimising" if agent.graph.minimize else "maximising"
    return (
        f"<{type(agent).__name__}({', '.join(changed)}) {goal} {agent.graph.reward.name!r} over "
        f"{counted(len(agent.graph.actions), 'input')}, after {counted(rounds, 'round')}>"
    )


def checked_options(agent: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Return all of an agent's options, with the defaults for those that are not given."""
    defaults = agent.defaults
    taken = {n: v for n, v in given.items() if n in defaults or not isinstance(v, IfTaken)}
    if unknown := sorted(set(taken) - set(defaults)):
        known = ["seed", "horizon", *defaults]
        raise AcboTypeError(f"Unknown options {unknown} for {agent.name}. Choose from {known}.")
    return defaults | taken


class ClassName:
    """The ``name`` of an agent whose class gives none."""

    def __get__(self, agent: object, agent_class: type) -> str:
        return agent_class.__name__


def option_fields(agent_class: Any) -> list[Field[Any]]:
    """The fields that its constructor takes, beyond those of every agent."""
    common = ("graph", "seed", "horizon")
    # A class is no dataclass yet while it is being decorated.
    declared = fields(agent_class) if is_dataclass(agent_class) else ()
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
        if agent is None:
            return self.default
        own = vars(agent)
        return own[self.name] if self.name in own else agent.options.get(self.name, self.default)

    def __set__(self, agent: Any, value: Any) -> None:
        """Our agents read their options once, so a later value would silently have no effect."""
        if "options" in vars(agent) and self.name in _shipped_options(type(agent)):
            problem = (
                f"Setting {self.name} does not change how {agent.name} plays. Make a new agent "
                f"with {self.name}=, and feed it this one's to_dataframe()."
            )
            if _is_shipped(type(agent)):
                raise AttributeError(problem)
            if value is not self.__get__(agent, type(agent)):  # the subclass's hooks may read it
                warnings.warn(f"{problem} Only your own code sees the new value.", stacklevel=2)
        vars(agent)[self.name] = value


def _is_shipped(agent_class: type) -> bool:
    return agent_class.__module__.startswith("acbo_agents.")


def _shipped_options(agent_class: type) -> list[str]:
    """Return the options that a class inherits from one of ours."""
    return [part.name for part in option_fields(next(filter(_is_shipped, agent_class.__mro__)))]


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
