"""Switches rules off one at a time, and prints the paired change of a loss on tuning problems."""

import sys
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

from acbo_envs.graph import Floats
from shared.measure import mean_and_error

Suite = Sequence[Callable[[], float]]


class Rule(NamedTuple):
    """What to replace to switch a rule off, and the suites in which the rule acts."""

    replacements: Mapping[str, Any]
    suites: Sequence[str]


def _timed(replacements: Mapping[str, Any], run: Callable[[], float]) -> tuple[float, float]:
    warnings.simplefilter("ignore")
    with ExitStack() as patches:
        for target, replacement in replacements.items():
            patches.enter_context(patch(target, replacement))
        start = time.process_time()
        return run(), time.process_time() - start


def measure(replacements: Mapping[str, Any], suite: Suite) -> Floats:
    """Return two rows: the loss of each run, and its seconds."""
    return np.transpose(Parallel(-1)(delayed(_timed)(replacements, run) for run in suite))


def ablate(rules: Mapping[str, Rule], suites: Mapping[str, Suite], names: Sequence[str]) -> None:
    """Print a line for each of the named rules, or for all, in each suite where it acts."""
    if unknown := set(names) - set(rules):
        sys.exit(f"Unknown: {sorted(unknown)}. Choose from {list(rules)}.")
    defaults: dict[str, Floats] = {}
    print("without | suite | loss with it | change without it | time without it")
    for name in names or rules:
        for suite in rules[name].suites:
            if suite not in defaults:
                defaults[suite] = measure({}, suites[suite])
            losses, seconds = measure(rules[name].replacements, suites[suite])
            base, base_seconds = defaults[suite]
            change = mean_and_error(losses - base, 3)
            slowdown = f"{np.median(seconds / base_seconds):.2f}"
            print(name, suite, f"{base.mean():.3f}", change, slowdown, sep=" | ", flush=True)
