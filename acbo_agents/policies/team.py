"""Sets of weights: one per group of action components, and one such team per context."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from numbers import Integral
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from acbo_agents.data.arrays import same_rows
from acbo_agents.data.rounds import Round, numbers
from acbo_agents.models.encoding import embed
from acbo_agents.policies.moves import NEIGHBOURS, holding
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import (
    MAX_JOINT_ACTIONS,
    AcboValueError,
    CausalGraph,
    Floats,
    Ints,
    counted,
    joint_levels,
)

Groups = Sequence[Sequence[int | str]]
Strategy = Floats | list[Floats]


class Team:
    """Players that each choose their own group's components, independently.

    Under a constraint, their joint draw is conditioned on being allowed.

    Args:
        groups: A partition of the components, by index or name; ``"each"`` for one group per
            component; ``"all"`` for a single group; or ``"auto"``, which is ``"all"`` if the joint
            actions can be enumerated.
        new_weights: Makes the weights for a group, given its number of choices.
        candidates: The joint actions for a single group to weigh, if not all can be enumerated.
    """

    def __init__(
        self,
        graph: CausalGraph,
        groups: Groups | str,
        new_weights: Callable[[int], Any],
        candidates: Ints | None = None,
    ) -> None:
        self.graph = graph
        if candidates is None and graph.candidates is not None:  # its rows do not split into groups
            candidates = graph.joint_actions
        if candidates is not None:
            if not isinstance(groups, str) or groups != "all":
                _partition(graph, groups)  # unused, but invalid groups must still raise
            self.groups = [list(range(len(graph.actions)))]
            self.choices = [candidates]
        else:
            self.groups = _partition(graph, groups)
            each = (joint_levels([graph.levels[i] for i in group]) for group in self.groups)
            self.choices = [graph.joint_actions] if len(self.groups) == 1 else list(each)
        self.weights: list[Weights] = [new_weights(len(choices)) for choices in self.choices]
        for weights in self.weights:
            weights.groups = len(self.groups)

    def strategy(self) -> Strategy:
        """Return joint probabilities for one group or under a constraint, else the marginals."""
        if len(self.groups) == 1:
            return self.weights[0].probabilities
        if self.graph.constrained:
            return self.joint_strategy()
        marginals = {
            component: np.bincount(levels, weights.probabilities)
            for group, choices, weights in zip(self.groups, self.choices, self.weights, strict=True)
            for component, levels in zip(group, choices.T, strict=True)
        }
        return [marginals[component].astype(float) for component in sorted(marginals)]

    def joint_strategy(self, allowed: NDArray[np.bool_] | bool = True) -> Floats:
        """Return the probabilities of the graph's joint actions, given that one is ``allowed``."""
        if len(self.groups) == 1:
            return softmax(np.where(allowed, self.weights[0].log_chances, -np.inf))
        actions = self.graph.joint_actions
        logs = np.zeros(len(actions))
        for group, weights in zip(self.groups, self.weights, strict=True):
            choice = np.ravel_multi_index(actions[:, group].T, np.take(self.graph.levels, group))
            # The floor keeps the product positive if the groups' best choices are jointly barred.
            logs += np.log(weights.probabilities + 1e-300)[choice]
        return softmax(np.where(allowed, logs, -np.inf))

    def sample(self, rng: np.random.Generator) -> Ints:
        if len(self.groups) == 1 or self.graph.constrained:
            joint = self.choices[0] if len(self.groups) == 1 else self.graph.joint_actions
            return joint[_draw(np.asarray(self.strategy()), rng)].copy()
        action = np.empty(len(self.graph.levels), dtype=np.int64)
        for group, choices, weights in zip(self.groups, self.choices, self.weights, strict=True):
            action[group] = choices[_draw(weights.probabilities, rng)]
        return action

    def favours(self, action: Sequence[float]) -> bool:
        """Return whether each group's part of ``action`` is at least 0.1 as likely as its mode."""
        for group, choices, weights in zip(self.groups, self.choices, self.weights, strict=True):
            chances = weights.probabilities
            if chances @ same_rows(choices, np.take(action, group)) < chances.max() / 10:
                return False
        return True

    def deviations(self, action: Sequence[int]) -> Ints:
        """List each group's unilateral deviations from ``action``, one group after another."""
        if len(self.groups) == 1:
            return self.choices[0]
        members = zip(self.groups, self.choices, strict=True)
        return np.concatenate([_varied(action, group, choices) for group, choices in members])

    def update(self, rewards: Floats) -> None:
        """Update every group's weights, given one reward per row of ``deviations``."""
        for weights, own in zip(self.weights, self.by_group(rewards), strict=True):
            weights.update(own)

    def by_group(self, scores: Floats) -> list[Floats]:
        """Split one score per row of ``deviations`` into an array for each group."""
        ends = list(accumulate(map(len, self.choices)))
        return [scores[start:end] for start, end in pairwise([0, *ends])]

    def update_in_turn(self, rewards_of: Callable[[Ints], Floats]) -> None:
        """Update one group at a time, scoring it with the others at their current best choices.

        Groups that are updated simultaneously would all move to the same underserved choice.
        """
        members = list(zip(self.groups, self.choices, self.weights, strict=True))
        plan = np.empty(len(self.graph.levels), dtype=np.int64)
        for group, choices, weights in members:
            plan[group] = choices[weights.totals.argmax()]
        for group, choices, weights in members:
            weights.update(rewards_of(_varied(plan, group, choices)))
            plan[group] = choices[weights.totals.argmax()]

    def cap_recent_updates(self, most_rounds: float) -> None:
        for weights in self._with_a_past():
            weights.cap_recent_updates(most_rounds)

    def forget(self) -> None:
        for weights in self._with_a_past():
            weights.forget()

    def _with_a_past(self) -> list[Weights]:
        return [weights for weights in self.weights if isinstance(weights, Weights)]

    def as_data(self) -> list[dict[str, Any]]:
        return [weights.as_data() for weights in self.weights]

    def restore(self, data: list[dict[str, Any]]) -> None:
        if len(data) != len(self.weights):
            raise AcboValueError(
                f"The saved weights are for {counted(len(data), 'group')} of components, and this "
                f"agent has {len(self.weights)}. Load them with the class that saved them."
            )
        for weights, saved in zip(self.weights, data, strict=True):
            weights.restore(saved)


