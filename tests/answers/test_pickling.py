"""Models can be pickled after they have been asked, and then answer alike."""

import pickle

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import RBF

import acbo_agents
from acbo_envs import CausalGraph, Input, Node

GRAPH = CausalGraph(actions=[Input("x", bounds=(0, 1))], nodes=[Node("m", ["x"]), Node("y", ["m"])])


def fed(name, **options):
    x = np.linspace(0, 1, 15)
    m = x + np.random.default_rng(0).normal(0, 0.02, len(x))
    agent = acbo_agents.make(name, GRAPH, seed=0, **options)
    agent.feed({"x": x, "m": m, "y": np.where(x < 0.9, np.sin(4 * m), np.nan)})
    return agent


def copied(agent):
    return pickle.loads(pickle.dumps(agent))


@pytest.mark.parametrize("kernel", ["product", "matern", RBF()], ids=["product", "matern", "rbf"])
def test_a_copy_taken_before_the_other_members_are_drawn_predicts_alike(kernel):
    agent = fed("cbo-mw", kernel=kernel)
    agent.check()
    assert copied(agent).predict({"x": 0.3}) == agent.predict({"x": 0.3})


def test_a_copy_taken_after_every_kind_of_answer_answers_alike():
    agent = fed("cbo-mw")
    best = agent.recommend()
    predicted = agent.predict({"x": 0.3})
    report = agent.check()
    agent.plot("y")
    report.plot()
    copy = copied(agent)
    assert copy.recommend() == best
    assert copy.predict({"x": 0.3}) == predicted
    assert repr(copy.check()) == repr(report)


def test_a_copy_of_ei_fn_asks_alike():
    agent = fed("ei-fn")
    agent.tell(agent.ask() | {"m": 0.4, "y": 1.0})
    assert copied(agent).ask() == agent.ask()
