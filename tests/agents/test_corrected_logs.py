"""A sheet that is corrected, has grown, or is fed again."""

import json
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import acbo_agents
from acbo_agents import CBOMW, MCBO, Agent, Exp3, Random, load
from acbo_envs import CausalGraph, Input, Node
from helpers import GENERAL, Keeper, state_of

LINE = CausalGraph(actions=[Input("x", bounds=(0, 1))], nodes=[Node("y", ["x"])])
FIFTHS = replace(LINE, actions=[Input("x", np.linspace(0, 1, 6))])
pytestmark = pytest.mark.filterwarnings("error:.*repeat rounds")


def sheet(size, seed=0, levels=6, outcome="noisy"):
    rng = np.random.default_rng(seed)
    x = rng.choice(np.linspace(0, 1, levels), size) if levels else rng.random(size)
    y = {"noisy": x + rng.normal(0, 0.1, size), "exact": x**2, "binary": rng.random(size) < x}
    return pd.DataFrame({"x": x, "y": 1.0 * y[outcome]})


def learned(agent, path):
    agent.save(path)
    coming = ("rng", "drawn", "pending", "context")
    return {key: value for key, value in json.loads(path.read_text()).items() if key not in coming}


@pytest.mark.parametrize("graph", [FIFTHS, LINE], ids=["listed", "range"])
@pytest.mark.parametrize("name", GENERAL)
def test_a_corrected_sheet_leaves_no_trace_of_the_typing_error(name, graph, tmp_path):
    path = tmp_path / "agent.json"
    right = sheet(8)
    agent = acbo_agents.make(name, graph, seed=0)
    agent.feed(right.assign(y=right.y * ([1000] + 7 * [1])))
    agent.tell(agent.ask() | {"y": -50})
    asked = agent.ask()
    agent.feed(right, replace=True)
    fresh = acbo_agents.make(name, graph, seed=0)
    fresh.feed(right)
    assert learned(agent, path) == learned(fresh, path)
    if hasattr(agent, "ucb"):
        assert agent.ucb({"x": 0.4}) == fresh.ucb({"x": 0.4})
    agent.save(path)
    loaded = load(path)
    assert loaded.pending == agent.pending == [asked]
    assert loaded.ask() == agent.ask()


@pytest.mark.parametrize("name", ["coverage-mw", "proportional", "replay", "stackel-ucb"])
def test_the_agents_of_special_games_take_a_new_history(name, tmp_path):
    env = gym.make("ACBO/Stackelberg-v0" if name == "stackel-ucb" else "ACBO/SMS-v0", horizon=4)
    agent = acbo_agents.make(name, env, seed=0)
    acbo_agents.play(env, agent, seed=0)
    rows = agent.to_dataframe().tail(2)
    agent.feed(rows, replace=True)
    fresh = acbo_agents.make(name, env, seed=0)
    fresh.feed(rows)
    path = tmp_path / "agent.json"
    assert learned(agent, path) == learned(fresh, path)


def test_answers_and_warnings_start_again():
    agent = CBOMW(FIFTHS, seed=0)
    for seed in (0, 1):
        agent.feed(sheet(63, seed).assign(x=sheet(63, 9).x), replace=True)
        with pytest.warns(UserWarning, match="learns little"):
            agent.tell({"x": 0, "y": 0.5})
    agent.feed(sheet(30), replace=True)
    assert agent.predict({"x": 1})["y"].mean == pytest.approx(1, abs=0.1)
    agent.feed([], replace=True)
    assert agent.played == 0 and agent.to_dataframe().empty and np.ptp(agent.strategy) == 0


def test_a_sheet_that_is_fed_every_day_leads_to_other_trials():
    agent = Random(LINE, seed=0)
    rows = []
    for _ in range(8):
        rows.append(agent.ask() | {"y": 1})
        agent.feed(rows, replace=True)
        assert not agent.pending
    assert len({row["x"] for row in rows}) > 5


def test_an_unseeded_sample_of_actions_stays():
    agent = Exp3(LINE)
    agent.feed(sheet(5, 1))
    before = agent.candidates
    agent.feed(sheet(5), replace=True)
    np.testing.assert_array_equal(agent.candidates, before)


@given(st.lists(st.sampled_from([0.0, 0.2, 0.4]), max_size=6), st.integers(0, 3), st.randoms())
def test_only_a_new_row_answers_a_pending_replicate(past, reported, random):
    agent = Random(FIFTHS)
    agent.feed([{"x": x, "y": 1} for x in past])
    for _ in range(3):
        agent.ask(among={"x": [0.2]})
    rows = [{"x": x, "y": 2} for x in past + [0.2] * reported]
    random.shuffle(rows)
    agent.feed(rows, replace=True)
    assert len(agent.pending) == 3 - reported


