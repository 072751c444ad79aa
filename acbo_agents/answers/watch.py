"""Warns an agent's user, during play, when it learns nothing or its world has changed."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

from acbo_agents.answers.check import Report
from acbo_agents.models.mechanisms import Mechanisms

ROUNDS_TO_LEARN = 64
FIRST_WAIT = 10


class Watch(NamedTuple):
    """What has been judged so far, and when drift may be checked for again."""

    judged_learning: bool = False
    drifted: bool = False
    quiet_until: int = 0
    wait: int = FIRST_WAIT


def watched(
    watch: Watch, rounds: int, mechanisms: Mechanisms, check: Callable[[], Report]
) -> Watch:
    """The models in play give cheap hints. Only the full check, which is slow, is believed."""
    if rounds >= ROUNDS_TO_LEARN and not watch.judged_learning:
        watch = watch._replace(judged_learning=True)
        if mechanisms.explains_little():
            _warn("The agent learns little.", check(), "poor-fit", "never-measured")
    if rounds >= watch.quiet_until and not watch.drifted and mechanisms.is_astray():
        drifted = _warn("The agent's world has changed.", check(), "drift")
        watch = Watch(watch.judged_learning, drifted, rounds + watch.wait, 2 * watch.wait)
    return watch


def _warn(trouble: str, report: Report, *kinds: str) -> bool:
    messages = [finding.message for finding in report.findings if finding.kind in kinds]
    if messages:
        warnings.warn(f"{trouble} {messages[0]}", stacklevel=6)
    return bool(messages)
