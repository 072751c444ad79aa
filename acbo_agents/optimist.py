"""An agent whose models give upper confidence bounds."""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acbo_agents.agent import Agent
from acbo_agents.answers.watch import ROUNDS_TO_LEARN, Watch, run_checks
from acbo_agents.data import views
from acbo_agents.data.arrays import all_pairs
from acbo_agents.data.rounds import Round, as_columns, past_moves
from acbo_agents.data.translation import as_list, codes_of
from acbo_agents.data.types import Row
from acbo_agents.data.views import MeasuredNodes
from acbo_agents.options import (
    Beta,
    Calibrate,
    KernelChoice,
    ModelChoice,
    OracleChoice,
    with_options,
)
from acbo_agents.oracles.confidence import Confidence
from acbo_agents.oracles.penalty import Penalty
from acbo_agents.policies.draws import first_sample
from acbo_agents.policies.mixing import Scoring, draw_mixed, weighed_candidates
from acbo_agents.policies.policy import Policy, Searched
from acbo_agents.policies.team import Team
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Ints, values_of, whole_number

MOST_WEIGHED = 500  # how many rows of a long log the weights are updated on
COLD_ROUNDS = 25  # up to this round, the past is scored again as the models improve
COLD_GROWTH = 1.3  # that happens whenever the rounds have grown by this factor
MAX_DRAWS = 10_000
Actions = ArrayLike | Row | Sequence[Row]


