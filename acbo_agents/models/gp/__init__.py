"""Gaussian processes: the kernels and linear algebra that both kinds of model share."""

from acbo_agents.models.gp.process import GaussianProcess

__all__ = ["GaussianProcess"]