def _varied(action: Any, group: list[int], choices: Ints) -> Ints:
    """Return a copy of ``action`` for each of the group's choices, with that choice put in."""
    actions = np.tile(action, (len(choices), 1))
    actions[:, group] = choices
    return actions


def _draw(probabilities: Floats, rng: np.random.Generator) -> int:
    cumulative = probabilities.cumsum()
    return int(cumulative.searchsorted(rng.random() * cumulative[-1], side="right"))


def _partition(graph: CausalGraph, groups: Any) -> list[list[int]]:
    components = list(range(len(graph.actions)))
    if isinstance(groups, str) and groups in ("all", "auto", "each"):
        small = graph.constrained or math.prod(graph.levels) <= MAX_JOINT_ACTIONS
        if groups == "all" and not small:
            raise AcboValueError(
                f"This agent weighs every joint action, and {math.prod(graph.levels):,} are over "
                f"the limit of {MAX_JOINT_ACTIONS:,}. Use d-cbo-mw, which never enumerates them."
            )
        return [components] if groups != "each" and small else [[i] for i in components]
    names = [action.name for action in graph.actions]
    index: dict[Any, int] = {name: i for i, name in enumerate(names)} | {i: i for i in components}
    try:
        parts = [sorted(index[int(c) if isinstance(c, Integral) else c] for c in g) for g in groups]
    except (KeyError, TypeError):
        parts = []
    if sorted(i for part in parts for i in part) != components or not all(parts):
        raise AcboValueError(
            f"groups must be 'each', 'all', 'auto' or lists that hold each of {names} exactly "
            f"once, by name or index; got {groups!r}."
        )
    return parts


