"""A fitted node's residuals in the order of the rounds, ready to be tested."""

from acbo_agents.answers.dependence import Dependence, features_of, normal_scores
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.models.analysis.node import FittedNode
from acbo_agents.models.encoding import is_label
from acbo_envs.graph import Floats, Ints

MOST_TESTED_ROWS = 10_000  # longer logs are thinned evenly to this many rows for the tests


def tested_rows(fitted: FittedNode) -> Ints:
    """Return places among the node's samples, in the order of their rounds."""
    return fitted.rows.argsort()[:: max(1, -(-len(fitted.rows) // MOST_TESTED_ROWS))]


def features_in(model: FittedGraph, name: str, rounds: Ints) -> Floats:
    return features_of(model.columns[name][rounds], is_label(model.graph, name))


def linear_features(model: FittedGraph, fitted: FittedNode, order: Ints) -> list[Floats]:
    """Return each parent's linear feature, or its indicators if it is a label."""
    return [
        features_in(model, name, fitted.rows[order])[
            :, : None if is_label(model.graph, name) else 1
        ]
        for name in fitted.node.parents
    ]


def dependence_of(model: FittedGraph, fitted: FittedNode, order: Ints) -> Dependence:
    """Return the test of these samples' residuals, given the node's parents."""
    parents = [features_in(model, name, fitted.rows[order]) for name in fitted.node.parents]
    errors = normal_scores(fitted.errors[order])
    return Dependence(errors, parents, linear_features(model, fitted, order))
