"""Calls on one agent from several threads, as in a web server."""

import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

import acbo_agents
from acbo_envs import CausalGraph, Input, Node

GRAPH = CausalGraph(actions=[Input("a", range(4))], nodes=[Node("y", ["a"])])


@pytest.fixture
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["cbo-mw", "exp3"])
def test_no_round_is_lost_to_another_threads_rollback(name, frequent_switches, tmp_path):
    agent = acbo_agents.make(name, GRAPH, seed=0)

    def serve(number):
        agent.tell(agent.ask() | {"y": number})
        with suppress(ValueError):  # it is refused, and so rolls back
            agent.cancel({"a": 9})
        assert agent.strategy.sum() == pytest.approx(1) and len(agent.to_dataframe())
        agent.save(tmp_path / f"{number}.json")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(serve, range(60)))
    assert sorted(agent.to_dataframe()["y"]) == list(range(60))
    assert agent.played == 60 and not agent.pending


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda agent: pickle.loads(pickle.dumps(agent))])
def test_a_copy_has_a_lock_of_its_own(clone):
    agent = acbo_agents.make("cbo-mw", GRAPH, seed=0)
    with agent._lock, ThreadPoolExecutor(1) as pool:
        asked = pool.submit(clone(agent).ask).result(timeout=60)
    assert asked == agent.ask()
