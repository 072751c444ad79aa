"""StackelUCB, which the paper shows to be a special case of CBO-MW."""

from acbo_agents.algorithms.cbo_mw import CBOMW
from acbo_agents.options import with_options


@with_options
class StackelUCB(CBOMW):
    """StackelUCB (Sessa et al. 2020): learn the opponent's response, and know the reward.

    An action's UCB is the highest known reward over the confidence interval of the response to it,
    given the opponent's type in that round.
    """

    name = "stackel-ucb"

    def _start(self) -> None:
        if self.graph.reward.mechanism is None:
            raise ValueError(
                "stackel-ucb needs a reward whose mechanism is known, as in ACBO/Stackelberg-v0. "
                "Use cbo-mw, which learns it."
            )
        super()._start()
