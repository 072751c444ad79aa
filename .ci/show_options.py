"""Has the reference show every option of an agent, which the source alone does not list."""

import inspect
from typing import Any

import griffe

import acbo_agents
from acbo_agents import options


class ShowOptions(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **details: Any) -> None:
        agent = getattr(acbo_agents, cls.name, None)
        if not (inspect.isclass(agent) and issubclass(agent, acbo_agents.Agent) and cls.docstring):
            return
        cls.docstring.value = inspect.getdoc(agent) or ""
        parameters = inspect.signature(agent.__init__).parameters.values()
        described = griffe.Parameters(*(_described(agent, each) for each in parameters))
        cls.set_member("__init__", griffe.Function("__init__", parameters=described))
        for name in agent.defaults.keys() & cls.members.keys():
            cls.del_member(name)


def _described(agent: Any, parameter: inspect.Parameter) -> griffe.Parameter:
    return griffe.Parameter(
        parameter.name,
        annotation=_type_name(agent, parameter),
        kind=griffe.ParameterKind(parameter.kind.description),
        default=None if parameter.default is parameter.empty else repr(parameter.default),
    )


def _type_name(agent: Any, parameter: inspect.Parameter) -> str | None:
    """A long type goes by the name that ``options`` has for it."""
    if parameter.annotation is parameter.empty:
        return None
    spelt_out = inspect.formatannotation(parameter.annotation)
    if "[" not in spelt_out:
        return spelt_out.rpartition(".")[2]
    declared = agent.__dataclass_fields__[parameter.name].type
    return next(name for name, value in vars(options).items() if value is declared)
