"""Learners for adversarial causal games; of the games, they import only ``acbo_envs.graph``."""

from importlib.metadata import version
from typing import TYPE_CHECKING

from acbo_agents.agent import Agent
from acbo_agents.algorithms.cbo_mw import CBOMW, CCBOMW, DCBOMW, DGPMW, GPMW, StackelUCB
from acbo_agents.algorithms.ei_fn import EIFN
from acbo_agents.algorithms.fleet.coverage_mw import CoverageMW
from acbo_agents.algorithms.fleet.proportional import Proportional
from acbo_agents.algorithms.fleet.replay import Replay
from acbo_agents.algorithms.mcbo import GPUCB, MCBO
from acbo_agents.algorithms.model_free import Exp3, Random
from acbo_agents.algorithms.ots_rm import OTSRM
from acbo_agents.answers.advice import Recommendation
from acbo_agents.answers.findings import Finding, Report
from acbo_agents.answers.limits import Trial
from acbo_agents.data.rounds import Round
from acbo_agents.episode import Episode, Player, play, play_together
from acbo_agents.models import Model
from acbo_agents.models.analysis.forward import Estimate
from acbo_agents.optimist import Optimist
from acbo_agents.options import with_options
from acbo_agents.oracles.confidence import Lemma1
from acbo_agents.oracles.ellipsoid import EllipsoidOracle
from acbo_agents.oracles.interval import IntervalOracle
from acbo_agents.oracles.neural import NeuralOracle
from acbo_agents.oracles.plausible import Plausible
from acbo_agents.paper import PAPER
from acbo_agents.registry import AGENTS, load, make
from acbo_envs.moved import old_modules_of

__version__ = version("acbo")
__all__ = [
    "AGENTS",
    "CBOMW",
    "CCBOMW",
    "DCBOMW",
    "DGPMW",
    "EIFN",
    "GPMW",
    "GPUCB",
    "MCBO",
    "OTSRM",
    "PAPER",
    "Agent",
    "CoverageMW",
    "EllipsoidOracle",
    "Episode",
    "Estimate",
    "Exp3",
    "Finding",
    "IntervalOracle",
    "Lemma1",
    "Model",
    "NeuralOracle",
    "Optimist",
    "Plausible",
    "Player",
    "Proportional",
    "Random",
    "Recommendation",
    "Replay",
    "Report",
    "Round",
    "StackelUCB",
    "Trial",
    "__version__",
    "load",
    "make",
    "play",
    "play_together",
    "with_options",
]

if not TYPE_CHECKING:  # a type checker would take any misspelt name for an old module
    __getattr__ = old_modules_of(__name__)
