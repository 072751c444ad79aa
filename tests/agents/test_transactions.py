"""A call happens whole or not at all, reading changes nothing, and what is saved is what loads."""

import copy
import pickle
import sys
import warnings
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from acbo_agents import CBOMW, EIFN, MCBO, Exp3, Optimist, load
from acbo_envs import CausalGraph, Input, Node
from helpers import GENERAL, Keeper, state_of

COIN = CausalGraph(actions=[Input("x", [0, 1])], nodes=[Node("y", ["x"])])
LINE = CausalGraph(actions=[Input("x", bounds=(0, 1))], nodes=[Node("y", ["x"], bounds=(0, 1))])
TABLE = replace(LINE, candidates={"x": np.linspace(0, 1, 28)})
THIRDS = replace(LINE, actions=[Input("x", np.linspace(0, 1, 4))])


def played(agent, rounds):
    for _ in range(rounds):
        action = agent.ask()
        agent.tell(action | {"y": action["x"]})
    return agent


@pytest.fixture
def path(tmp_path):
    return tmp_path / "agent.json"


def interrupt_at(line, call):
    """Ctrl-C before that line of ours is run. Returns whether the call got so far."""
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        if not frame.f_globals.get("__name__", "").startswith("acbo_"):
            return None
        count += event == "line"
        if event == "line" and count == line:
            raise KeyboardInterrupt
        return trace

    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False


CALLS = {
    "ask": lambda agent: agent.ask(n=2),
    "act": lambda agent: agent.act(),
    "cancel": lambda agent: agent.cancel(agent.pending[0]),
    "tell": lambda agent: agent.tell(agent.pending[0] | {"y": 0.5}),
    "feed": lambda agent: agent.feed([agent.pending[0] | {"y": 0.5}, {"x": 0, "y": 0}]),
    "replace": lambda agent: agent.feed([agent.pending[0] | {"y": 0.5}] * 3, replace=True),
    "observe": lambda agent: agent.observe([1], [0.5], 0.5, {}),
    "reset": lambda agent: agent.reset(),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:reset")
@pytest.mark.parametrize("name", ["cbo-mw", "c-cbo-mw", "exp3"])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_ctrl_c_anywhere_leaves_the_agent_as_it_was(name, call, path):
    original = played(acbo_agents.make(name, THIRDS, seed=0), 2)
    original.ask()
    before = state_of(original, path)
    call(finished := copy.deepcopy(original))
    after, kept, line = state_of(finished, path), [], 1
    while interrupt_at(line, partial(call, agent := copy.deepcopy(original))):
        kept.append((state := state_of(agent, path)) != before)
        assert state in (before, after)
        line += 1 + line // 8
    assert len(kept) > 9 and sum(kept) <= 1  # one that comes as the call returns is too late


def test_a_warning_that_is_raised_keeps_no_round_and_is_given_again(path):
    agent, rng = CBOMW(COIN, seed=0), np.random.default_rng(0)
    for _ in range(63):
        agent.tell(agent.ask() | {"y": rng.normal()})
    before = state_of(agent, path)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning):
        agent.tell({"x": 0, "y": 0})
    assert state_of(agent, path) == before
    with pytest.warns(UserWarning, match="learns little"):
        agent.tell({"x": 0, "y": 0})


@pytest.mark.parametrize("how", ["tell", "feed"])
def test_an_error_undoes_a_subclasss_own_state(how):
    agent, row = Keeper(COIN), {"x": 0, "y": 13}
    agent.tell({"x": 0, "y": 1})
    with pytest.raises(KeyboardInterrupt):
        agent.tell(row) if how == "tell" else agent.feed([row])
    agent.tell({"x": 0, "y": 2})
    assert (agent.updates, agent.saved["values"], agent.unsaved) == (2, [1, 2], [1, 2])
    assert agent.earlier == [0, 1]


def test_reading_runs_no_hook_and_the_hook_still_decides():
    calls = []

    class Lowest(Optimist):
        name = "lowest"

        def _update(self, turn):
            calls.append(turn)
            self.team.weights[0].keep_to_best(-self.team.choices[0][:, 0])

    agent = played(Lowest(LINE, seed=0), 5)
    for change in (agent.ask, lambda: agent.tell({"x": 1, "y": 1}), lambda: agent.ask(n=2)):
        change()
        before = len(calls)
        assert agent.strategy @ agent.candidates[:, 0] == agent.candidates.min()
        assert len(calls) == before


def test_reading_changes_nothing_that_is_saved(path):
    agent = played(CBOMW(LINE, seed=0), 5)
    assert state_of(agent, path) == state_of(agent, path)


