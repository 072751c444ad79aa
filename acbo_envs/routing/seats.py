"""Builds the causal graph of the routing game, as one driver knows it."""

from functools import partial

import numpy as np

from acbo_envs.graph import CausalGraph, Floats, Input, Node
from acbo_envs.routing.traffic import Traffic

MIN_CAPACITY_SHARE = 0.5  # the smallest fraction of its capacity that a link can be left with


def seat_graph(
    name: str, traffic: Traffic, seat: int, links: list[str], noise: float, varying: bool
) -> CausalGraph:
    """Return the graph from the route and the others' loads to link loads, times and the reward.

    Args:
        links: The names of the links of the driver's routes.
        varying: Whether capacities change, and are shown as the context.
    """
    legs, count = traffic.legs[seat], int(traffic.choices[seat])
    uses, flow = traffic.uses[:count, legs], traffic.flows[legs].item(0)
    others, capacities, loads, times = [], [], [], []
    for i, link in enumerate(links):
        least, most = traffic.least[legs][i], traffic.most[legs][i]
        others.append(Input(f"others {link}", bounds=(least, most)))
        loads.append(
            Node(
                f"load {link}",
                [name, others[-1].name],
                bounds=(least, most + flow),
                noise=0,
                mechanism=partial(_load, flow * uses[:, i]),
                family="load",
            )
        )
        capacities += [Input(f"capacity {link}", bounds=(MIN_CAPACITY_SHARE, 1))] if varying else []
        parents = [loads[-1].name, *(part.name for part in capacities[-1:])]
        times.append(Node(f"time {link}", parents, bounds=(0, 1), noise=noise))
    reward = Node(
        "reward",
        [name, *(node.name for node in times)],
        bounds=(0, 1),
        noise=0,
        mechanism=partial(_reward, uses),
        monotone=True,
    )
    return CausalGraph(
        actions=[Input(name, range(count), ordered=False)],
        adversary=others + capacities,
        context=[part.name for part in capacities],
        nodes=[*loads, *times, reward],
    )


def _load(own: Floats, route: Floats, others: Floats) -> Floats:
    return others + own[np.asarray(route, dtype=int)]


def _reward(uses: np.ndarray, route: Floats, *times: Floats) -> Floats:
    driven = uses[np.asarray(route, dtype=int)]
    return np.maximum(1 - (driven * np.stack(times, axis=-1)).sum(axis=-1), 0)
