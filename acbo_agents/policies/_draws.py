"""Several distinct actions from a team's weights, each drawn as if it were the only one left."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from acbo_agents.policies._space import NoActionLeft, Space
from acbo_agents.policies.team import Team
from acbo_envs.graph import Floats, Ints, values_of

_STEEPEST = 1e9  # stands for an infinite τ, and leaves ties to chance


def draw_distinct(team: Team, count: int, space: Space, rng: np.random.Generator) -> list[Ints]:
    """``count`` actions within ``space``. Those that have no chance follow in order of merit."""
    groups = [_within(space, *group) for group in _groups(team)]
    actions: list[Ints] = []
    while len(actions) < count:
        best = _best_with_noise(groups, len(actions) + 1, len(space.axes), rng)
        fresh = [a for a in best if not any(np.array_equal(a, b, equal_nan=True) for b in actions)]
        if not fresh:
            raise NoActionLeft(
                f"Only {len(actions)} distinct actions are allowed, and {count} were asked for. "
                "Ask for fewer, or loosen among=."
            )
        actions.append(fresh[0])
    return actions


def draw_apart(
    team_within: Callable[[Space], Team], count: int, space: Space, rng: np.random.Generator
) -> list[Ints]:
    """The same where the actions cannot be listed, and each is searched for in turn."""
    # Distinct is not enough where actions can be as close as they like.
    space = replace(space, apart=0.25 * count ** (-1 / len(space.axes)))
    actions: list[Ints] = []
    while len(actions) < count:
        try:
            actions += draw_distinct(team_within(space), 1, space, rng)
        except NoActionLeft:
            if not space.apart:
                raise
            space = replace(space, apart=0)
            continue
        taken = np.array(values_of(space.graph.actions, actions[-1]))
        space = replace(space, taken=(*space.taken, taken))
    return actions


def _groups(team: Team) -> list[tuple[list[int], Ints, Floats]]:
    """Each independent group's components, choices and log chances."""
    if len(team.groups) > 1 and team.graph.constrained:
        everything = list(range(len(team.graph.actions)))
        return [(everything, team.graph.joint_actions, np.log(np.add(team.strategy(), 1e-300)))]
    logs = [min(w.tau, _STEEPEST) * (w.totals - w.totals.max()) for w in team.weights]
    return list(zip(team.groups, team.choices, logs, strict=True))


def _within(
    space: Space, group: list[int], choices: Ints, logs: Floats
) -> tuple[list[int], Ints, Floats]:
    codes = values_of([space.graph.actions[i] for i in group], choices)
    kept = np.all([space.holds(i, column) for i, column in zip(group, codes, strict=True)], axis=0)
    return group, choices[kept], logs[kept]


def _best_with_noise(
    groups: list[tuple[list[int], Ints, Floats]], count: int, width: int, rng: np.random.Generator
) -> Ints:
    """The ``count`` best joint actions under Gumbel noise, which makes the best one a fair draw."""
    actions, totals = np.zeros((1, width), dtype=groups[0][1].dtype), np.zeros(1)
    for group, choices, logs in groups:
        sums = np.add.outer(totals, logs + rng.gumbel(size=len(logs)))
        if not sums.size:
            return actions[:0]
        before, choice = np.unravel_index(np.argsort(-sums, axis=None)[:count], sums.shape)
        actions, totals = actions[before], sums[before, choice]
        actions[:, group] = choices[choice]
    return actions