@pytest.mark.parametrize("graph", [COIN, LINE])
@pytest.mark.parametrize("name", GENERAL)
def test_an_agent_can_be_pickled_at_any_time(name, graph):
    agent = acbo_agents.make(name, graph, seed=0)
    for step in (lambda: None, lambda: played(agent, 6), agent.recommend, agent.ask):
        with warnings.catch_warnings(action="ignore"):
            step()
        assert pickle.loads(pickle.dumps(agent)).ask() == copy.deepcopy(agent).ask()


def test_weights_that_keep_to_the_best_load_as_such(path, monkeypatch):
    class Greedy(CBOMW):
        name = "greedy"

        def _update(self, turn):
            self.team.weights[0].keep_to_best(self._scores(self.team, turn))

    monkeypatch.setitem(acbo_agents.AGENTS, "greedy", Greedy)
    agent = Greedy(COIN, seed=0, tau=1.0)
    agent.feed({"x": [0, 1] * 3, "y": [0, 1] * 3})
    agent.save(path)
    assert load(path).strategy.tolist() == agent.strategy.tolist() == [0, 1]


def test_under_another_constraint_the_weights_go_to_no_other_action(path):
    def graph(constraint):
        actions = [Input("a", [0, 1, 2]), Input("b", [0, 1, 2])]
        return CausalGraph(actions=actions, nodes=[Node("y", ["a", "b"])], constraint=constraint)

    agent = acbo_agents.make("gp-mw", graph(lambda a, b: a <= b), seed=0)
    for _ in range(30):
        action = agent.ask()
        agent.tell(action | {"y": action["b"] - action["a"]})
    agent.save(path)
    other = load(path, graph(lambda a, b: (b >= a) & (a + b > 0) | (a == 2) & (b == 0)))
    assert other.candidates[other.strategy.argmax()].tolist() == [0, 2]
    assert (load(path, graph(lambda a, b: b >= a)).strategy == agent.strategy).all()


def test_a_sample_that_another_constraint_forbids_is_drawn_again(path):
    played(Exp3(replace(LINE, constraint=lambda x: x > 0.5), seed=0), 9).save(path)
    assert load(path, replace(LINE, constraint=lambda x: x < 0.5)).candidates.max() < 0.5


def test_under_another_mechanism_the_weights_are_learned_again(path):
    def graph(sign):
        target = Node("z", ["y"], mechanism=lambda y: sign * y, bounds=(-1, 1), noise=0)
        return replace(COIN, nodes=[*COIN.nodes, target])

    played(CBOMW(graph(1), seed=0), 20).save(path)
    assert load(path, graph(1)).strategy[1] > 0.9 and load(path, graph(-1)).strategy[0] > 0.9


def test_a_class_that_has_lost_an_option_is_named_as_the_cause(path):
    CBOMW(COIN).save(path)
    path.write_text(path.read_text().replace('"recency"', '"mood"'))
    with pytest.raises(ValueError, match=r"does not fit the class.*mood"):
        load(path)


@pytest.mark.parametrize("graph", [LINE, TABLE, THIRDS])
def test_exp3_learns_as_much_from_rounded_actions(graph):
    exact, rounded = played(Exp3(graph, seed=0), 40), Exp3(graph, seed=0)
    for _ in range(40):
        x = rounded.ask()["x"]
        rounded.tell({"x": round(x, 2), "y": x})
    assert np.ptp(rounded.strategy) > 0 and not rounded.pending and not rounded.drawn
    np.testing.assert_array_equal(rounded.strategy, exact.strategy)


@pytest.mark.parametrize("kind", [EIFN, MCBO])
def test_another_row_of_a_table_leaves_a_trial_pending(kind):
    agent = kind(TABLE, seed=0)
    asked = agent.ask(among={"x": [0]})
    agent.tell({"x": 1 / 27, "y": 1})
    assert agent.pending == [asked]
    agent.tell({"x": 0.01, "y": 1})
    assert agent.pending == []


def test_the_calls_of_a_round_nest_at_most_18_deep():
    env = gym.make("ACBO/Alpine-Perturb-v0", horizon=30)
    agent, depth, deepest = acbo_agents.make("cbo-mw", env, seed=0), 0, 0

    def count(frame, event, argument):
        nonlocal depth, deepest
        if event in ("call", "return") and frame.f_globals.get("__name__", "").startswith("acbo_"):
            depth += 1 if event == "call" else -1
            deepest = max(deepest, depth)

    agent.reset(*env.reset(seed=0))
    for _ in range(30):
        action = agent.act()
        observation, reward, *_, info = env.step(action)
        sys.setprofile(count)
        agent.observe(action, observation, reward, info)
        sys.setprofile(None)
    assert 5 < deepest <= 18
