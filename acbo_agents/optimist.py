"""The part of an agent that turns rounds into upper confidence bounds."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acbo_agents import moves, rounds, translation
from acbo_agents.agent import Agent
from acbo_agents.confidence import Confidence
from acbo_agents.learner import Stored
from acbo_agents.models import ModelFactory
from acbo_agents.options import (
    Beta,
    KernelChoice,
    OracleChoice,
    typed_options,
)
from acbo_agents.protocols import Row
from acbo_agents.rounds import Round
from acbo_agents.search import exploring_if_due, finalists, search
from acbo_agents.space import Space
from acbo_agents.team import Team
from acbo_envs.graph import CausalGraph, Floats, Ints, levels_of, values_of

# Where the actions cannot be listed, a search tries between so many, at about so many model points.
FEWEST_TRIED, MOST_TRIED, WORK = 96, 1200, 24_000
# The moves that it answers, the candidates that it keeps, and what those are weighed on.
SEARCHED_MOVES, CANDIDATES, WEIGHED_MOVES, WEIGHED_ROUNDS = 4, 32, 12, 1000
Actions = ArrayLike | Row | Sequence[Row]
_CONFIDENCE_OPTIONS = ("beta", "oracle", "kernel", "model", "calibrate")


@typed_options
class Optimist(Agent):
    """An agent with ``Confidence`` on some view of the graph. Subclass it to get bounds.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream.
        horizon: The number of rounds, for the settings that depend on it.
        beta: The bound is μ + βσ. ``"theory"`` or a ``Lemma1`` follows the paper's Lemma 1.
        oracle: What pushes the bounds through the graph: ``"auto"``, ``"interval"``, ``"neural"``,
            an ``IntervalOracle`` or a ``NeuralOracle``.
        kernel: ``"product"``, ``"matern"`` or any scikit-learn kernel.
        model: A function from a ``Node`` to a ``Model``, in place of the GPs.
        calibrate: Whether to check the models against the data.
    """

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        beta: Beta = 1.0,
        oracle: OracleChoice = "auto",
        kernel: KernelChoice = "product",
        model: ModelFactory | None = None,
        calibrate: bool = True,
    ) -> None:
        self._set_up(
            graph,
            seed,
            horizon,
            beta=beta,
            oracle=oracle,
            kernel=kernel,
            model=model,
            calibrate=calibrate,
        )

    @staticmethod
    def view(graph: CausalGraph) -> CausalGraph:
        """The graph that the agent models."""
        return graph

    @property
    def bounds(self) -> Confidence:
        """Another name for ``confidence``, which holds the models and the oracle."""
        return self.confidence

    @bounds.setter
    def bounds(self, confidence: Confidence) -> None:
        self.confidence = confidence

    def _start(self) -> None:
        options = {name: self.options[name] for name in _CONFIDENCE_OPTIONS if name in self.options}
        self.confidence = Confidence(self.view(self.graph), **options)

    def _learn(self, batch: Sequence[Round]) -> None:
        scales = self.confidence.mechanisms.scales
        before = dict(scales.ranges)
        self.confidence.learn(rounds.as_columns(self.graph, batch), own=batch[-1].own)
        # Optimism over ranges that turn out far too wide must not outweigh all that follows.
        if (share := scales.shrinkage_since(before)) < 1:
            for team in self._teams():
                for weights in team.weights:
                    weights.loosen(share)

    def ucb(self, adversary_action: Actions = (), actions: Actions | None = None) -> Floats:
        """The optimistic bound on the target: the upper one, or the lower if it is minimised.

        Args:
            adversary_action: Values by name, or in the form of ``info["adversary_action"]``. The
                agents that do not model the adversary ignore it. Values by name may include the
                action, as in ``agent.ucb(agent.ask() | {"rain": 3})``.
            actions: What ``ask`` returns, or a list of actions by name or as level indices.
                Unless given, every joint action.

        Returns:
            One bound per action, in the target's units.
        """
        graph, named = self.graph, translation.as_list(adversary_action)
        if actions is None and named and any(part.name in named[0] for part in graph.actions):
            actions = named
        if actions is None and not graph.enumerable:
            raise ValueError("There are too many joint actions to score them all; pass actions=.")
        if actions is None:
            codes = np.column_stack(values_of(graph.actions, graph.joint_actions))
        else:
            each: Any = translation.as_list(actions) or actions
            codes = np.array([self._codes(action) for action in each])
        if not self.confidence.graph.adversary:
            move = np.empty(0)
        elif named:
            move = np.array([translation.codes_of(graph.adversary, values) for values in named])
        else:
            move = rounds.adversary_values(graph, adversary_action)
        ucbs = self._ucbs_of(list(codes.T), move)
        return -ucbs if graph.minimize else ucbs

    def _codes(self, action: Any) -> Any:
        if isinstance(action, Mapping):
            return translation.codes_of(self.graph.actions, action)
        return values_of(self.graph.actions, self.graph.check_action(action))

    def _ucb(self, actions: Ints, adversary: Floats) -> Floats:
        return self._ucbs_of(values_of(self.graph.actions, actions), adversary)

    def _ucbs_of(self, actions: list[Floats], adversary: Floats) -> Floats:
        """Given an array per action component, and one move of the adversary or one per action."""
        values = actions + [np.full(len(actions[0]), codes) for codes in adversary.T]
        return self.confidence.ucb(dict(zip(self.graph.names, values, strict=False)))

    def _optimistic_rewards(self, actions: Ints, turn: Round) -> Floats:
        """min(1, UCB) of each action against the round's adversary, on a scale from 0 to 1."""
        return self.confidence.as_rewards(self._ucb(actions, turn.adversary))

    # Where the actions cannot be listed, each choice is among candidates that are found for it.

    def restore_weights(self, data: Stored) -> None:
        """Weights on candidates are made anew for each choice, and need no restoring."""
        if not self._searching:
            super().restore_weights(data)

    def _weigh(self, turn: Round) -> None:
        if not self._searching:
            super()._weigh(turn)

    def _choosers_within(self, space: Space, rng: np.random.Generator) -> Team:
        adversary, past = self.confidence.graph.adversary, self._moves_to_answer()[-WEIGHED_ROUNDS:]
        past = past if adversary else past[:, :0]
        few, shares = moves.weighted(adversary, past, SEARCHED_MOVES)
        effort = int(np.clip(WORK / (len(few) * self.confidence.work), FEWEST_TRIED, MOST_TRIED))
        columns = self._columns()
        starts = rounds.best_first(self.graph, columns)
        space = exploring_if_due(space, rounds.actions_in(self.graph, columns), rng)
        pool, scores = search(partial(self._table, few), shares, space, starts, effort, rng)
        best = pool[finalists(scores, shares, CANDIDATES)]
        self._candidates = levels_of(self.graph.actions, best)
        self.team = self._new_team()
        several, which = moves.representatives(adversary, past, WEIGHED_MOVES)
        self._weigh_again([Round((), several[i], np.empty(0), {}) for i in which])
        return self._choosers()

    def _moves_to_answer(self) -> Floats:
        return self._past_moves()

    def _weigh_again(self, past: Sequence[Round]) -> None:
        """Take new weights through the past rounds, under the present bounds."""
        for turn in past:
            self._update(turn)

    def _table(self, against: Floats, actions: Floats) -> Floats:
        pairs = list(actions.repeat(len(against), axis=0).T), np.tile(against, (len(actions), 1))
        return self._ucbs_of(*pairs).reshape(len(actions), len(against))
