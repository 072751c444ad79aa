"""A second UCB on the reward, modelled directly from the inputs, for densely connected graphs.

Nodes that all depend on every input often trade off, as conversion and selectivity do. Models with
independent errors then give an untried action a bonus larger than the reward has ever varied. A
single model of the reward avoids that, and has no more inputs than any of theirs. The truth lies in
both confidence sets, and so in their intersection.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from acbo_agents.models.mechanisms import Mechanisms
from acbo_agents.oracles import views
from acbo_envs.graph import CausalGraph, Floats


def direct_model(graph: CausalGraph, kernel: Any) -> Mechanisms | None:
    """Return the direct model if several nodes are learned, each from every relevant input."""
    learned = [node for node in graph.ancestry() if node.mechanism is None]
    if len(learned) < 2:
        return None
    flat = views.without_structure(graph)
    inputs = set(flat.reward.parents)
    if len(flat.nodes) > 1 or not all(inputs.issubset(node.parents) for node in learned):
        return None
    return Mechanisms(flat, flat.nodes, kernel, None, calibrate=True)


def direct_bound(model: Mechanisms, beta: float, inputs: Mapping[str, Floats]) -> Floats:
    reward = model.graph.reward
    count = len(next(iter(inputs.values())))
    parents = np.reshape([inputs[name] for name in reward.parents], (-1, count)).T
    centre, width = model.band(reward.name, beta, parents)
    return centre + width
