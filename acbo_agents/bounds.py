"""The import path of release 0.1 for what ``confidence`` holds."""

from acbo_agents.confidence import Confidence as Bounds
from acbo_agents.schedules import Lemma1

__all__ = ["Bounds", "Lemma1"]
