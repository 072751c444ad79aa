"""EI-FN: expected improvement through the graph, for finding the best in few trials."""

import math

from acbo_agents.agent import Agent
from acbo_agents.data import views
from acbo_agents.data.rounds import as_columns, past_moves
from acbo_agents.history import FEWEST_RESULTS
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.options import (
    KernelChoice,
    ModelChoice,
    with_options,
)
from acbo_agents.oracles.confidence import Confidence
from acbo_agents.oracles.improvement import ExpectedImprovement
from acbo_agents.policies import moves as adversary_moves
from acbo_agents.policies.greedy import Greedy

# Hyperparameters are refitted when the rounds have grown by this factor.
GROWTH = 1.1


@with_options
class EIFN(Agent):
    """Expected improvement for function networks (Astudillo and Frazier 2021), adapted to noise.

    It tries the action with the highest expected improvement over the best expected target so far.
    It avoids pending trials, and regions where trials fail or break a limit. It treats an adversary
    as random, and averages over its past moves.
    """

    name = "ei-fn"
    uses_context = True
    _keeps_limits = True
    _weighs_limits = True

    kernel: KernelChoice = "product"
    model: ModelChoice = None

    def _new_policy(self) -> Greedy:
        return Greedy(self._history, self._acquisition)

    def set_up_models(self) -> None:
        Confidence(self.graph, **self._chosen("kernel", "model"))  # validates the options early
        self._models: dict[int, FittedGraph] = {}

    def _model_of(self, size: int) -> FittedGraph:
        """Return the model of the first ``size`` rounds. It depends only on those, even on load."""
        if size not in self._models:
            refit = min(size, math.ceil(GROWTH ** int(math.log(size, GROWTH))))
            earlier = self._model_of(refit) if refit < size else None
            columns = as_columns(self.graph, self._history.rounds()[:size])
            options = self._chosen("kernel", "model")
            graph = views.as_measured(self.graph, columns)
            alike = earlier if earlier and earlier.graph.names == graph.names else None
            # Keep outliers: an extreme result may be the optimum.
            model = FittedGraph(graph, columns, **options, screen=False, earlier=alike)
            self._models = {refit: earlier or model, size: model}
        return self._models[size]

    def _acquisition(self, ahead: int = 0) -> ExpectedImprovement | None:
        """Return the acquisition ``ahead`` trials after the next, or None with too little data."""
        graph = self.graph
        size = self._history.size
        results = sum(math.isfinite(turn.nodes[-1]) for turn in self._history.rounds())
        if results < max(FEWEST_RESULTS, len(graph.actions) + 1, graph.opening_rounds):
            return None
        model = self._model_of(size)
        taught = model.nodes.keys() - model.without_data()
        if not taught.issuperset(node.name for node in (graph.reward, *graph.limited)):
            return None
        past = past_moves(graph, model.columns)
        moves = adversary_moves.given(graph.adversary, past, self._history.shown)
        trial = size + len(self._history.pending) + ahead
        return ExpectedImprovement(model, moves.rows, moves.shares, trial)
