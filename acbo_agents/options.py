"""The types of agents' options, and their checks."""

import inspect
import math
from collections.abc import Sequence
from functools import wraps
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeVar

import numpy as np

from acbo_agents.oracles.plausible import Oracle
from acbo_agents.schedules import Lemma1

if TYPE_CHECKING:
    from acbo_agents.learner import Learner


class ScikitLearnKernel(Protocol):
    """Any kernel of ``sklearn.gaussian_process.kernels``."""

    def clone_with_theta(self, theta: Any) -> Any:
        """A copy with other parameters."""


Beta = float | Literal["theory"] | Lemma1
OracleChoice = Literal["auto", "interval", "neural"] | Oracle
KernelChoice = Literal["product", "matern"] | ScikitLearnKernel
Tau = float | Literal["steady", "adaptive", "theory"]
LogWeight = float | Literal["full"]
Grouping = Literal["each", "all", "auto"] | Sequence[Sequence[int | str]]
_Class = TypeVar("_Class", bound="type[Learner]")


def typed_options(agent_class: _Class) -> _Class:
    """Publish the options in a class's signature as its ``defaults``.

    A subclass may still change or add options by setting ``defaults``, and an unknown option gets
    an error that lists the known ones. In both cases the signature is passed by.
    """
    typed: Any = agent_class.__init__
    parameters = inspect.signature(typed).parameters
    declared = {name: parameters[name].default for name in list(parameters)[4:]}  # after horizon

    @wraps(typed)
    def __init__(
        self: Any, graph: Any, *, seed: Any = None, horizon: Any = None, **given: Any
    ) -> None:
        if self.defaults is declared and given.keys() <= declared.keys():
            typed(self, graph, seed=seed, horizon=horizon, **given)
        else:
            self._set_up(graph, seed, horizon, **given)

    agent_class.defaults, agent_class.__init__ = declared, __init__  # type: ignore[method-assign, assignment]
    return agent_class


def non_negative(name: str, value: object, alternatives: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be {alternatives}a number from 0, got {value!r}.")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)
