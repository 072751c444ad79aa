"""Calls the user's simulator, checks what it returns, and adds the nodes that the graph knows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Ints, Node

Simulate = Callable[[dict[str, Any]], Mapping[str, Any]]
Values = dict[str, Floats]
MAX_BATCH = 4096


class SimulatorError(AcboValueError):
    """The simulator raised an error, or returned something that is not the graph's nodes."""


@dataclass(frozen=True)
class Simulator:
    """The user's function, as a map from rows of input codes to rows of nodes."""

    graph: CausalGraph
    simulate: Simulate
    batched: bool

    def run(self, inputs: Floats, rounds: Ints) -> Floats:
        """Every node without noise, for each row of ``inputs``.

        Args:
            rounds: The round that each row belongs to, from 0. Errors name it.
        """
        size = MAX_BATCH if self.batched else 1
        parts = [slice(start, start + size) for start in range(0, len(inputs), size)]
        return np.concatenate([self._run_or_blame(inputs[part], rounds[part]) for part in parts])

    def add_noise(self, inputs: Floats, nodes: Floats, noise: Floats, round: int) -> Floats:
        """One round's nodes as they are measured. Known nodes follow their measured parents."""
        names = [node.name for node in self.graph.nodes]
        learned = [node.name for node in self.graph.nodes if node.mechanism is None]
        true = dict(zip(names, nodes[:, None], strict=True))
        simulated = {name: true[name] for name in learned}
        try:
            return self._complete(inputs[None], simulated, dict(zip(names, noise, strict=True)))[0]
        except SimulatorError as error:
            raise self._located(error, inputs[None], round) from error.__cause__

    def _run_or_blame(self, inputs: Floats, rounds: Ints) -> Floats:
        """Run one batch. If it fails, bisect it to find a row that fails alone."""
        try:
            return self._complete(inputs, self._call(inputs), {})
        except SimulatorError as error:
            failure = error
        if half := len(inputs) // 2:
            self._run_or_blame(inputs[:half], rounds[:half])
            self._run_or_blame(inputs[half:], rounds[half:])
        raise self._located(failure, inputs, rounds[0]) from failure.__cause__

    def _located(self, error: SimulatorError, inputs: Floats, round: int) -> SimulatorError:
        batch = f", the first in a batch of {len(inputs)}" if len(inputs) > 1 else ""
        named = self._by_name(inputs[0])
        return SimulatorError(f"In round {round + 1}, with the inputs {named}{batch}: {error}")

    def _by_name(self, codes: Floats) -> dict[str, Any]:
        pairs = zip(self.graph.inputs.values(), codes.tolist(), strict=True)
        return {part.name: part.value_of(code) for part, code in pairs}

    def _call(self, inputs: Floats) -> Values:
        names = list(self.graph.inputs)
        if self.batched:
            given = dict(
                zip(names, self.graph.arguments(names, list(inputs.T.copy())), strict=True)
            )
        else:
            given = self._by_name(inputs[0])
        try:
            answer = self.simulate(given)
        except Exception as error:
            raise SimulatorError(f"the simulator raised {error!r}.") from error
        self._require_nodes(answer)
        shapes: list[tuple[int, ...]] = [(len(inputs),)] if self.batched else [(), (1,)]
        return {name: _numbers(name, value, shapes) for name, value in dict(answer).items()}

    def _require_nodes(self, answer: Any) -> None:
        learned = [node.name for node in self.graph.nodes if node.mechanism is None]
        if not hasattr(answer, "keys"):
            raise SimulatorError(
                f"the simulator returned {answer!r}. Return a dict with the nodes {learned}."
            )
        names = answer.keys()
        nodes = {node.name for node in self.graph.nodes}
        if unknown := [name for name in names if name not in nodes]:
            raise SimulatorError(
                f"the simulator returned {unknown}, which the graph does not have as nodes. "
                f"Declare them, or return only {learned}."
            )
        if missing := [name for name in learned if name not in names]:
            raise SimulatorError(
                f"the simulator left out {missing}. Return every node that has no mechanism."
            )

    def _complete(self, inputs: Floats, simulated: Values, noise: Mapping[str, float]) -> Floats:
        """Go down the graph, applying known mechanisms, noise and hard interventions."""
        graph = self.graph
        values = dict(zip(graph.inputs, inputs.T, strict=True))
        for node in graph.causal_order:
            value = self._known(node, values) if node.mechanism else simulated[node.name]
            value = value + np.full(len(inputs), noise.get(node.name, 0.0))
            if node.name in graph.setters:
                forced = graph.set_values(node, values)
                value = np.where(np.isnan(forced), value, forced)
            _require_possible(node, value, simulated.get(node.name) if node.mechanism else None)
            values[node.name] = value
        return np.column_stack([values[node.name] for node in graph.nodes])

    def _known(self, node: Node, values: Values) -> Floats:
        mechanism: Any = node.mechanism
        parents = self.graph.arguments(node.parents, [values[name] for name in node.parents])
        try:
            return mechanism(*parents)
        except Exception as error:
            raise SimulatorError(f"the mechanism of {node.name!r} raised {error!r}.") from error


def _numbers(name: str, value: Any, shapes: list[tuple[int, ...]]) -> Floats:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise SimulatorError(f"{name!r} is {value!r}. Return numbers.") from None
    if array.shape not in shapes:
        wanted = f"an array of shape {shapes[0]}" if shapes[0] else "one number"
        raise SimulatorError(f"{name!r} has shape {array.shape}. Return {wanted} for each node.")
    return array.reshape(-1)


def _require_possible(node: Node, values: Floats, also_simulated: Floats | None) -> None:
    for value in values[~np.isfinite(values)][:1]:
        raise SimulatorError(f"{node.name!r} is {value}. Make it finite for all allowed inputs.")
    if node.log and values.min() <= 0:
        raise SimulatorError(
            f"{node.name!r} is {values.min():g}, and log=True needs it above 0. Take log=True off."
        )
    if also_simulated is not None and not np.allclose(also_simulated, values):
        raise SimulatorError(
            f"the simulator gives {also_simulated[0]:g} as {node.name!r}, and the graph's "
            f"mechanism gives {values[0]:g}. Correct one, or leave the node to the graph."
        )
