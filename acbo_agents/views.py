"""The poorer graphs that the baselines model."""

from dataclasses import replace

from acbo_agents.oracles.plausible import relevant_nodes
from acbo_envs.graph import CausalGraph


def without_structure(graph: CausalGraph) -> CausalGraph:
    """One learned node: the reward, from the actions of both sides.

    A family of known noise-free functions of the actions, such as bikes per depot, stays. It is
    how the actions are encoded, and the baseline is owed it too.
    """
    inputs = [part.name for part in (*graph.actions, *graph.adversary)]
    nodes = relevant_nodes(graph)
    encodings = []
    for node in nodes[:-1]:
        if node.mechanism and node.family and not node.noise and set(node.parents) <= set(inputs):
            encodings.append(node)
    hidden = [node for node in nodes if node not in encodings]
    used = {parent for node in hidden for parent in node.parents}
    reward = replace(
        graph.reward,
        parents=[name for name in inputs + [node.name for node in encodings] if name in used],
        noise=graph.reward.noise if all(node.noise == 0 for node in hidden[:-1]) else None,
        mechanism=None,
        monotone=False,
    )
    return replace(graph, nodes=[*encodings, reward])


def without_adversary(graph: CausalGraph) -> CausalGraph:
    """The adversary's inputs cut off. What they cause looks like noise of unknown size."""
    unseen = {part.name for part in graph.adversary}
    nodes = [
        replace(
            node,
            parents=[parent for parent in node.parents if parent not in unseen],
            noise=None,
            mechanism=None,
            monotone=False,
        )
        if unseen.intersection(node.parents)
        else node
        for node in graph.nodes
    ]
    return replace(graph, nodes=nodes, adversary=(), context=())
