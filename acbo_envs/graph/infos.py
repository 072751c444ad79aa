"""An ``info`` dict that carries the graph which names the entries of its arrays."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from acbo_envs.graph.graph import CausalGraph


class GameInfo(dict[str, Any]):
    """A dict with the game's ``graph`` as an attribute, which names the entries of its arrays.

    As an item it would break the libraries that make a tensor or a batch of every item.
    """

    __slots__ = ("graph",)
    graph: CausalGraph | None

    def copy(self) -> "GameInfo":
        return self._with_items(self)

    __copy__ = copy

    def __or__(self, other: Any) -> Any:
        return self._with_items({**self, **other})

    def __deepcopy__(self, memo: dict[int, Any]) -> "GameInfo":
        return self._with_items(deepcopy(dict(self), memo))

    def _with_items(self, items: Mapping[str, Any]) -> "GameInfo":
        info = type(self)(items)
        info.graph = graph_in(self)
        return info

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers send an info at every step, and a graph's functions may not pickle.
        return dict, (dict(self),)


def with_graph(info: Mapping[str, Any], graph: CausalGraph | None) -> GameInfo:
    named = GameInfo(info)
    named.graph = graph
    return named


def graph_in(info: object) -> CausalGraph | None:
    """Return the graph that an ``info`` carries, or None for a plain dict."""
    return getattr(info, "graph", None)
