"""The types of agents' options."""

import inspect
from collections.abc import Sequence
from functools import wraps
from typing import Any, Literal, Protocol, TypeVar

from acbo_agents.oracles._schedules import Lemma1
from acbo_agents.oracles.plausible import Oracle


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

    agent_class.defaults, agent_class.__init__ = declared, __init__
    return agent_class
