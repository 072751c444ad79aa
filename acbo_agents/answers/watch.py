"""Warns the user during play if the agent learns little or the environment has drifted."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

from acbo_agents.answers.findings import Report
from acbo_agents.models.online.mechanisms import Mechanisms

ROUNDS_TO_LEARN = 64  # after this many rounds, check once whether the models explain anything
FIRST_WAIT = 10  # rounds between the first two drift checks; the wait doubles after each


class Watch(NamedTuple):
    """Which checks are done, and the round from which drift may be checked again."""

    judged_learning: bool = False
    drifted: bool = False
    quiet_until: int = 0
    wait: int = FIRST_WAIT


def run_checks(
    watch: Watch, rounds: int, mechanisms: Mechanisms, check: Callable[[], Report]
) -> Watch:
    """Warn if the slow full check confirms a cheap hint from the models; return the new state."""
    if rounds >= ROUNDS_TO_LEARN and not watch.judged_learning:
        watch = watch._replace(judged_learning=True)
        if mechanisms.explains_little():
            _warn("The agent learns little.", check(), "poor-fit", "never-measured")
    if rounds >= watch.quiet_until and not watch.drifted and mechanisms.drift_suspected():
        drifted = _warn("The agent's world has changed.", check(), "drift")
        watch = Watch(watch.judged_learning, drifted, rounds + watch.wait, 2 * watch.wait)
    return watch


def _warn(trouble: str, report: Report, *kinds: str) -> bool:
    messages = [finding.message for finding in report.findings if finding.kind in kinds]
    if messages:
        warnings.warn(f"{trouble} {messages[0]}", stacklevel=6)
    return bool(messages)
