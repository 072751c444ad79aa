"""A second bound on the reward, straight from the inputs, for graphs that leave out no edge.

Nodes that all respond to every input often trade off, as conversion and selectivity do. Models
with independent errors then expect more of an untried action than the reward has ever varied. One
model of the reward alone sees that, and has no more inputs than any of theirs. The truth lies in
both confidence sets, and so in their intersection.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from acbo_agents.models.mechanisms import Mechanisms
from acbo_agents.oracles import views
from acbo_envs.graph import CausalGraph, Floats


def direct_model(graph: CausalGraph, kernel: Any) -> Mechanisms | None:
    """None unless several nodes are learned, each with every input that matters as a parent."""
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
