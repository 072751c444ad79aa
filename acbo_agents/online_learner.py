"""The round that all our agents share, and the hooks by which an algorithm fills it in."""

import math
import zlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from acbo_agents.data.rounds import Round
from acbo_agents.data.types import Stored
from acbo_agents.history import Action, History
from acbo_agents.options import alias_hooks
from acbo_agents.policies.draws import first_sample
from acbo_agents.policies.policy import Fixed, Policy, can_list
from acbo_agents.policies.team import OneTeam, Team, Teams
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import CausalGraph, Floats, Ints


class OnlineLearner:
    """The paper's Algorithm 1. ``Agent`` adds the calls through which a user drives it."""

    graph: CausalGraph
    seed: int | None
    horizon: int | None
    options: dict[str, Any]
    holds_users_rounds: bool  # whether any round was fed, told or loaded
    _history: History
    _groups: Any
    _log_weight: float | None
    _opening_rounds: ClassVar[float] = 0
    _untrained: tuple[Stored, ...] = ()  # a subclass's own state before any round, once known

    def _draw(self) -> Ints:
        """Step 1: draw an action from the weights."""
        return self._policy.act(self.rng)

    def _learn_round(self, turn: Round) -> None:
        # Step 2: observe the nodes and the adversary's action.
        self._history.add([turn])
        # Step 3: update the model of every node.
        self._train_models()
        with self._discounting_logs(turn):
            if self._can_score(turn):
                self.update_weights(turn)

    def update_weights(self, turn: Round) -> None:
        """Hook: move the weights, after the models have learned from the round."""
        team = self._teams.claim(turn)
        # Step 4: bound what every action would have earned against the adversary's action.
        scores = self.score_actions(team, turn)
        # Step 5: multiply each action's weight by exp(τ · score).
        if scores is not None:
            team.update(scores)

    def set_up_models(self) -> None:
        """Hook: make untrained models."""

    def read_details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        """Hook: pick further numbers from ``info``, which become ``turn.details``."""
        return {}

    def update_models(self, batch: Sequence[Round]) -> None:
        """Hook: add these rounds to the models."""

    def score_actions(self, team: Team, turn: Round) -> Floats | None:
        """Hook: score each row of ``team.deviations(turn.action)``, without side effects."""
        return None

    def rescore_actions(self) -> None:
        """Hook: set weights that follow from the models alone, whenever those have changed."""

    def weights_as_data(self) -> Stored:
        """Hook: return what saving keeps besides the rounds, with any state of your own."""
        return self._policy.as_data()

    def restore_weights(self, data: Stored) -> None:
        """Hook: go on from what ``weights_as_data`` returned."""
        self._policy.restore(data)

    @property
    def team(self) -> Team:
        """The weights that ``update_weights`` moves."""
        return self._teams.team

    @team.setter
    def team(self, team: Team) -> None:
        self._teams.team = team

    @property
    def history(self) -> list[Sequence[Round]]:
        """The rounds, in the batches that the models were taught."""
        return self._history.batches[: self._history.taught]

    @property
    def played(self) -> int:
        """How many rounds were observed, told or fed."""
        return self._history.played

    @played.setter
    def played(self, count: int) -> None:
        self._history.played = count

    @property
    def context(self) -> Floats | None:
        """What has been shown of the next round, on the unit cube."""
        return self._history.context

    @context.setter
    def context(self, context: Floats | None) -> None:
        self._history.context = context
        self._precompute_strategy()

    @property
    def drawn(self) -> deque[Action]:
        """The agent's own actions whose rounds are still to come."""
        return self._history.drawn

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        alias_hooks(cls)

    def _take_round(self, turn: Round) -> None:
        """Learn from a round, and strike its action off those that are pending."""
        turn = replace(turn, own=self._policy.owns(turn))
        self._learn_round(turn)
        self._score_again()
        self._history.forget_drawn(turn)
        self._history.count_as_played([turn])
        self._review()

    def _score_again(self) -> None:
        """Replace scores that came from models which knew too little."""

    def _review(self) -> None:
        """Warn if the models fit poorly, or the system has drifted."""

    def _start_learning(self) -> None:
        # The actions' names key the stream, so an environment or an opponent with the same seed
        # draws other numbers.
        key = zlib.crc32(" ".join(action.name for action in self.graph.actions).encode())
        self.rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(key,)))
        self._policy = self._new_policy()
        self._first_rng_state = self.rng.bit_generator.state
        self._analysis: Any = None  # the models behind answers, which are fitted on demand
        self.set_up_models()

    def _train_models(self) -> None:
        """Give the models the batches of the history that they have not seen."""
        history = self._history
        # This cannot be done earlier, since a subclass may set its state up after our constructor.
        if self._has_own_state and not self._untrained:
            self._untrained = (deepcopy(self.weights_as_data()),)
        for batch in history.batches[history.taught :]:
            self.update_models(batch)
            if self._policy.keeps_weights:
                self.rescore_actions()
            history.taught += 1
        self._policy.refresh()
        self._analysis = None

    def _retrain_models(self) -> None:
        """Models cannot unlearn, so after a rollback new ones are trained on the history."""
        self.rng.bit_generator.state = self._first_rng_state
        self._history.taught = 0
        self.set_up_models()
        self._train_models()

    @contextmanager
    def _discounting_logs(self, turn: Round) -> Iterator[None]:
        """Around an update: the agent's own round counts in full, and rounds before it may not."""
        if turn.own:
            self._cap_recent_updates(self._log_weight)
        yield
        if turn.own:
            self._cap_recent_updates(math.inf)

    def _cap_recent_updates(self, most_rounds: float | None) -> None:
        """Let the rounds since the agent's last own one count as at most so many in the weights.

        In its own rounds, an action that leads on optimism gets tried. In a log it never is, and
        its lead would take as long to lose as the log is long.
        """
        if most_rounds is not None:
            for team in self._policy.teams or ():
                team.cap_recent_updates(most_rounds)

    def _can_score(self, turn: Round) -> bool:
        """Nothing can be scored against an adversary's level that the graph no longer has."""
        known = turn.unlisted.keys().isdisjoint(part.name for part in self.graph.adversary)
        return known and self._policy.keeps_weights

    def _worth_weighing(self, log: Sequence[Round]) -> Sequence[Round]:
        """Return the rounds of a log that the weights are updated on."""
        return log

    def _precompute_strategy(self) -> None:
        """Runs after every change, so that reading ``strategy`` has no side effects."""

    def _new_policy(self) -> Policy:
        if not self._can_list:
            drawn = first_sample(self.graph, self.rng)
            self._history.sample = drawn if self._history.sample is None else self._history.sample
        return Fixed(self._history, self._new_teams(self._history.sample), self._opening)

    def _new_teams(self, candidates: Ints | None) -> Teams:
        return OneTeam(self._new_team(candidates))

    def _new_team(self, candidates: Ints | None = None) -> Team:
        weights = partial(Weights, horizon=self.horizon, **self._chosen("tau", "recency"))
        return Team(self.graph, self._groups, weights, candidates)

    @property
    def _teams(self) -> Teams:
        if (teams := self._policy.teams) is None:
            raise AttributeError(f"{type(self).__name__} keeps no weights.")
        return teams

    @property
    def _has_own_state(self) -> bool:
        return type(self).weights_as_data is not OnlineLearner.weights_as_data

    @property
    def _can_list(self) -> bool:
        return can_list(self.graph, self._groups)

    @property
    def _opening(self) -> float:
        """How many first rounds are played at random."""
        to_start_a_search = 0 if self._can_list else 2 * len(self.graph.actions) + 1
        return max(self.graph.opening_rounds, self._opening_rounds, to_start_a_search)

    def _chosen(self, *names: str) -> dict[str, Any]:
        """Return those of these options that the agent has."""
        return {name: self.options[name] for name in names if name in self.options}


alias_hooks(OnlineLearner)
