"""What saving, loading and an interrupted call must not lose."""

import json
import stat
from collections import deque
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest

import acbo_agents
from acbo_agents import CBOMW, Agent, Exp3, load
from acbo_envs import CausalGraph, Input, Node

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