def test_an_old_row_that_the_sheet_rounds_answers_no_trial_beside_it():
    agent = MCBO(LINE, seed=0)
    agent.tell({"x": 0.512345, "y": 1})
    asked = agent.ask(among={"x": [0.532]})
    agent.feed({"x": [0.51], "y": [1]}, replace=True)
    assert agent.pending == [asked]
    agent.feed({"x": [0.53, 0.51], "y": [2, 1]}, replace=True)
    assert agent.pending == []


def test_in_a_long_rounded_sheet_only_the_new_row_answers_a_trial():
    agent = Random(LINE, seed=0)
    old = sheet(2000, levels=None)
    agent.feed(old)
    asked = agent.ask(n=3)
    agent.feed(pd.concat([old, pd.DataFrame([asked[1] | {"y": 0}])]).round(6), replace=True)
    assert agent.pending == asked[::2]


class Counter(Agent):
    name = "counter"

    def __init__(self, graph, **options):
        super().__init__(graph, **options)
        self.total = 100

    def _update(self, turn):
        self.total += turn.nodes[-1]

    def weights_as_data(self):
        return self.total

    def restore_weights(self, data):
        self.total = data


def test_state_that_a_constructor_set_up_starts_again_also_after_loading(tmp_path, monkeypatch):
    monkeypatch.setitem(acbo_agents.AGENTS, "counter", Counter)
    agent = Counter(LINE)
    agent.tell({"x": 0, "y": 7})
    agent.save(tmp_path / "agent.json")
    for each in (agent, load(tmp_path / "agent.json")):
        each.feed([{"x": 0, "y": 1}], replace=True)
        assert each.total == 101


def test_a_replacement_that_fails_loses_nothing(tmp_path):
    agent = Keeper(FIFTHS, seed=0)
    agent.feed({"x": [0, 1], "y": [1, 2]})
    agent.ask()
    before = state_of(agent, tmp_path / "agent.json")
    for y, error in ((13, KeyboardInterrupt), ("lots", ValueError)):
        with pytest.raises(error):
            agent.feed({"x": [0, 1], "y": [5, y]}, replace=True)
        assert state_of(agent, tmp_path / "agent.json") == before and agent.unsaved == [1, 2]
    with pytest.raises(ValueError, match="True or False"):
        agent.feed([], replace="no")


AGAIN = {
    "same": lambda old, new: old,
    "grown": lambda old, new: pd.concat([old, new]),
    "newest first": lambda old, new: pd.concat([new, old]),
    "corrected": lambda old, new: old.assign(y=old.y.mask(old.index == 3, 7.0)),
    "fifteen digits": lambda old, new: old.map(lambda value: float(f"{value:.15g}")),
}


@pytest.mark.parametrize(("size", "outcome"), [(5, "noisy"), (30, "binary"), (30, "exact")])
@pytest.mark.parametrize("levels", [6, None])
@pytest.mark.parametrize("again", AGAIN.values(), ids=AGAIN)
def test_rows_that_are_fed_again_get_a_warning_each_time(again, levels, size, outcome):
    agent = Random(LINE)
    old = sheet(size, 0, levels, outcome)
    agent.feed(old)
    second = again(old, sheet(4, 1, levels, outcome))
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"replace=True"):
            agent.feed(second)
    agent.feed(second, replace=True)
    assert len(agent.to_dataframe()) == len(second)


@pytest.mark.parametrize("part", [lambda log: log[:40].sort_values("y"), lambda log: log[25:]])
def test_so_does_a_sorted_or_overlapping_export_of_told_rounds(part):
    agent = Random(LINE)
    log = sheet(60, levels=None)
    for row in log[:40].to_dict("records"):
        agent.tell(row)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="repeat"):
        agent.feed(part(log))
    assert agent.played == 40


@pytest.mark.parametrize("outcome", ["exact", "binary"])
@pytest.mark.parametrize(("levels", "size"), [(2, 3), (6, 5), (6, 40), (50, 5), (50, 20)])
def test_honest_repeats_are_not_nagged(levels, size, outcome):
    agent = Random(LINE)
    for day in range(12):
        agent.feed(sheet(size, day, levels, outcome))
    assert agent.to_dataframe().duplicated().any()


def test_nor_are_trials_that_were_asked_for_or_are_declared_free_of_noise():
    asking = MCBO(FIFTHS, seed=0)
    declared = Random(replace(LINE, nodes=[Node("y", ["x"], noise=0)]))
    for _ in range(4):
        asking.feed([action | {"y": action["x"]} for action in asking.ask(n=6)])
        declared.feed(sheet(20, outcome="exact"))
    assert (asking.played, declared.played) == (24, 80)
