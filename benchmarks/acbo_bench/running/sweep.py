"""Picks each agent's parameters on the tuning seeds."""

import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from acbo_bench.running.jobs import Job
from acbo_bench.studies import store
from acbo_bench.studies.store import Entry
from acbo_bench.studies.study import AgentSpec


def candidates(agent: AgentSpec) -> list[AgentSpec]:
    """Return the agent with each combination of its swept values, or nothing without a sweep."""
    combinations = itertools.product(*agent.sweep.values()) if agent.sweep else ()
    return [
        replace(
            agent, params={**agent.params, **dict(zip(agent.sweep, values, strict=True))}, sweep={}
        )
        for values in combinations
    ]


def choose(
    trials: Sequence[tuple[AgentSpec, Sequence[Job]]], records: Sequence[Entry]
) -> tuple[AgentSpec | None, list[Mapping[str, Any]]]:
    """Return the candidate with the least mean regret summed over the games, and every score.

    One setting serves all games. A candidate with a failed run is out. In a game with ranges, the
    last recommendation's shortfall counts as the regret.
    """
    runs = {store.digest(run["settings"]): run for run in records}

    def regret(job: Job) -> float:
        run = runs.get(store.digest(job.settings))
        return np.inf if run is None else job.game.kind.regret(run)

    scores = [
        sum(map(regret, jobs)) / len({job.settings["seed"] for job in jobs}) for _, jobs in trials
    ]
    best = trials[scores.index(min(scores))][0] if min(scores) < np.inf else None
    return best, [
        {
            "agent": agent.label or agent.name,
            "params": json.dumps(agent.params, default=str),
            "summed_regret": score,
            "chosen": agent is best,
        }
        for (agent, _), score in zip(trials, scores, strict=True)
    ]