class Teams(Protocol):
    """All the weights that an agent keeps."""

    team: Team

    def __iter__(self) -> Iterator[Team]:
        """Yield each team that has been trained."""

    def for_context(self, context: Floats | None) -> Team:
        """Return the team that acts in this context."""

    def for_round(self, turn: Round) -> Team:
        """Return the team that this round belongs to."""

    def claim(self, turn: Round) -> Team:
        """Return the team to update with this round, creating it if needed."""

    def moves_to_answer(self, past: Floats, context: Floats | None) -> Floats:
        """Return the adversary's past moves that are relevant to the next action."""

    def as_data(self) -> Any:
        """Return the state to save."""

    def restore(self, data: Any) -> None:
        """Restore the state from the output of ``as_data``."""


class OneTeam:
    """The same weights in every context."""

    def __init__(self, team: Team) -> None:
        self.team = team

    def __iter__(self) -> Iterator[Team]:
        yield self.team

    def for_context(self, context: Floats | None) -> Team:
        return self.team

    def for_round(self, turn: Round) -> Team:
        return self.team

    def claim(self, turn: Round) -> Team:
        return self.team

    def moves_to_answer(self, past: Floats, context: Floats | None) -> Floats:
        return past

    def as_data(self) -> Any:
        return self.team.as_data()

    def restore(self, data: Any) -> None:
        self.team.restore(data)


class TeamPerBall:
    """Weights for each ball of nearby contexts. ``team`` is the untrained set for the next ball."""

    def __init__(self, graph: CausalGraph, radius: float, new_team: Callable[[], Team]) -> None:
        self._graph = graph
        self._radius = radius
        self._new_team = new_team
        self._shown = [graph.adversary.index(graph.inputs[name]) for name in graph.context]
        self.team = new_team()
        self.balls: list[tuple[Floats, Team]] = []

    def __iter__(self) -> Iterator[Team]:
        return (team for _, team in self.balls)

    def for_context(self, context: Floats | None) -> Team:
        gaps = self._distances([centre for centre, _ in self.balls], self.required(context))
        return self.balls[gaps.argmin()][1] if (gaps <= self._radius).any() else self.team

    def for_round(self, turn: Round) -> Team:
        return self.for_context(self._context_in(turn.adversary))

    def claim(self, turn: Round) -> Team:
        """Like ``for_round``, but a context that no ball holds becomes the centre of a new one."""
        if (team := self.for_round(turn)) is self.team:
            self.balls.append((self._context_in(turn.adversary), team))
            self.team = self._new_team()
        return team

    def moves_to_answer(self, past: Floats, context: Floats | None) -> Floats:
        """Return the past moves from nearby contexts, with their context set to the present one."""
        context = self.required(context)
        gaps = self._distances(self._context_in(past), context)
        names = self._graph.context
        nearest = np.sort(gaps)[int(len(gaps) ** NEIGHBOURS) - 1]
        alike = past[gaps <= max(self._radius, nearest)]
        codes = dict(zip(names, self._graph.from_unit(names, context), strict=True))
        return holding(self._graph.adversary, alike, codes)

    def as_data(self) -> Any:
        return [{"centre": centre, "team": team.as_data()} for centre, team in self.balls]

    def restore(self, data: Any) -> None:
        self.team = self._new_team()
        self.balls = []
        for ball in data:
            centre = numbers(ball["centre"], "saved context", len(self._shown))
            self.balls.append((centre, self._new_team()))
            self.balls[-1][1].restore(ball["team"])

    def _context_in(self, moves: Floats) -> Floats:
        return self._graph.to_unit(self._graph.context, moves[..., self._shown])

    def required(self, context: Floats | None) -> Floats:
        if context is None and self._graph.context:
            raise AcboValueError(
                "c-cbo-mw needs the context: pass the observation to reset or act."
            )
        return np.empty(0) if context is None else context

    def _distances(self, others: Sequence[Floats] | Floats, context: Floats) -> Floats:
        points = np.vstack([context, np.reshape(others, (len(others), len(context)))])
        names = self._graph.context
        parts = [self._graph.inputs[name] for name in names]
        if any(part.log or not part.ordered for part in parts):
            points = embed(parts, self._graph.from_unit(names, points))
        return np.linalg.norm(points[1:] - points[0], axis=1)
