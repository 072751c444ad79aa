"""D-CBO-MW (the paper's Algorithm 4), and its special case D-GP-MW."""

from acbo_agents.data.rounds import Round
from acbo_agents.models import ModelFactory
from acbo_agents.optimist import Optimist
from acbo_agents.options import (
    Beta,
    Grouping,
    KernelChoice,
    LogWeight,
    OracleChoice,
    Tau,
    typed_options,
)
from acbo_agents.oracles import views
from acbo_envs.graph import CausalGraph


@typed_options
class DCBOMW(Optimist):
    """CBO-MW with one set of weights per group of action components, and one shared model.

    Each round, every group i draws aᵢ ~ wᵢ, and then for all its choices

        wᵢ(aᵢ) ∝ wᵢ(aᵢ) · exp(τ · min(1, UCB(aᵢ, the other groups' draws, the adversary's action))).

    Recent rounds count more by default, since old ones answer what the other groups have long
    stopped playing.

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
        groups: The components that share weights: lists of names or indices, ``"each"``, ``"all"``,
            or ``"auto"`` for all if they can be listed.
    """

    name = "d-cbo-mw"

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
        recency: float = 2,
        log_weight: LogWeight = 1,
        groups: Grouping = "each",
    ) -> None: ...

    def _update(self, turn: Round) -> None:
        self.team.update(self._optimistic_rewards(self.team.deviations(turn.action), turn))


class DGPMW(DCBOMW):
    """D-GP-MW (Sessa et al. 2021): D-CBO-MW with one model, from all actions to the reward."""

    name = "d-gp-mw"
    view = staticmethod(views.without_structure)
