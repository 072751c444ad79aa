"""An invented town: a grid of streets and avenues, cut by a river with three bridges."""

import numpy as np
from numpy.random import RandomState

from acbo_envs.graph import Floats
from acbo_envs.routing.roads import Demand, Roads

_COLUMNS, _ROWS = 6, 5
_WEST_BANK = 2  # the last column west of the river
_BRIDGES = (0, 2, 4)  # the rows that cross it
_AVENUE_ROWS, _AVENUE_COLUMNS = (2,), (1, 4)


def town() -> tuple[Roads, Demand, Floats]:
    """Return the roads, demand and node positions. Times are minutes, and flows cars an hour."""
    rng = RandomState(0)  # NumPy never changes this generator's stream
    rows, columns = np.divmod(np.arange(_ROWS * _COLUMNS), _COLUMNS)
    positions = np.column_stack([columns, rows]) + rng.uniform(-0.2, 0.2, (len(rows), 2))
    links = []
    for node, (row, column) in enumerate(zip(rows, columns, strict=True)):
        east = column < _COLUMNS - 1 and (column != _WEST_BANK or row in _BRIDGES)
        roads = [(node + 1, row in _AVENUE_ROWS)] if east else []
        roads += [(node + _COLUMNS, column in _AVENUE_COLUMNS)] if row < _ROWS - 1 else []
        for other, avenue in roads:
            minutes = np.linalg.norm(positions[node] - positions[other]) * (2.0 if avenue else 3.0)
            capacity = round(rng.uniform(900, 1800) * (1.5 if avenue else 1.0))
            links += [(node, other, capacity, minutes), (other, node, capacity, minutes)]
    tails, heads, capacities, free_flow = np.array(sorted(links)).T
    b, power = np.full(len(links), 0.15), np.full(len(links), 4.0)
    network = Roads(tails.astype(int) + 1, heads.astype(int) + 1, capacities, free_flow, b, power)
    return network, _gravity(positions, rng), positions


def _gravity(positions: Floats, rng: RandomState) -> Demand:
    """Draw demand by a gravity model: it grows with both ends' sizes and falls with distance."""
    sizes = rng.lognormal(0, 0.6, len(positions))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    flows = 50 * np.floor(2 * np.outer(sizes, sizes) * np.exp(-distances / 4))
    origins, destinations = np.nonzero(flows * (distances > 0))
    return Demand(origins + 1, destinations + 1, flows[origins, destinations])
