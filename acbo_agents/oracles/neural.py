"""The paper's Algorithm 2: gradient ascent on networks η that choose among plausible models."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from importlib.util import find_spec

from acbo_agents.oracles.plausible import Plausible, noisy_nodes
from acbo_envs.graph import AcboValueError, CausalGraph, Floats


@dataclass(frozen=True)
class NeuralOracle:
    """Maximises the expected reward of x = μ + βσ · η(parents) + noise over the networks η.

    Every candidate action and restart has networks of its own, and all train in one batch. The
    random numbers are fixed, so the same query always gives the same bound.

    Args:
        restarts: Random initialisations per candidate; the best counts.
        steps: Steps of Adam.
        learning_rate: Adam's initial step size.
        hidden: Hidden units per network.
        noise_pairs: The number of antithetic pairs of noise draws.
    """

    restarts: int = 8
    steps: int = 30
    learning_rate: float = 0.3
    hidden: int = 4
    noise_pairs: int = 4

    def batch_size(self, graph: CausalGraph, candidates: int) -> int:
        """Return the number of points at which each step evaluates each model."""
        return candidates * self.restarts * (2 * self.noise_pairs if noisy_nodes(graph) else 1)

    def __call__(self, plausible: Plausible, inputs: Mapping[str, Floats]) -> Floats:
        if find_spec("torch") is None:
            raise AcboValueError(
                "The neural oracle needs torch, which is not installed; Intel Macs have no recent "
                'one. Pass oracle="interval", or else pip install torch.'
            )
        from acbo_agents.oracles.ascent import ascend  # imports torch

        return ascend(plausible, inputs, **asdict(self))
