"""Draws batches of distinct actions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import log_softmax

from acbo_agents.data.arrays import fork
from acbo_agents.models.encoding import embed
from acbo_agents.policies.space import NoActionLeft, Space, distinct, require_known_limits
from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import CausalGraph, Floats, Ints, counted, levels_of, values_of

SAMPLED = 64  # the size of the random candidate set, where actions cannot be enumerated
MOST_SEARCHED = 16  # how many actions of a batch get a search of their own
SAMPLED_FOR_EACH = 8  # random candidates per action of a batch


def sample_of(space: Space, rng: np.random.Generator) -> Ints:
    return levels_of(space.graph.actions, space.sample(SAMPLED, rng))


def first_sample(graph: CausalGraph, rng: np.random.Generator) -> Ints:
    """Return a new agent's candidates.

    If no action keeps the known limits, the error waits until one is asked for. That way a saved
    agent always opens, and gives its rounds back.
    """
    space = Space.of(graph)
    try:
        return sample_of(space, rng)
    except NoActionLeft:
        return sample_of(replace(space, wanted=None), rng)


def team_on_sample(space: Space, rng: np.random.Generator) -> Team:
    """Return uniform weights on a new random sample of actions, without advancing ``rng``."""
    return Team(space.graph, "all", Weights, sample_of(space, fork(rng)))


def draw_distinct(team: Team, count: int, space: Space, rng: np.random.Generator) -> Floats:
    """Sample ``count`` actions from the weights without replacement, as rows of codes.

    Actions with zero probability come last, in order of their summed scores.
    """
    groups = [_within(space, *group) for group in _groups(team)]
    width = count
    while True:
        levels = _without_replacement(groups, width, len(space.axes), rng)
        rows = distinct(space.minimal(np.column_stack(values_of(space.graph.actions, levels))))
        rows = rows[space.wanted(rows)] if space.wanted else rows
        if len(rows) >= count or len(levels) < width:
            require_known_limits(space.graph, kept=len(rows) > 0)
            return enough(rows, count)
        width *= 4


def draw_apart(
    team_within: Callable[[Space], Team],
    best_first: Callable[[Floats], Floats],
    count: int,
    space: Space,
    rng: np.random.Generator,
) -> Floats:
    """Draw a batch of well separated actions from a space that cannot be enumerated."""
    space = replace(space, apart=spacing(space, count))
    while len(space.taken) < min(count, MOST_SEARCHED):
        try:
            (action,) = draw_distinct(team_within(space), 1, space, rng)
            space = replace(space, taken=(*space.taken, action))
        except NoActionLeft:
            if not space.apart:
                raise
            space = replace(space, apart=0)
    rows = np.array(space.taken)
    if count > len(rows):
        pool = best_first(replace(space, apart=0).sample(SAMPLED_FOR_EACH * count, rng))
        rows = np.vstack([rows, spread(pool, count - len(rows), space)])
    return rows


def spacing(space: Space, count: int) -> float:
    """Return the distance to keep between ``count`` trials, to avoid near-duplicates."""
    return 0.25 * count ** (-1 / len(space.axes))


def spread(pool: Floats, count: int, space: Space) -> Floats:
    """Pick rows in order, if possible ``space.apart`` from each other and from ``space.taken``."""
    points = embed(space.graph.actions, np.vstack([pool, *space.taken]))
    gaps = np.full(len(pool), np.inf)
    chosen = []
    latest = points[len(pool) :]
    for _ in range(min(count, len(pool))):
        for point in latest:
            gaps = np.minimum(gaps, np.linalg.norm(points[: len(pool)] - point, axis=1))
        if not gaps.max():
            break
        chosen.append(int(np.argmax(gaps > (space.apart if gaps.max() > space.apart else 0))))
        latest = points[chosen[-1:]]
    return enough(pool[chosen], count)


def enough(rows: Floats, count: int) -> Floats:
    if len(rows) < count:
        raise NoActionLeft(
            f"Only {counted(len(rows), 'distinct action')} can be had, of the {count} asked for. "
            "Ask for fewer, loosen among=, or with ei-fn tell or cancel what is pending."
        )
    return rows[:count]


def _groups(team: Team) -> list[tuple[list[int], Ints, Floats]]:
    """Return the components, choices and log probabilities of each independent group."""
    if len(team.groups) > 1 and team.graph.constrained:
        everything = list(range(len(team.graph.actions)))
        return [(everything, team.graph.joint_actions, np.log(np.add(team.strategy(), 1e-300)))]
    logs = [weights.log_chances for weights in team.weights]
    return list(zip(team.groups, team.choices, logs, strict=True))


def _within(
    space: Space, group: list[int], choices: Ints, logs: Floats
) -> tuple[list[int], Ints, Floats]:
    codes = values_of([space.graph.actions[i] for i in group], choices)
    kept = np.all([space.holds(i, column) for i, column in zip(group, codes, strict=True)], axis=0)
    return group, choices[kept], logs[kept]


def _without_replacement(
    groups: list[tuple[list[int], Ints, Floats]], count: int, width: int, rng: np.random.Generator
) -> Ints:
    """Sample joint actions by stochastic beam search (Kool et al. 2019), a Gumbel top-k method."""
    actions = np.zeros((1, width), dtype=groups[0][1].dtype)
    totals = np.zeros(1)
    perturbed = np.zeros(1)
    for group, choices, logs in groups:
        if not len(logs):
            return actions[:0]
        sums = np.add.outer(totals, log_softmax(logs))
        drawn = sums + rng.gumbel(size=sums.shape)
        # Condition the Gumbels so that their maximum is the partial action's perturbed score.
        with np.errstate(divide="ignore"):
            behind = np.log1p(-np.exp(drawn - drawn.max(axis=1, keepdims=True)))
        drawn = -np.logaddexp(-perturbed[:, None], behind - drawn)
        best = np.unravel_index(np.argsort(-drawn, axis=None)[:count], sums.shape)
        actions = actions[best[0]]
        totals = sums[best]
        perturbed = drawn[best]
        actions[:, group] = choices[best[1]]
    return actions
