"""Warns an agent's user, during play, when it learns nothing or its world has changed."""

import warnings
from collections.abc import Callable

from acbo_agents.answers.check import Report
from acbo_agents.models.mechanisms import Mechanisms

ROUNDS_TO_LEARN = 64
FIRST_WAIT = 10


class Watch:
    """The models in play give cheap hints. Only the full check, which is slow, is believed."""

    def __init__(self) -> None:
        self._judged_learning = self._drifted = False
        self._quiet_until, self._wait = 0, FIRST_WAIT

    def look(self, rounds: int, mechanisms: Mechanisms, check: Callable[[], Report]) -> None:
        if rounds >= ROUNDS_TO_LEARN and not self._judged_learning:
            self._judged_learning = True
            if mechanisms.explains_little():
                _warn("The agent learns little.", check(), "poor-fit", "never-measured")
        if rounds >= self._quiet_until and not self._drifted and mechanisms.is_astray():
            self._quiet_until, self._wait = rounds + self._wait, 2 * self._wait
            self._drifted = _warn("The agent's world has changed.", check(), "drift")


def _warn(trouble: str, report: Report, *kinds: str) -> bool:
    messages = [finding.message for finding in report.findings if finding.kind in kinds]
    if messages:
        warnings.warn(f"{trouble} {messages[0]}", stacklevel=5)
    return bool(messages)
