"""What ``Agent.ask`` does: draw trials by name, within the limits, and note them as pending."""

import warnings
from typing import Any

import numpy as np

from acbo_agents.answers.extrapolation import unmeasured
from acbo_agents.answers.limits import Limits, Trial
from acbo_agents.data.translation import by_name, codes_of
from acbo_agents.data.types import Among, Row, Values
from acbo_agents.history import FEWEST_RESULTS
from acbo_agents.models.analysis.graph import UNLIKELY
from acbo_agents.policies.space import Space
from acbo_envs.graph import AcboValueError, Floats, values_of


def draw_trials(agent: Any, n: int | None, among: Among | None) -> list[Values]:
    graph = agent.graph
    space = Space.of(graph, among)
    limits = limits_of(agent) if graph.limited else None
    if limits and not agent._weighs_limits:
        rows = limits.draw(agent._policy, n or 1, space, agent.rng)
    elif n is None and not (among or graph.limited):
        action = agent._alignment.own_action(agent.act())
        rows = space.minimal(np.array([values_of(graph.actions, action)], dtype=float))
    else:
        rows = agent._policy.draw(n or 1, space, agent.rng)
    agent._history.pending.extend(rows)
    named = [by_name(graph.actions, row) for row in rows]
    if not graph.limited:
        return named
    if limits is None:
        return list(map(Trial, named))
    chances = limits.chance(rows)
    _warn_if_safe_without_evidence(limits, rows[chances > UNLIKELY])
    return list(map(Trial, named, chances.tolist()))


def _warn_if_safe_without_evidence(limits: Limits, actions: Floats) -> None:
    graph = limits.model.graph
    asked = dict(zip(graph.inputs, actions.T, strict=False))
    if gaps := list(unmeasured(limits.model, asked, [node.name for node in graph.limited])):
        warnings.warn(
            f"A trial lies {', and '.join(gaps)}. Its chance of keeping the limits is an "
            "extrapolation, so measure that node in it.",
            stacklevel=4,
        )


def limits_of(agent: Any) -> Limits | None:
    """Return the model of the limits, or None while too little is known."""
    if agent._history.size < FEWEST_RESULTS:
        return None
    analyst = agent._analyst()
    if unknown := analyst.unknown_limit():
        warnings.warn(f"{unknown} Until one has, trials are chosen blindly.", stacklevel=4)
        return None
    return analyst.limits(agent._history.shown)


def show_context(agent: Any, context: Row) -> None:
    graph = agent.graph
    names = graph.context
    if stray := sorted(set(context) - set(names)):
        raise AcboValueError(
            f"{stray} are not in the graph's context {list(names)}. To act on an input that "
            "is known beforehand, list it in the graph's context= and use c-cbo-mw."
        )
    if context:
        warn_if_context_is_ignored(agent)
    if context or agent.uses_context:
        shown = codes_of([graph.inputs[name] for name in names], context)
        agent.context = graph.to_unit(names, shown)


def warn_if_context_is_ignored(agent: Any) -> None:
    if not agent.uses_context:
        warnings.warn(
            f"{agent.name} chooses without looking at the context {list(agent.graph.context)}. "
            "Use c-cbo-mw (CCBOMW), which does.",
            stacklevel=3,
        )


def warn_if_limits_are_ignored(agent: Any) -> None:
    if agent.graph.limited and not agent._keeps_limits:
        warnings.warn(
            f"act() ignores the limits on {[node.name for node in agent.graph.limited]}, since "
            f"{agent.name} has no model of them. Use ask(), or an agent such as cbo-mw.",
            stacklevel=3,
        )
