"""What ``Agent.feed`` does: learn from many rounds at once, or from a corrected log afresh."""

import warnings
from collections.abc import Sequence
from copy import deepcopy

from acbo_agents.data.rounds import Round
from acbo_agents.online_learner import OnlineLearner
from acbo_envs.graph import counted


def new_rounds(learner: OnlineLearner, log: Sequence[Round]) -> Sequence[Round]:
    """Return the log without the rows that were fed before, and warn of those."""
    batch = learner._history.new_in(log)
    if copies := len(log) - len(batch):
        warnings.warn(
            f"{copies:,} of these {len(log):,} rows repeat rounds that the agent has, and do "
            "not count again. If the sheet is your whole log, use feed(sheet, replace=True), "
            "which also takes in corrections. If they are new trials, tell() each.",
            stacklevel=3,
        )
    return batch


def learn(learner: OnlineLearner, log: Sequence[Round], replaced: Sequence[Round] = ()) -> None:
    """Train the models on all rounds, and then update the weights on each in order."""
    learner._history.add(log)
    learner._train_models()
    for turn in filter(learner._can_score, learner._worth_weighing(log)):
        learner.update_weights(turn)
    learner._cap_recent_updates(learner._log_weight)
    learner._history.count_as_played(log, replaced)


def learn_afresh(learner: OnlineLearner, log: Sequence[Round]) -> None:
    """Learn as a new agent would. The random stream goes on, or ``ask`` would repeat itself."""
    rng_state = learner.rng.bit_generator.state
    replaced = learner._history.clear()
    learner._start_learning()
    for weights in learner._untrained:
        learner.restore_weights(deepcopy(weights))
    learn(learner, log, replaced)
    learner.rng.bit_generator.state = rng_state


def warn_before_wiping(learner: OnlineLearner) -> None:
    if learner.holds_users_rounds and learner._history.size:
        warnings.warn(
            f"reset() wipes the {counted(learner._history.size, 'round')} loaded or fed. "
            "To keep them, use play(..., resume=True), or resume() for reset().",
            stacklevel=4,
        )
