"""The options that give the paper's algorithms as printed."""

from typing import Any

from acbo_agents.options import IfTaken


class _Word(IfTaken, str):
    pass


class _Number(IfTaken, int):
    pass


PAPER: dict[str, Any] = {
    "beta": "theory",
    "tau": _Word("theory"),
    "recency": _Number(0),
    "log_weight": _Word("full"),
    "contexts": _Word("balls"),
    "kernel": "matern",
    "oracle": "auto",
    "calibrate": False,
}
"""Options for the algorithms as printed: ``make("cbo-mw", env, **PAPER)``.

They suit cbo-mw, gp-mw, d-cbo-mw, d-gp-mw, c-cbo-mw, mcbo and gp-ucb. β follows Lemma 1, τ is
Theorem 1's √(8 log|A| / T), all rounds count alike, and no model is checked against the data.
c-cbo-mw keeps weights for each ball of contexts. mcbo and gp-ucb have no weights, so they skip the
values given here for ``tau``, ``recency`` and ``log_weight``, and still refuse any of yours. Change
a value with ``PAPER | {"beta": 2}``.

Where the paper is silent or cannot be followed:

- It names no kernel for its experiments. Matérn 5/2 is the plainest of ours, though the bound is
  sure to be sublinear only for the linear and squared exponential ones. The hyperparameters are
  fitted, to standardised targets, since the paper's fixed kernel with mean 0 comes with no scales.
- Lemma 1 needs each mechanism's norm and the greatest possible information gain, which nobody
  knows. We take the defaults of ``Lemma1`` and the gain of the data so far.
- Algorithm 2 approaches the bound by gradient ascent. Where intervals give that bound directly, as
  in all the paper's games, they are used, being far faster. Elsewhere Algorithm 2 runs if a round
  has few actions to score; ``oracle="neural"`` insists on it.
"""
