"""Matches an agent's graph to a game's by name, so that it may be reordered, coarser or wrong."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from acbo_agents.data.arrays import distinct_rows
from acbo_envs.graph import (
    AcboValueError,
    CausalGraph,
    Floats,
    Input,
    Ints,
    Node,
    check_mixed,
    values_of,
)


class Alignment:
    """Maps the agent's variables to indices in a game's arrays, without holding its functions.

    Attributes:
        nodes, context: The index in the game of each of the agent's nodes and context inputs.
        node_count, context_count: How many nodes and context inputs the game has.
        ranges: For each of the agent's nodes, the values that 0 and 1 in an observation stand for.
        joint_actions: The game's joint actions, or None if they equal the agent's, order included.
    """

    def __init__(self, graph: CausalGraph, game: CausalGraph) -> None:
        self._game_inputs = game.inputs
        self._game_actions = game.actions
        self._game_adversary = game.adversary
        self._actions = _indices_by_name("actions", _names(graph.actions), _names(game.actions))
        self._adversary = _indices_by_name(
            "adversary's inputs", _names(graph.adversary), _names(game.adversary)
        )
        self.nodes = _indices_by_name("nodes", _names(graph.nodes), _names(game.nodes))
        self.context = _indices_by_name("context", graph.context, game.context)
        self.node_count = len(game.nodes)
        self.context_count = len(game.context)
        self._reordered = self._actions.tolist() != list(range(len(game.actions)))
        pairs = zip(graph.nodes, self.nodes, strict=True)
        self.ranges = np.array([_units(node, game.nodes[place]) for node, place in pairs])
        self.joint_actions: Ints | None = None
        if game is not graph:
            _require_same_problem(graph, game)
            _warn_of_other_units(graph, game)
            self._match_joint_actions(graph, game)

    def is_with(self, game: CausalGraph) -> bool:
        """Return whether this alignment was made for this very graph object."""
        return self._game_inputs is game.inputs

    def _match_joint_actions(self, graph: CausalGraph, game: CausalGraph) -> None:
        may_differ = self._reordered or graph.constrained or game.constrained
        if not (may_differ and all(game.levels) and graph.enumerable and game.enumerable):
            return
        own = self.as_played(graph.joint_actions)
        count = len(game.joint_actions)
        self._rows = distinct_rows(np.vstack([game.joint_actions, own]))[1][count:]
        for action in own[self._rows >= count][:1]:
            named = {p.name: p.values[i] for p, i in zip(game.actions, action, strict=True)}
            raise AcboValueError(
                f"The agent's graph allows {named}, and the game does not. Give it the game's "
                "constraint, candidates and max_interventions."
            )
        if not np.array_equal(own, game.joint_actions):
            self.joint_actions = game.joint_actions

    def as_played(self, actions: Ints) -> Ints:
        """Return the agent's actions, with their components in the game's order."""
        return actions[..., self._actions.argsort()] if self._reordered else actions

    def own_action(self, action: Any) -> Any:
        """The inverse of ``as_played``, for one action."""
        if not self._reordered:
            return action
        played = check_mixed(action, self._game_actions, "action")
        return played[self._actions]

    def as_announced(self, strategy: Any) -> Any:
        """Convert the agent's strategy to the game's order of joint actions or components."""
        if np.ndim(strategy[0]):
            return type(strategy)(strategy[own] for own in self._actions.argsort())
        if self.joint_actions is None:
            return strategy
        return np.bincount(self._rows, strategy, len(self.joint_actions))

    def adversary_codes(self, adversary_action: Any) -> Floats:
        """Convert the game's level indices and continuous values to the agent's codes."""
        array = check_mixed(adversary_action, self._game_adversary, "adversary's action")
        return np.array(values_of(self._game_adversary, array), dtype=float)[self._adversary]


def _names(parts: Sequence[Input | Node]) -> list[str]:
    return [part.name for part in parts]


def _indices_by_name(what: str, own: Sequence[str], games: Sequence[str]) -> Ints:
    places = {name: place for place, name in enumerate(games)}
    if stray := [name for name in own if name not in places]:
        raise AcboValueError(
            f"The agent's graph has {stray} among its {what}, and the game has only {list(games)}. "
            "They are matched by name, so rename them or leave them out."
        )
    return np.array([places[name] for name in own], dtype=np.int64)


def _units(own: Node, games: Node) -> tuple[float, float]:
    """Return the game node's bounds, or the agent's if they equal the game's unscaled range."""
    return (own.bounds if own.bounds == games.scaled_from else None) or games.bounds or (0.0, 1.0)


def _require_same_problem(graph: CausalGraph, game: CausalGraph) -> None:
    if absent := [name for name in _names(game.actions) if name not in _names(graph.actions)]:
        raise AcboValueError(f"The agent's graph lacks the game's actions {absent}. Add them.")
    for name, own in graph.inputs.items():
        games = game.inputs[name]
        # Context arrives scaled by its range, so that must match. Other ranges arrive unscaled.
        if own.values != games.values or (name in graph.context and own.range != games.range):
            raise AcboValueError(
                f"{name!r} takes {list(own.values) or own.bounds} in the agent's graph and "
                f"{list(games.values) or games.bounds} in the game. Give it the game's."
            )
    if _goal(graph) != _goal(game):
        raise AcboValueError(
            f"The agent's graph {_goal(graph)}, and the game's {_goal(game)}. Give it the target= "
            "and minimize= of env.unwrapped.graph, where a scaled target is always maximised."
        )


def _goal(graph: CausalGraph) -> str:
    return f"{'minimises' if graph.minimize else 'maximises'} {graph.reward.name!r}"


def _warn_of_other_units(graph: CausalGraph, game: CausalGraph) -> None:
    """Warn of mismatched units. Only nodes taken from the game's graph expect scaled values."""
    games = {node.name: node for node in game.nodes}
    units = {node.name: _units(node, games[node.name]) for node in graph.nodes}
    for node in graph.nodes:
        if not (node.mechanism or node.name in graph.setters):
            continue
        taken = node.parents if node.mechanism else ()
        involved = [games[name] for name in (node.name, *taken) if name in games]
        meant = {n.name: n.bounds if node.scaled_from else n.scaled_from for n in involved}
        if scaled := [name for name, ends in meant.items() if ends not in (None, units[name])]:
            warnings.warn(
                f"The game scales {scaled} to [0, 1], and what computes or sets {node.name!r} in "
                "the agent's graph may expect other units. To be safe, take these nodes from "
                "env.unwrapped.graph.",
                stacklevel=2,
            )
