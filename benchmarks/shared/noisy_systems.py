"""The random games' mechanisms under noise of several kinds, as logs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from acbo_envs import CausalGraph, Node
from acbo_envs.graph import Floats
from acbo_envs.networks.games.random_games import random_game

# From a standard normal draw and a node's mean, which is about 0 to 1, to noise of about unit size.
NOISES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "gaussian": lambda z, mean: z,
    "skewed": lambda z, mean: (np.exp(0.8 * z) - np.exp(0.32)) / 1.3,
    "uneven": lambda z, mean: z * (0.2 + 1.6 * mean.clip(0, 1)),
}


@dataclass(frozen=True)
class System:
    """Its graph declares no noise and no bounds.

    Attributes:
        faults: For some nodes, what is added to them, given all earlier variables.
    """

    instance: int
    noise: str
    faults: Mapping[str, Callable[[Mapping[str, Floats]], Floats]] = field(default_factory=dict)

    @property
    def graph(self) -> CausalGraph:
        declared = random_game(self.instance).declared
        return replace(declared, nodes=[Node(n.name, n.parents) for n in declared.nodes])

    @property
    def std(self) -> float:
        return np.random.default_rng(self.instance).uniform(0.03, 0.12)

    def run(self, inputs: Mapping[str, Any], rows: int, rng: np.random.Generator) -> pd.DataFrame:
        values = {name: value + np.zeros(rows) for name, value in inputs.items()}
        for node in self.graph.nodes:
            mean = random_game(self.instance).mechanisms[node.name](*map(values.get, node.parents))
            noise = self.std * NOISES[self.noise](rng.standard_normal(rows), mean)
            fault = self.faults[node.name](values) if node.name in self.faults else 0
            values[node.name] = mean + noise + fault
        return pd.DataFrame(values)

    def log(self, rows: int, rng: np.random.Generator) -> pd.DataFrame:
        inputs = {name: rng.choice(part.codes, rows) for name, part in self.graph.inputs.items()}
        return self.run(inputs, rows, rng)

    def expected(self, inputs: Mapping[str, Any]) -> float:
        return float(self.run(inputs, 40_000, np.random.default_rng(0)).iloc[:, -1].mean())
