"""The Gymnasium spaces of a causal graph."""

from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from gymnasium.vector.utils import batch_space

from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Ints, values_of


class AllowedActions(MultiDiscrete):
    """A ``MultiDiscrete`` that holds, and samples, only the joint actions a constraint allows."""

    def __init__(self, levels: tuple[int, ...], allowed: Ints) -> None:
        super().__init__(list(levels))
        self.allowed = allowed

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        if mask is not None or probability is not None:
            raise AcboValueError("A constrained action space samples without mask or probability.")
        return self.allowed[self.np_random.integers(len(self.allowed))].copy()

    def contains(self, x: Any) -> bool:
        return super().contains(x) and bool((self.allowed == x).all(axis=1).any())


class _AllowedBatch(Box):
    """The batched form of ``AllowedActions``, with a row per copy of a vector environment."""

    def __init__(self, single: AllowedActions, copies: int) -> None:
        high = np.tile(single.nvec - 1, (copies, 1))
        super().__init__(0, high, dtype=np.int64, seed=deepcopy(single.np_random))
        self.single = single

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        allowed = self.single.allowed
        return allowed[self.np_random.integers(len(allowed), size=self.shape[0])]

    def contains(self, x: Any) -> bool:
        return super().contains(x) and all(map(self.single.contains, x))


@batch_space.register
def _batch_allowed(space: AllowedActions, n: int = 1) -> Box:
    return _AllowedBatch(space, n)


def action_space(graph: CausalGraph) -> MultiDiscrete:
    if graph.constrained:
        return AllowedActions(graph.levels, graph.joint_actions)
    return MultiDiscrete(list(graph.levels))


def observation_space(graph: CausalGraph) -> Box:
    return Box(0.0, 1.0, (len(graph.nodes) + len(graph.context),), np.float64)


def squashed(nodes: Floats) -> Floats:
    """Map values to [0, 1] without using their range, which would reveal the optimum."""
    spread = np.arcsinh(nodes)  # grows slowly, so large values stay distinguishable
    return 0.5 + spread / (2 * (1 + np.abs(spread)))


def scaled_adversary_action(graph: CausalGraph, adversary_action: Any) -> Floats:
    """Scale the adversary's inputs to [0, 1] by range, or by level index if they can be None."""
    levels = np.asarray(adversary_action, dtype=float)
    values = np.array(values_of(graph.adversary, levels), dtype=float).T
    shares = graph.to_unit([part.name for part in graph.adversary], values)
    for i, part in enumerate(graph.adversary):
        if part.optional:
            shares[..., i] = levels[..., i] / max(len(part.values) - 1, 1)
    return shares
