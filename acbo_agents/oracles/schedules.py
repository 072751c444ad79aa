"""The paper's theoretical schedule for β."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Lemma1:
    """The paper's schedule β = B + b · √(2 (γ + log(m / δ))) for m learned nodes.

    γ is the information gain of the node's data so far.

    Args:
        norm_bound: B, the bound on each mechanism's RKHS norm.
        noise: b, the noise's sub-Gaussian constant; the paper takes 1/4.
        delta: The chance that the confidence set may miss the truth.
    """

    norm_bound: float = 1.0
    noise: float = 0.25
    delta: float = 0.05

    def __post_init__(self) -> None:
        if not (0 < self.delta < 1 and self.norm_bound >= 0 and self.noise >= 0):
            raise ValueError(f"Expected 0 < delta < 1 and nothing negative, got {self}.")

    def __call__(self, information_gain: float, nodes: int) -> float:
        spread = math.sqrt(2 * (information_gain + math.log(nodes / self.delta)))
        return self.norm_bound + self.noise * spread
