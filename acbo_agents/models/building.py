"""Builds a node's encoding, kernel and model from an agent's ``kernel`` and ``model`` options."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from acbo_agents.models import Model, ModelFactory
from acbo_agents.models.encoding import Encoding
from acbo_agents.models.gp import kernels
from acbo_agents.models.scales import Scales
from acbo_envs.graph import AcboTypeError, AcboValueError, CausalGraph, Node


class NodeParts(NamedTuple):
    """The encoding of a node's parents, and the kernel or model that takes the encoded inputs.

    Attributes:
        kernel: The kernel of the node's GP.
        new_model: Creates the user's model, if one replaces the GP.
    """

    encoding: Encoding
    kernel: kernels.Kernel
    new_model: Callable[[], Model] | None


def check_model_options(kernel: Any, model: ModelFactory | None) -> None:
    """Raise an error if either option is invalid, or if they conflict."""
    if model is not None and kernel != "product":
        raise AcboValueError("kernel= configures the GPs, which model= replaces; pass only one.")
    if model is not None and not callable(model):
        raise AcboTypeError(
            f"model must be a function from a Node to a Model; {model!r} is not callable."
        )
    kernels.resolve(kernel, [[0]])


def node_parts(
    graph: CausalGraph, node: Node, scales: Scales, kernel: Any, model: ModelFactory | None
) -> NodeParts:
    # Only the product kernel takes a categorical input as one column of level indices.
    encoding = Encoding(graph, node, scales, coded=model is None and kernel == "product")
    new_model = None if model is None else partial(model, replace(node, parents=encoding.names))
    return NodeParts(encoding, kernels.resolve(kernel, encoding.groups, encoding.labels), new_model)
