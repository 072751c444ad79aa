"""Learners for adversarial causal games."""

from importlib.metadata import version

from acbo_agents.advice import Recommendation
from acbo_agents.agent import Agent
from acbo_agents.c_cbo_mw import CCBOMW
from acbo_agents.cbo_mw import CBOMW, GPMW
from acbo_agents.coverage_mw import CoverageMW
from acbo_agents.d_cbo_mw import DCBOMW, DGPMW
from acbo_agents.episode import Episode, Player, play, play_together
from acbo_agents.mcbo import GPUCB, MCBO
from acbo_agents.model_free import Exp3, Random
from acbo_agents.models import Model
from acbo_agents.optimist import Optimist
from acbo_agents.oracles.interval import IntervalOracle
from acbo_agents.oracles.neural import NeuralOracle
from acbo_agents.posterior import Estimate
from acbo_agents.proportional import Proportional
from acbo_agents.registry import AGENTS, load, make
from acbo_agents.replay import Replay
from acbo_agents.rounds import Round
from acbo_agents.schedules import Lemma1
from acbo_agents.stackel_ucb import StackelUCB

__version__ = version("acbo")
__all__ = [
    "AGENTS",
    "CBOMW",
    "CCBOMW",
    "DCBOMW",
    "DGPMW",
    "GPMW",
    "GPUCB",
    "MCBO",
    "Agent",
    "CoverageMW",
    "Episode",
    "Estimate",
    "Exp3",
    "IntervalOracle",
    "Lemma1",
    "Model",
    "NeuralOracle",
    "Optimist",
    "Player",
    "Proportional",
    "Random",
    "Recommendation",
    "Replay",
    "Round",
    "StackelUCB",
    "__version__",
    "load",
    "make",
    "play",
    "play_together",
]
