"""Matches the arguments of a constraint function to a graph's actions."""

import inspect
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from acbo_envs.graph.elementwise import Elementwise
from acbo_envs.graph.errors import AcboValueError

_ONLY_ACTIONS = (
    "A constraint sees only the actions {}. To limit an outcome, declare its node with "
    "Node(at_most=) or Node(at_least=). If you mean an action, give the argument its name."
)


@dataclass(frozen=True)
class ByName:
    """Takes the values of all ``actions`` in order, and hands ``function`` those that it names."""

    function: Callable[..., Any]
    actions: tuple[str, ...]
    positional: tuple[str, ...]
    keywords: tuple[str, ...]

    def __call__(self, *values: Any) -> Any:
        named = dict(zip(self.actions, values, strict=True))
        keywords = {name: named[name] for name in self.keywords}
        return self.function(*(named[name] for name in self.positional), **keywords)


def on_actions(constraint: Any, actions: Sequence[str], variables: Collection[str]) -> Elementwise:
    """Wrap a constraint, perhaps another graph's, to take all action values in order."""
    given = Elementwise.of(constraint, "constraint")
    function = given.function.function if isinstance(given.function, ByName) else given.function
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled code may have none
        return given
    parameters = signature.parameters.values()
    single = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    places = [p.name for p in single if p.kind is not p.KEYWORD_ONLY]
    required = [p.name for p in single if p.default is p.empty]
    by_position = dict(zip(places, actions, strict=False))
    uses_our_names = set(required or by_position) <= set(variables)
    fits_by_position = _accepts(signature, len(actions))
    if uses_our_names or not fits_by_position:
        _refuse_other_variables([*required, *by_position], actions, variables)
    if uses_our_names and (call := _by_name(function, signature, places, actions)):
        function = call
    elif not fits_by_position:
        raise AcboValueError(
            f"The constraint takes {signature}, and the actions are {list(actions)}. Name its "
            "arguments after the actions that it needs."
        )
    elif given is not constraint:  # an already wrapped constraint has been warned about
        _warn_of_misleading_names(by_position, actions, variables)
    return given if function == given.function else Elementwise(function)


def _accepts(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def _by_name(
    function: Callable[..., Any],
    signature: inspect.Signature,
    places: Sequence[str],
    actions: Sequence[str],
) -> Callable[..., Any] | None:
    """Wrap ``function`` to get actions by name, or return None if ``*args`` rules that out."""
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    if inspect.Parameter.VAR_POSITIONAL in kinds:
        return None
    takes_any = inspect.Parameter.VAR_KEYWORD in kinds
    positional = tuple(takewhile(actions.__contains__, places))
    wanted = [name for name in actions if takes_any or name in signature.parameters]
    keywords = tuple(name for name in wanted if name not in positional)
    if positional == tuple(actions):
        return function
    return ByName(function, tuple(actions), positional, keywords)


def _refuse_other_variables(
    names: Sequence[str], actions: Sequence[str], variables: Collection[str]
) -> None:
    for name in names:
        if name in variables and name not in actions:
            raise AcboValueError(
                f"The constraint takes {name!r}, which is no action. "
                + _ONLY_ACTIONS.format(list(actions))
            )


def _warn_of_misleading_names(
    by_position: dict[str, str], actions: Sequence[str], variables: Collection[str]
) -> None:
    """Warn if an argument is named after one variable but gets another's value by position."""
    for name, action in by_position.items():
        if name in variables and name != action:
            warnings.warn(
                f"Not all of the constraint's arguments are named after actions, so they are taken "
                f"in order, and {name!r} gets the value of {action!r}. "
                + _ONLY_ACTIONS.format(list(actions)),
                stacklevel=5,
            )
