"""Mutated input must give a result or our own error. ACBO_FUZZ=100 tries 100 times as many."""

import json
import os
import random
import warnings
from contextlib import contextmanager

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import acbo_agents
from acbo_agents.data.refusals import is_our_refusal
from acbo_envs import CausalGraph, Input, Node
from acbo_envs.mobility.readers import read_trips
from acbo_envs.tables.dates import parse_moments
from acbo_envs.tables.numbers import parse_ids, parse_numbers

TIMES = int(os.environ.get("ACBO_FUZZ", 1))
PIECES = [*"0019 \t\n\r,;:.-+/\"'<>~eT\0", "\ufeff", "²", "٣", "é", "\u2028", "9" * 25, "9" * 400]
PIECES += ["inf", "nan", "1e308", "1e-320", "PM", "Z", "+25:00", "24:00", "0000", "Origin ", '""']
VALUES = [
    None,
    True,
    -1,
    0,
    3,
    2.5,
    1e300,
    10**30,
    float("nan"),
    "",
    "x",
    [],
    [[]],
    [0],
    {},
    {"a": 1},
]
DATES = ["2024-03-09 07:05:00", "2024-03-09T07:05:00+01:00", "13/03/2024 7:05 PM", "9 Mar 2024"]
DATES += ["1709967900000", "45360.29", "202403090705", "07:05 (EST)", "2024年3月9日"]
NUMBERS = ["12", "-3.5", "1,5", "1e3", "40.7° N", "(2)", "1,300", "058", "5 mm", ""]
TRIPS = """ride_id,started_at,ended_at,duration,start_lat,start_lng,end_lat,end_lng
a,2024-03-19 07:05:00,2024-03-19 07:15:00,600,50.1,8.6,50.11,8.61
"b",2024-03-19 08:05:00,2024-03-19 08:25:00,1200,50.11,8.61,50.1,8.6
"""
NET = "<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 3\n1 2 5 1 3 0.15 4 ;\n1 3 5 1 2 1 1;\n3 2 9 1 2 1 2"
DEMAND = "<TOTAL OD FLOW> 8\nOrigin 1\n2 : 6.0; 3 : 1;\nOrigin 3\n2 : 1;\n"
NODES = "Node X Y ;\n1 0 0 ;\n2 1.5 0 ;\n3 1 -1 ;\n"


def cases(count):
    return map(random.Random, range(count * TIMES))


def mutated(text, rng):
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(text) + 1), rng.randrange(len(text) + 1)
        piece = rng.choice([rng.choice(PIECES)] * 3 + ["", text[other : other + 12]])
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 1, 3, 20]) :]
    return text


@contextmanager
def a_result_or_our_error(given):
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("error", RuntimeWarning)
        try:
            yield
        except Exception as error:
            if not (isinstance(error, ValueError) and is_our_refusal(error)):
                error.add_note(f"Given {given!r}")
                raise


def column(examples, rng):
    usual = rng.choice(examples)
    cells = [rng.choice([usual, mutated(usual, rng)]) for _ in range(rng.randint(1, 3))]
    return pd.Series(cells, dtype="string[pyarrow]")


def test_dates():
    for rng in cases(60):
        with a_result_or_our_error(list(cells := column(DATES, rng))):
            days, seconds, _ = parse_moments("f", cells, rng.choice([None, True]))
            assert len(days) == len(cells) and not (np.abs(days) > 10**5).any()
            assert not ((seconds < 0) | (seconds > 2 * 86_400)).any()


def test_numbers():
    for rng in cases(150):
        with a_result_or_our_error(list(cells := column(NUMBERS, rng))):
            assert not np.isinf(parse_numbers(cells)).any() and len(parse_ids(cells)) == len(cells)


def test_delimited_text(tmp_path):
    for rng in cases(30):
        text = mutated(TRIPS.replace(",", rng.choice(",,;\t")), rng)
        content = text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
        (path := tmp_path / "trips.csv").write_bytes(content[: rng.choice([None] * 9 + [-7])])
        with a_result_or_our_error(path.read_bytes()):
            trips = read_trips(path, durations=True)
            assert np.isfinite(np.c_[trips.times, trips.starts, trips.ends]).all()
            assert not np.isinf(trips.durations).any()


def test_tntp(tmp_path):
    for rng in cases(60):
        texts = {"network": NET, "demand": DEMAND, "positions": NODES}
        name = rng.choice([*texts, "network"])
        texts[name] = mutated(texts[name], rng)
        for option, text in texts.items():
            (tmp_path / option).write_bytes(text.encode())
        with a_result_or_our_error(texts[name]):
            env = gym.make("ACBO/Routing-v0", learners="all", **{o: tmp_path / o for o in texts})
            env.reset(seed=0)
            assert env.step([0])[0] in env.observation_space
            assert np.isfinite([env.unwrapped.regret(), env.unwrapped.congestion()]).all()


def damaged(data, rng):
    """With one entry somewhere replaced or left out."""
    if not (data and isinstance(data, dict | list)) or rng.random() < 0.15:
        return rng.choice(VALUES)
    copy, key = data.copy(), rng.choice(list(data) if isinstance(data, dict) else range(len(data)))
    copy[key] = damaged(data[key], rng)
    if rng.random() < 0.1:
        del copy[key]
    return copy


@pytest.mark.parametrize("name", ["c-cbo-mw", "exp3"])
def test_saved_agents(tmp_path, name):
    graph = CausalGraph(
        actions=[Input("a", [1, 2, None]), Input("b", ["x", "y"])],
        adversary=[Input("rain", bounds=(0, 9))],
        nodes=[Node("y", ["a", "b", "rain"], bounds=(0, 5), noise=0.1)],
    )
    agent, path = acbo_agents.make(name, graph, seed=0), tmp_path / "agent.json"
    for y in (1, 2):
        agent.tell(agent.ask() | {"rain": 3, "y": y})
    agent.ask()
    agent.save(path)
    whole = json.loads(path.read_text())
    for rng in cases(60):
        key = rng.choice([*whole, *["graph", "history", "weights"] * 4])
        path.write_text(json.dumps(whole | {key: (part := damaged(whole[key], rng))}))
        with a_result_or_our_error({key: part}):
            loaded = acbo_agents.load(path)
            loaded.tell(loaded.ask() | {"rain": 3, "y": 2})
            assert np.isfinite(np.hstack(loaded.strategy)).all()
            loaded.save(path)
