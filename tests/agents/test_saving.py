"""What saving, loading and an interrupted call must not lose."""

import json
import stat
from collections import deque
from pathlib import Path

import numpy as np
import pytest

import acbo_agents
from acbo_agents import CBOMW, Exp3, load
from acbo_envs import CausalGraph, Input, Node
from helpers import Keeper

STORED = Path(__file__).parents[1] / "stored"
COIN = CausalGraph(actions=[Input("a", [0, 1])], nodes=[Node("y", ["a"])])
LINE = CausalGraph(actions=[Input("x", bounds=(0, 1))], nodes=[Node("y", ["x"], bounds=(0, 1))])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "agent.json"


@pytest.mark.parametrize("side", ["actions", "adversary"])
@pytest.mark.parametrize("ordered", [False, True])
def test_a_dropped_level_does_not_train_none(path, side, ordered):
    def farm(levels):
        parts = {"actions": [Input("water", bounds=(0, 1))], "adversary": []}
        parts[side] = [*parts[side], Input("feed", levels, ordered=ordered)]
        return CausalGraph(**parts, nodes=[Node("crop", ["feed"]), Node("pay", ["crop"])])

    agent, crops = CBOMW(farm([None, "compost", "urea"])), {None: 10, "compost": 20, "urea": 50}
    agent.feed([{"water": 0.5, "feed": f, "crop": y, "pay": 2 * y} for f, y in crops.items()] * 9)
    agent.save(path)
    load(path, farm([None, "compost"])).save(path)
    moved = load(path)
    assert moved.predict({"water": 0.5, "feed": None})["crop"].mean == pytest.approx(10, abs=0.5)
    assert moved.predict({"water": 0.5, "feed": "compost"})["pay"].mean == pytest.approx(40, abs=1)
    assert moved.ask().get("feed") != "urea"
    assert moved.to_dataframe().equals(agent.to_dataframe())


def trained_exp3(rounds=100, **options):
    agent = Exp3(LINE, **options)
    for _ in range(rounds):
        action = agent.ask()
        agent.tell(action | {"y": action["x"]})
    return agent


def test_exp3_keeps_the_actions_that_its_weights_are_about(path):
    (agent := trained_exp3()).save(path)
    loaded = load(path)
    np.testing.assert_array_equal(loaded.candidates, agent.candidates)
    assert loaded.ask(n=3) == agent.ask(n=3)


def test_weights_on_actions_that_an_old_file_lacks_start_again(path):
    trained_exp3().save(path)
    data = json.loads(path.read_text()) | {"format_version": 2}
    del data["candidates"]
    path.write_text(json.dumps(data))
    with pytest.warns(UserWarning, match="start again"):
        loaded = load(path)
    assert np.ptp(loaded.strategy) == 0 and len(loaded.to_dataframe()) == 100


def test_an_agent_of_version_3_opens():
    agent = load(STORED / "version-3" / "exp3.json")
    expected = json.loads((STORED / "version-3" / "continued.json").read_text())
    assert [agent.ask() for _ in expected] == expected


def test_an_agent_of_version_5_opens_and_knows_its_functions():
    def loaded(factor):
        graph = CausalGraph(
            actions=[Input("a", [0, 1, 2]), Input("b", [0, 1, 2])],
            nodes=[Node("x", ["a", "b"]), Node("y", ["x"], mechanism=lambda x: factor * x)],
            constraint=lambda a, b: a <= b,
        )
        return load(STORED / "version-5" / "cbo-mw.json", graph)

    expected = json.loads((STORED / "version-5" / "expected.json").read_text())
    assert loaded(2).pending == expected["pending"] and len(loaded(2).to_dataframe()) == 8
    assert loaded(2).strategy == pytest.approx(expected["strategy"])
    assert loaded(-2).strategy != pytest.approx(expected["strategy"], abs=0.1)


@pytest.mark.parametrize("state", [deque([3.0]), {1, 2}, {1: "a"}, [object()], np.array([print])])
def test_state_that_json_cannot_hold_is_refused_and_the_old_file_stays(path, state):
    (agent := Keeper(COIN)).save(path)
    before, agent.saved = path.read_text(), state
    with pytest.raises(TypeError, match="weights_as_data"):
        agent.save(path)
    assert path.read_text() == before


def test_an_option_is_saved_whole_or_asked_for_again(path, monkeypatch):
    monkeypatch.setitem(acbo_agents.AGENTS, "keeper", Keeper)
    Keeper(COIN).save(path)
    assert load(path).options == {"costs": {"a": 1.0}}
    Keeper(COIN, costs=[print]).save(path)
    with pytest.raises(ValueError, match="costs"):
        load(path)
    assert load(path, costs=[print]).options == {"costs": [print]}


def test_saving_again_keeps_a_files_mode_and_writes_through_a_link(path):
    (agent := CBOMW(COIN)).save(path)
    path.chmod(0o640)
    (link := path.with_name("link.json")).symlink_to(path)
    agent.tell({"a": 0, "y": 1})
    agent.save(link)
    assert link.is_symlink() and len(load(path).to_dataframe()) == 1
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@pytest.mark.parametrize("graph", [COIN, LINE])
def test_ctrl_c_in_the_middle_of_a_log_changes_nothing(graph):
    agent, name = Keeper(graph), graph.actions[0].name
    agent.feed({name: [0, 1, 1], "y": [1, 2, 3]})
    candidates = agent.candidates
    with pytest.raises(KeyboardInterrupt):
        agent.feed({name: [0, 1, 0], "y": [4, 13, 5]})
    assert agent.saved["values"] == agent.to_dataframe().y.tolist() == [1, 2, 3]
    np.testing.assert_array_equal(agent.candidates, candidates)


def test_a_second_ctrl_c_does_not_lose_the_earlier_rounds(monkeypatch):
    (agent := Keeper(COIN)).feed({"a": [0, 1], "y": [1, 2]})
    presses = [1, 2]

    def interrupted(batch):
        if presses and presses.pop():
            raise KeyboardInterrupt

    monkeypatch.setattr(agent, "update_models", interrupted)
    with pytest.raises(KeyboardInterrupt):
        agent.tell({"a": 0, "y": 3})
    assert agent.to_dataframe().y.tolist() == [1, 2]


STORED = Path(__file__).parents[1] / "stored"
# Each folder under strategies/ was written by the commit that it is named after.
RELEASES = [*sorted((STORED / "strategies").iterdir()), STORED / "version-7"]


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("name", ["cbo-mw", "d-cbo-mw", "mcbo"])
def test_an_agent_opens_with_the_strategy_that_it_was_saved_with(folder, name):
    expected = json.loads((folder / "expected.json").read_text())[name]
    strategy = acbo_agents.load(folder / f"{name}.json").strategy
    np.testing.assert_allclose(np.ravel(strategy), expected, atol=1e-12)
