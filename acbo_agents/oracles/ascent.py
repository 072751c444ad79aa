"""The torch side of the neural oracle. Tensors have shape (candidates, restarts, draws)."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from acbo_agents.oracles.plausible import Plausible, noise_draws
from acbo_envs.graph import Floats, Node

_STEP = 1e-5  # the finite-difference step, as a fraction of a parent's range


def ascend(
    plausible: Plausible,
    inputs: Mapping[str, Floats],
    *,
    restarts: int,
    steps: int,
    learning_rate: float,
    hidden: int,
    noise_pairs: int,
) -> Floats:
    graph = plausible.graph
    nodes = graph.ancestry()
    shocks = noise_draws(graph, noise_pairs)
    fixed = {name: torch.tensor(values)[:, None, None] for name, values in inputs.items()}
    count = len(next(iter(fixed.values())))
    rng = np.random.default_rng(0)
    # The reward needs no network: its best η is 1.
    networks = {
        node.name: _Eta(rng, count, restarts, len(node.parents), hidden)
        for node in nodes[:-1]
        if node.mechanism is None
    }

    def expected_reward() -> Tensor:
        values = dict(fixed)
        for node in nodes:
            parents = [values[parent] for parent in node.parents]
            value, width = _differentiable_band(plausible, node, parents)
            if node.name in networks:
                low, high = torch.tensor([graph.ranges[p] for p in node.parents]).reshape(-1, 2).T
                scaled = (_stack(parents) - low) / (high - low).clamp(min=1e-12)
                scaled = scaled.nan_to_num(nan=-1.0)  # an input that is None
                width = width * networks[node.name](2 * scaled - 1)
            noise: Tensor | float = 0.0
            if node.name in shocks:
                *codes, mean = (tensor.detach().numpy() for tensor in (*parents, value))
                noise = torch.tensor(plausible.shaped(node, shocks[node.name], codes, mean).copy())
            value = value + width + noise
            # Clamp with a straight-through gradient, so the ascent cannot stall outside the range.
            values[node.name] = value.detach().clamp(*plausible.limits_of(node)) + (
                value - value.detach()
            )
            if node.name in graph.setters:
                forced = graph.set_values(node, fixed)
                values[node.name] = torch.where(forced.isnan(), values[node.name], forced)
        return values[graph.reward.name].mean(dim=2).expand(count, restarts)

    with _own_torch_settings():
        reward = expected_reward()
        best = reward.detach()
        if reward.requires_grad:
            optimiser = torch.optim.Adam([p for net in networks.values() for p in net.parameters])
            for step in range(steps):
                optimiser.param_groups[0]["lr"] = learning_rate * (1 - step / steps)
                optimiser.zero_grad()
                (-reward.sum()).backward()
                optimiser.step()
                reward = expected_reward()
                best = torch.maximum(best, reward.detach())
    return best.amax(dim=1).numpy()


class _Eta:
    """A batch of one-hidden-layer networks into [-1, 1], one per candidate and restart."""

    def __init__(
        self, rng: np.random.Generator, count: int, restarts: int, width: int, hidden: int
    ) -> None:
        # Restarts are spread over the whole interval. All candidates share their initial weights,
        # so that a bound does not depend on the batch it is in.
        spread = np.arcsin(rng.permutation(np.linspace(-0.98, 0.98, restarts)))
        initial = [
            rng.normal(size=(restarts, width, hidden)) / np.sqrt(max(width, 1)),
            rng.normal(size=(restarts, 1, hidden)),
            np.zeros((restarts, hidden, 1)),
            spread.reshape(restarts, 1, 1),
        ]
        self.parameters = [torch.tensor(p).repeat(count, 1, 1, 1).requires_grad_() for p in initial]

    def __call__(self, parents: Tensor) -> Tensor:
        first, first_bias, second, second_bias = self.parameters
        features = torch.tanh(parents @ first + first_bias) / first.shape[-1]
        # Unlike tanh, a sine reaches ±1, where the optimum usually lies.
        return torch.sin(features @ second + second_bias)[..., 0]


def _stack(parents: list[Tensor]) -> Tensor:
    if not parents:
        return torch.zeros((1, 1, 1, 0), dtype=torch.float64)
    return torch.stack(torch.broadcast_tensors(*parents), dim=-1)


def _differentiable_band(plausible: Plausible, node: Node, parents: list[Tensor]) -> Tensor:
    """Return μ and βσ, stacked, with finite-difference gradients, so any NumPy model works."""
    stacked = _stack(parents).detach()
    shape = stacked.shape[:-1]
    points = stacked.flatten(end_dim=-2).numpy()
    here = np.array(plausible.band(node, points))
    band = torch.tensor(here).reshape(2, *shape)
    for axis, parent in enumerate(parents):
        low, high = plausible.graph.ranges[node.parents[axis]]
        if parent.requires_grad and high > low:
            # Step inward, since a mechanism may be undefined outside its parents' ranges.
            step = np.where(points[:, axis] < (low + high) / 2, _STEP, -_STEP) * (high - low)
            moved = points.copy()
            moved[:, axis] += step
            slope = torch.tensor((np.array(plausible.band(node, moved)) - here) / step)
            band = band + slope.reshape(2, *shape) * (parent - parent.detach())
    return band


@contextmanager
def _own_torch_settings() -> Iterator[None]:
    """Enable gradients and use one thread, whatever the caller has set."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)
