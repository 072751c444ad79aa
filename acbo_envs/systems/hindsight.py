"""The best action in hindsight, found by trying every action or by coordinate search."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, cycle

import numpy as np

from acbo_envs.graph import CausalGraph, Floats, Ints, joint_levels

# Takes plans of shape (n, rounds, components), and gives nodes of shape (n, rounds, nodes).
Replay = Callable[[Ints], Floats]
_ROUNDS_AT_ONCE = 20_000  # limits the memory that an exhaustive search takes


@dataclass(frozen=True)
class Hindsight:
    """What a player who knew the whole episode would have done.

    Attributes:
        actions: Its level indices in each round. All rows are equal unless it may use the context.
        rewards: Its reward in each round, without noise.
        breaches: In how many rounds it breaks a limit. Above 0, no action found keeps them all.
        exact: Whether every action was tried. If not, a better one may exist.
    """

    actions: Ints
    rewards: Floats
    breaches: int
    exact: bool


def rewards_in(graph: CausalGraph, nodes: Floats) -> Floats:
    """The target, which is last on the last axis, negated if it is minimised."""
    return -nodes[..., -1] if graph.minimize else nodes[..., -1]


def violation_in(graph: CausalGraph, nodes: Floats) -> Floats:
    """By how much the nodes lie beyond their limits, summed over the last axis."""
    low, high = np.transpose([node.limits for node in graph.nodes])
    return np.abs(nodes - nodes.clip(low, high)).sum(axis=-1)


def best_in_hindsight(
    graph: CausalGraph, replay: Replay, groups: Ints, starts: Ints | None
) -> Hindsight:
    """The best action for each group of rounds, among those with the fewest breaches.

    Args:
        groups: Each round's group, numbered from 0.
        starts: Actions from the best of which a coordinate search starts. None tries all actions.
    """
    best = _Incumbent(graph, replay, groups)
    first = graph.joint_actions if starts is None else starts
    step = max(_ROUNDS_AT_ONCE // len(groups), 1)
    for start in range(0, len(first), step):
        best.challenge(np.repeat(first[start : start + step, None], groups.max() + 1, axis=1))
    if starts is not None:
        _local_search(best, graph)
    nodes = replay(best.actions[None, groups])[0]
    breaches = int(np.count_nonzero(violation_in(graph, nodes)))
    return Hindsight(best.actions[groups], rewards_in(graph, nodes), breaches, starts is None)


class _Incumbent:
    """The best action so far for each group of rounds."""

    def __init__(self, graph: CausalGraph, replay: Replay, groups: Ints) -> None:
        self._graph = graph
        self._replay = replay
        self._groups = groups
        self.actions = np.zeros((groups.max() + 1, len(graph.actions)), dtype=np.int64)
        self._costs = np.full((groups.max() + 1, 3), np.inf)

    def challenge(self, rivals: Ints) -> bool:
        """Adopt the rivals, of shape (n, groups, components), that do better. Say if any did."""
        actions = np.concatenate([self.actions[None], rivals])
        costs = np.concatenate([self._costs[None], self._costs_of(rivals)])
        winners = np.lexsort(costs.T)[:, 0]  # the sort is stable, so the incumbent wins ties
        groups = np.arange(len(winners))
        self.actions = actions[winners, groups]
        self._costs = costs[winners, groups]
        return bool(winners.any())

    def _costs_of(self, actions: Ints) -> Floats:
        """Loss, violation and breaches, summed by group. The last counts first."""
        nodes = self._replay(actions[:, self._groups])
        violation = violation_in(self._graph, nodes)
        by_round = np.stack([-rewards_in(self._graph, nodes), violation, violation > 0], axis=-1)
        by_group = np.zeros((len(self.actions), len(actions), 3))
        np.add.at(by_group, self._groups, by_round.swapaxes(0, 1))
        return by_group.swapaxes(0, 1)


def _local_search(best: _Incumbent, graph: CausalGraph) -> None:
    """Change one component at a time, or two that share a limit, until no such change helps."""
    singles: list[tuple[int, ...]] = [(component,) for component in range(len(graph.levels))]
    _block_search(best, graph.levels, singles)
    # At the edge of a limit, one component can only fall if another rises.
    pairs = set()
    for node in graph.limited:
        ancestors = graph.ancestry([node.name])
        causes = {name for each in ancestors for name in each.parents}
        causes |= {graph.setters[n.name].name for n in ancestors if n.name in graph.setters}
        pairs |= set(combinations([i for i, a in enumerate(graph.actions) if a.name in causes], 2))
    if pairs:
        _block_search(best, graph.levels, [*sorted(pairs), *singles])


def _block_search(best: _Incumbent, levels: tuple[int, ...], blocks: list[tuple[int, ...]]) -> None:
    """Try all other levels of each block of components in turn, until none helps."""
    unchanged = 0
    for block in cycle(map(list, blocks)):
        counts = [levels[component] for component in block]
        shifts = joint_levels(counts)[1:]
        rivals = np.repeat(best.actions[None], len(shifts), axis=0)
        rivals[..., block] = (rivals[..., block] + shifts[:, None]) % counts
        unchanged = 1 if len(shifts) and best.challenge(rivals) else unchanged + 1
        if unchanged == len(blocks):
            return
