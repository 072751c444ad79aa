"""Ordinary input must give the right result, and mutated input a result or our own error.

Refusing everything does not pass. ACBO_FUZZ=100 tries 100 times as many.
"""

import json
import os
import random
import warnings
from functools import partial
from itertools import product

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import acbo_agents
from acbo_envs import CausalGraph, Input, Node
from acbo_envs.graph import AcboValueError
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
MORNING = 7 * 3600 + 5 * 60
# Each text, with its day and its second of that day.
DATES = {
    "2024-03-09 07:05:00": ("2024-03-09", MORNING),
    "2024-03-09T07:05:00+01:00": ("2024-03-09", MORNING),
    "13/03/2024 7:05 PM": ("2024-03-13", MORNING + 12 * 3600),
    "9 Mar 2024": ("2024-03-09", np.nan),
    "1709967900000": ("2024-03-09", MORNING),
    "45360.29": ("2024-03-09", 0.29 * 86_400),
    "202403090705": ("2024-03-09", MORNING),
    "07:05 (EST)": ("NaT", MORNING),
    "2024年3月9日": ("2024-03-09", np.nan),
}
NUMBERS = {"12": 12, "-3.5": -3.5, "1,5": 1.5, "1e3": 1000, "40.7° N": 40.7, "(2)": -2}
NUMBERS |= {"1,300": 1.3, "058": 58, "5 mm": 5, "": np.nan}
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


def is_accepted(check, given):
    """False if ``check(given)`` ends in our own error. Any other error fails the test."""
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("error", RuntimeWarning)
        try:
            check(given)
        except Exception as error:
            if isinstance(error, AcboValueError):
                return False
            error.add_note(f"Given {given!r}")
            raise
    return True


def column(cells):
    return pd.Series(cells, dtype="string[pyarrow]")


def some_cells(examples, rng):
    """Copies of an example, of which at least one is mutated."""
    usual = rng.choice(list(examples))
    cells = [rng.choice([usual, mutated(usual, rng)]) for _ in range(rng.randint(0, 2))]
    cells.insert(rng.randint(0, len(cells)), mutated(usual, rng))
    return cells


def test_dates():
    def read(cells, day_first=None):
        days, seconds, _ = parse_moments("f", column(cells), day_first)
        assert len(days) == len(cells) and not (np.abs(days) > 10**5).any()
        assert not ((seconds < 0) | (seconds > 2 * 86_400)).any()
        understood.append(np.isfinite([days, seconds]).any(axis=0).all())
        return days.item(0), seconds.item(0)

    understood = []  # a cell that cannot be read is no error, but NaN
    for text, (date, second) in DATES.items():
        day = (np.datetime64(date, "D") - np.datetime64(0, "D")) / np.timedelta64(1, "D")
        assert read([text]) == pytest.approx((day, second), nan_ok=True), text
    understood.clear()
    accepted = [
        is_accepted(partial(read, day_first=rng.choice([None, True])), some_cells(DATES, rng))
        for rng in cases(60)
    ]
    assert np.mean(accepted) > 0.8
    assert np.mean(understood) > 0.05


def test_numbers():
    def read(cells):
        numbers = parse_numbers(column(cells))
        assert not np.isinf(numbers).any() and len(parse_ids(column(cells))) == len(cells)
        understood.append(np.isfinite(numbers).all())
        return numbers.item(0)

    understood = []  # a cell that cannot be read is no error, but NaN
    for text, number in NUMBERS.items():
        assert read([text]) == pytest.approx(number, nan_ok=True), text
    understood.clear()
    accepted = [is_accepted(read, some_cells(NUMBERS, rng)) for rng in cases(150)]
    assert np.mean(accepted) > 0.8
    assert np.mean(understood) > 0.15


def test_delimited_text(tmp_path):
    def read(content):
        (path := tmp_path / "trips.csv").write_bytes(content)
        trips = read_trips(path, durations=True)
        assert np.isfinite(np.c_[trips.times, trips.starts, trips.ends]).all()
        assert not np.isinf(trips.durations).any()
        return trips

    for delimiter, encoding in product(",;\t", ["utf-8", "utf-16", "cp1252"]):
        trips = read(TRIPS.replace(",", delimiter).encode(encoding))
        assert pd.to_datetime(trips.times, unit="s").astype(str).tolist() == [
            "2024-03-19 07:05:00",
            "2024-03-19 08:05:00",
        ]
        assert trips.starts.tolist() == trips.ends[::-1].tolist() == [[50.1, 8.6], [50.11, 8.61]]
        assert trips.durations.tolist() == [600, 1200]
    accepted = []
    for rng in cases(30):
        text = mutated(TRIPS.replace(",", rng.choice(",,;\t")), rng)
        content = text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
        accepted.append(is_accepted(read, content[: rng.choice([None] * 9 + [-7])]))
    assert np.mean(accepted) > 0.2


def test_tntp(tmp_path):
    def play(texts):
        for option, text in texts.items():
            (tmp_path / option).write_bytes(text.encode())
        env = gym.make("ACBO/Routing-v0", learners="all", **{o: tmp_path / o for o in texts})
        env.reset(seed=0)
        assert env.step([0])[0] in env.observation_space
        assert np.isfinite([env.unwrapped.regret(), env.unwrapped.congestion()]).all()
        return env.unwrapped

    usual = {"network": NET, "demand": DEMAND, "positions": NODES}
    game = play(usual)
    game.reset()
    assert [route.tolist() for route in game.driver.routes] == [[0], [1, 2]]
    assert game.congestion() == pytest.approx(np.mean([0.15 * (6 / 5) ** 4, 1 / 5, (1 / 9) ** 2]))
    assert game.together()[0].links()["ends"][2] == [[1, -1], [1.5, 0]]
    accepted = []
    for rng in cases(60):
        name = rng.choice([*usual, "network"])
        accepted.append(is_accepted(play, usual | {name: mutated(usual[name], rng)}))
    assert np.mean(accepted) > 0.1


def damaged(data, rng):
    """With one entry somewhere replaced or left out."""
    if not (data and isinstance(data, dict | list)) or rng.random() < 0.15:
        return rng.choice(VALUES)
    copy = data.copy()
    key = rng.choice(list(data) if isinstance(data, dict) else range(len(data)))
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
    agent = acbo_agents.make(name, graph, seed=0)
    path = tmp_path / "agent.json"
    for y in (1, 2):
        agent.tell(agent.ask() | {"rain": 3, "y": y})
    agent.ask()
    agent.save(path)
    whole = json.loads(path.read_text())

    def go_on(player):
        action = player.ask()
        player.tell(action | {"rain": 3, "y": 2})
        strategy = np.hstack(player.strategy)
        assert np.isfinite(strategy).all()
        player.save(path)
        return action, strategy.tolist()

    def load(changes):
        path.write_text(json.dumps(whole | changes))
        return go_on(acbo_agents.load(path))

    assert load({}) == go_on(agent)
    accepted = []
    for rng in cases(60):
        key = rng.choice([*whole, *["graph", "history", "weights"] * 4])
        accepted.append(is_accepted(load, {key: damaged(whole[key], rng)}))
    assert np.mean(accepted) > 0.1
