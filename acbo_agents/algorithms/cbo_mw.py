"""CBO-MW (the paper's Algorithm 1), and its special case GP-MW."""

from acbo_agents.data.rounds import Round
from acbo_agents.models import ModelFactory
from acbo_agents.optimist import Optimist
from acbo_agents.options import Beta, KernelChoice, LogWeight, OracleChoice, Tau, typed_options
from acbo_agents.oracles import views
from acbo_envs.graph import CausalGraph


@typed_options
class CBOMW(Optimist):
    """Multiplicative weights on optimistic counterfactual rewards.

    Each round: draw a ~ w, observe, update every node's model, and then for all actions

        w(a) ∝ w(a) · exp(τ · min(1, UCB(a, the adversary's action))).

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
        tau: The learning rate: a number, ``"steady"``, ``"adaptive"`` or ``"theory"``.
        recency: Round s counts in proportion to s ** recency. The paper has 0.
        log_weight: How many of the agent's own rounds a fed log counts as, or ``"full"``.

    Examples:
        >>> from acbo_envs import CausalGraph, Input, Node
        >>> graph = CausalGraph(actions=[Input("a", [0, 1])], nodes=[Node("y", ["a"])])
        >>> CBOMW(graph, seed=0).strategy
        array([0.5, 0.5])
    """

    name = "cbo-mw"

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
        tau: Tau = "steady",
        recency: float = 0,
        log_weight: LogWeight = 1,
    ) -> None: ...

    def _update(self, turn: Round) -> None:
        self.team.update(self._optimistic_rewards(self.team.choices[0], turn))


class GPMW(CBOMW):
    """GP-MW (Sessa et al. 2019): CBO-MW with one model, from all actions to the reward."""

    name = "gp-mw"
    view = staticmethod(views.without_structure)
