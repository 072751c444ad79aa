"""The types of agents' options."""

import inspect
from collections.abc import Sequence
from functools import wraps
from typing import Any, Literal, Protocol, TypeVar

from acbo_agents.oracles.plausible import Oracle
from acbo_agents.oracles.schedules import Lemma1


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
_Class = TypeVar("_Class", bound=type[Any])


def typed_options(agent_class: _Class) -> _Class:
    """Give a class's bare ``__init__`` its body, and publish its options as ``defaults``.

    A subclass may still change or add options by setting ``defaults``.
    """
    typed: Any = agent_class.__init__
    parameters = inspect.signature(typed).parameters
    declared = {name: parameters[name].default for name in list(parameters)[4:]}  # after horizon

    @wraps(typed)
    def __init__(
        self: Any, graph: Any, *, seed: Any = None, horizon: Any = None, **given: Any
    ) -> None:
        self._set_up(graph, seed, horizon, **given)

    agent_class.defaults, agent_class.__init__ = declared, __init__
    return agent_class