@with_options
class Optimist(Agent):
    """An agent with ``Confidence`` on some view of the graph. Subclass it to get bounds."""

    _keeps_limits = True

    beta: Beta = 1.0
    oracle: OracleChoice = "auto"
    kernel: KernelChoice = "product"
    model: ModelChoice = None
    calibrate: Calibrate = True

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

    def set_up_models(self) -> None:
        self._view = self.view(self.graph)
        self._coverage = MeasuredNodes(self._view)
        self._start_models(self._view)
        self._penalty = Penalty(self.graph, self.view, self._new_confidence, self.uses_context)
        self._watch = Watch()

    def _new_confidence(self, graph: CausalGraph) -> Confidence:
        return Confidence(graph, **self._chosen("beta", "oracle", "kernel", "model", "calibrate"))

    def _start_models(self, graph: CausalGraph) -> None:
        self._modelled = graph
        self.confidence = self._new_confidence(graph)

    def _bridge_hidden_nodes(self) -> None:
        """Leave out nodes that are never measured. If the graph changes, train new models."""
        graph = views.without_hidden(self._view, self._coverage.is_hidden)
        if graph.names != self._modelled.names:
            self._start_models(graph)
            for batch in self.history:
                self.confidence.learn(as_columns(self.graph, batch), own=batch[-1].own)

    def update_models(self, batch: Sequence[Round]) -> None:
        columns = as_columns(self.graph, batch)
        if self._coverage.add(columns):
            self._bridge_hidden_nodes()
        self.confidence.learn(columns, own=batch[-1].own)
        self._penalty.learn(columns, batch[-1].own)

    @property
    def _is_due_to_score_again(self) -> bool:
        """Without a warm-up, the first scores come from models that know nothing."""
        size = self._history.size
        cold = size <= COLD_ROUNDS and size == self.played + 1
        grown = int(math.log(size, COLD_GROWTH)) > int(math.log(max(size - 1, 1), COLD_GROWTH))
        ours = self._policy.keeps_weights and not (self._has_own_update or self._has_own_state)
        return cold and grown and ours and self.options.get("calibrate", True)

    def _score_again(self) -> None:
        """Make the weights what they would be had the present models scored every round."""
        if not self._is_due_to_score_again:
            return
        for team in self._teams:
            team.forget()
        for turn in filter(self._can_score, self._history.rounds()):
            with self._discounting_logs(turn):
                self.update_weights(turn)

    def _worth_weighing(self, log: Sequence[Round]) -> Sequence[Round]:
        """Subsample long logs, since each round that is weighed needs every action's UCB."""
        if self._log_weight is None or not self._log_weight <= MOST_WEIGHED < len(log):
            return log
        chosen = np.random.default_rng(0).choice(len(log), MOST_WEIGHED, replace=False)
        return [log[row] for row in np.sort(chosen)]

    def _review(self) -> None:
        # An agent that ignores the adversary would take its moves for drift.
        if len(self.confidence.graph.adversary) == len(self.graph.adversary):
            mechanisms = self.confidence.mechanisms
            self._watch = run_checks(self._watch, self._history.size, mechanisms, self.check)
        if self.graph.limited and self._history.size >= ROUNDS_TO_LEARN:
            self._warn_if_no_action_is_safe(self._history.batches[-1][-1])

    def _warn_if_no_action_is_safe(self, turn: Round) -> None:
        if not self._can_score(turn):
            return
        team = self._teams.for_round(turn)
        codes = values_of(self.graph.actions, team.deviations(turn.action))
        if self._penalty.violation(codes, turn.adversary).all():
            which = "action" if len(team.groups) == 1 else "change to one group of components"
            warnings.warn(
                f"In some rounds, no {which} can keep the limits on "
                f"{[node.name for node in self.graph.limited]}. The agent breaks them as little "
                "as it can. Loosen a limit, or allow other actions.",
                stacklevel=4,
            )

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
        codes, move = self._question(adversary_action, actions)
        with self._lock:
            ucbs = self.confidence.against(codes, move)
        return -ucbs if self.graph.minimize else ucbs

    def posterior_draws(
        self,
        adversary_action: Actions = (),
        n: int = 200,
        rng: np.random.Generator | int | None = None,
        actions: Actions | None = None,
    ) -> Floats:
        """Joint posterior samples of the expected target, through the graph.

        Each sample draws one function for every learned mechanism, and evaluates all actions with
        those functions. It is the models' own posterior, which the checks in ``ucb`` do not widen.
        A node may take at most 5,000 distinct inputs; noise in its parents multiplies them by 8.

        Args:
            adversary_action: As for ``ucb``.
            actions: As for ``ucb``.
            n: How many samples.
            rng: A generator or a seed. The agent's own random stream is never used.

        Returns:
            An array of shape (n, actions), in the target's units.
        """
        count = whole_number("n", n, 1, MAX_DRAWS)
        codes, move = self._question(adversary_action, actions)
        with self._lock:
            draws = self.confidence.samples(codes, move, count, np.random.default_rng(rng))
        return -draws if self.graph.minimize else draws

    def _question(
        self, adversary_action: Actions, actions: Actions | None
    ) -> tuple[list[Floats], Floats]:
        """Return the codes of each action component, and those of the adversary's move."""
        graph = self.graph
        named = as_list(adversary_action)
        if actions is None and named and any(part.name in named[0] for part in graph.actions):
            actions = named
        if actions is None and not graph.enumerable:
            raise AcboValueError(
                "There are too many joint actions to score them all; pass actions=."
            )
        actions = self._alignment.joint_actions if actions is None else actions
        if actions is None:
            codes = np.column_stack(values_of(graph.actions, graph.joint_actions))
        else:
            each: Any = as_list(actions) or actions
            codes = np.array([self._codes(action) for action in each])
        if not self.confidence.graph.adversary:
            move = np.empty(0)
        elif named:
            move = np.array([codes_of(graph.adversary, values) for values in named])
        else:
            move = self._alignment.adversary_codes(adversary_action)
        return list(codes.T), move

    def _codes(self, action: Any) -> Any:
        if isinstance(action, Mapping):
            return codes_of(self.graph.actions, action)
        levels = self.graph.check_action(self._alignment.own_action(action))
        return values_of(self.graph.actions, levels)

    def optimistic_rewards(self, actions: Ints, turn: Round) -> Floats:
        """Return min(1, UCB) of each action against the round's adversary, scaled to [0, 1].

        An action that is sure to break a limit on an outcome scores below all others.
        """
        codes = values_of(self.graph.actions, actions)
        rewards = self.confidence.as_rewards(self.confidence.against(codes, turn.adversary))
        return self._penalty.applied(rewards, codes, turn.adversary)

    def _table(self, actions: Floats, moves: Floats) -> Floats:
        """Return what a search maximises, for each row of ``actions`` against each move."""
        bounds = self.confidence.table(actions, moves)
        if not self.graph.limited:
            return bounds
        own, others = np.split(all_pairs(actions, moves), [actions.shape[1]], axis=1)
        violation = self._penalty.violation(list(own.T), others).reshape(bounds.shape)
        return np.where(violation > 0, -violation, self.confidence.as_rewards(bounds))

    # Where the actions cannot be listed.

    def _new_policy(self) -> Policy:
        if self._can_list:
            return super()._new_policy()
        teams = self._new_teams(first_sample(self.graph, self.rng))
        search = partial(weighed_candidates, self._scoring)
        return Searched(self._history, teams, search, partial(draw_mixed, self._scoring))

    def _scoring(self) -> Scoring | None:
        if self._history.size < self._opening:
            return None
        columns = self._history.columns()
        moves = self._teams.moves_to_answer(past_moves(self.graph, columns), self.context)
        weigh = self._weigh_by_hooks if self._has_own_update else self._weigh
        return Scoring(self.confidence, self._table, columns, moves, weigh)

    def _weigh(self, candidates: Ints, moves: Floats) -> Team:
        """Return new weights on the candidates, updated against each move in turn."""
        team = self._new_team(candidates)
        for move in moves:
            scores = self.score_actions(team, Round((), move, np.empty(0), {}))
            if scores is not None:
                team.update(scores)
        return team

    def _weigh_by_hooks(self, candidates: Ints, moves: Floats) -> Team:
        self._policy.teams = self._new_teams(candidates)
        for move in moves:
            self.update_weights(Round((), move, np.empty(0), {}))
        self.rescore_actions()
        return self._teams.for_context(self.context)

    @property
    def _has_own_update(self) -> bool:
        """Whether a subclass has hooks that move the weights, which ``_weigh`` knows nothing of."""
        own = type(self)
        base = next(parent for parent in own.__mro__ if "_weigh" in vars(parent))
        hooks = ("update_weights", "rescore_actions")
        return any(getattr(own, hook) is not getattr(base, hook) for hook in hooks)

    def _precompute_strategy(self) -> None:
        waits_for_context = self.uses_context and self.graph.context and self.context is None
        if not self._policy.keeps_weights and self._has_own_update and not waits_for_context:
            self._policy.strategy(self.rng)
