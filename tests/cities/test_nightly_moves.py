"""A plan that can be deployed: stations that open and close, what is counted, and the moves."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.image import imread

from acbo_bench import load_city, plan_fleet
from acbo_bench.reports.plan_outputs import files, remarks
from acbo_envs.mobility.maps import map_data
from acbo_envs.mobility.readers.stock import read_stock
from acbo_envs.mobility.stock_map import draw_stock
from cities.test_plan import commuters

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FOLDER = Path(__file__).parents[1] / "cases" / "operators"
CASES = json.loads((FOLDER / "expected.json").read_text())
STOCK = pd.DataFrame({"station_id": list("abcdef"), "bikes": [0, 1, 2, 2, 2, 13]})


def planned(case, **more):
    options = dict(CASES[case]["options"])
    fleet = options.pop("fleet")
    city = load_city(**{name: FOLDER / file for name, file in options.items()}, durations=None)
    return city, plan_fleet(city, **{"fleet": fleet, "other_fleets": ()} | more)


@pytest.fixture(scope="module")
def city():
    return load_city(**commuters())


@pytest.mark.parametrize("case", [name for name in CASES if name.startswith("plan")])
def test_each_case_gives_its_right_plan(case):
    (city, plan), expected = planned(case), CASES[case]["expected"]
    bikes, results = plan.stations.set_index("id").bikes, plan.results.iloc[0]
    assert len(city.times) == expected["trips"] and bikes.sum() == CASES[case]["options"]["fleet"]
    assert all(bikes[name] <= most for name, most in expected.get("bikes_at_most", {}).items())
    assert all(bikes[name] >= least for name, least in expected.get("bikes_at_least", {}).items())
    assert bikes.index.tolist() == expected.get("depot_ids", bikes.index.tolist())
    assert all(
        results[c] == expected[c] for c in {"found_station_empty", "out_of_reach"} & {*expected}
    )


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("plan_opened_quiet.csv", "New, and planned from their few days: N Nettle Lane."),
        ("plan_closed.csv", "Closed, and given no bikes: C Cedar Park."),
        ("plan_opened_busy.csv", "came to stations that opened later"),
        ("plan_retired_id.csv", "Merged: A into A2."),
        ("plan_out_of_reach.csv", "not counted above: 3 trips"),
    ],
)
def test_the_output_names_what_changed(case, said):
    city, plan = planned(case)
    assert said in " ".join(remarks(plan, city, 15))


def test_a_new_station_counts_only_for_the_days_that_it_was_open():
    days = pd.bdate_range("2024-01-01", periods=60)
    rows = [(day, k, origin) for origin in "ab" for day in days for k in range(10)]
    rows += [(day, k, "c") for day in days[-3:] for k in range(10)]
    day, minute, origin = zip(*rows, strict=True)
    times = pd.DatetimeIndex(day) + pd.to_timedelta(np.add(minute, 480), unit="min")
    trips = pd.DataFrame({"start_time": times, "start_station": origin, "end_station": "f"})
    stations = commuters(1)["stations"].drop(columns="docks")
    trips.loc[len(trips)] = times[0], "f", "f"
    bikes = plan_fleet(
        load_city(trips=trips, stations=stations), 18, other_fleets=()
    ).stations.bikes
    assert bikes[:3].tolist() == pytest.approx([6, 6, 6], abs=1)


def test_a_walk_counts_in_the_search():
    files = commuters()
    files["stations"]["lat"] = [50, 50.001, 50.002, 50.003, 50.004, 50.1]  # all within a walk
    results = plan_fleet(load_city(**files), 16, other_fleets=()).results.set_index("method")
    assert results.found_station_empty["plan"] <= results.found_station_empty.min() * 1.1


@settings(max_examples=8)
@given(st.lists(st.integers(0, 9), min_size=6, max_size=6).filter(any), st.integers(0, 12))
def test_moves_keep_the_budget_the_bikes_and_the_docks(city, bikes, budget):
    plan = plan_fleet(city, stock=STOCK.assign(bikes=bikes), moves=budget, other_fleets=())
    moves, gaps = plan.moves, plan.stations.bikes - bikes
    assert list(moves) == ["id", "name", "now", "change"] and moves.now.tolist() == bikes
    assert moves.change.sum() == 0 and moves.change.clip(0).sum() == min(budget, gaps.clip(0).sum())
    assert (moves.change * (gaps - moves.change) >= 0).all()  # toward the plan, and not past it
    assert (moves.now + moves.change).between(0, plan.stations.docks).all()
    assert (plan.nights.moves_a_night <= plan.nights.budget).all()


def test_few_moves_go_where_they_serve_most(city):
    change = plan_fleet(city, stock=STOCK, moves=4, other_fleets=()).moves.change
    assert change[:2].sum() == 4 and change[5] < 0


def test_bikes_stay_where_riders_left_them():
    files = commuters()
    files["trips"] = files["trips"].query("end_station == 'f' or start_time < '2024-01-02'")
    plan = plan_fleet(load_city(**files), 20, moves=5, other_fleets=())
    served = plan.nights.query("method == 'plan'").set_index("budget").served
    assert plan.moves is None and served[0] <= 20  # each bike goes to the centre once
    assert 5 * 8 <= served[5] - served[0] + 3 <= 5 * 8 + 6 and served[20] == plan.results.served[0]


@pytest.mark.parametrize("count", ["num_bikes_available", "num_vehicles_available"])
def test_a_feed_says_which_stations_are_open_and_how_many_docks_work(city, tmp_path, count):
    rows = [
        {"station_id": name, count: bikes, "num_docks_available": 3, "num_bikes_disabled": 7}
        | {"is_installed": 1, "is_renting": name != "b"}
        for name, bikes in zip("abcdfx", [0, 1, 2, 2, 5, 1], strict=True)
    ]
    (tmp_path / "station_status.json").write_text(json.dumps({"data": {"stations": rows}}))
    (tmp_path / "system_information.json").write_text(json.dumps({"data": {"name": "Town"}}))
    with pytest.warns(UserWarning, match=r"1 bike at 1 station \('x'\)"):
        plan = plan_fleet(city, stock=tmp_path, other_fleets=())
    assert plan.stations.status.tolist() == ["open", "closed", "open", "open", "closed", "open"]
    assert plan.moves.change[:2].tolist() == [3, -1] and plan.stations.bikes.sum() == 10


def test_a_stock_is_matched_by_former_ids_and_by_names():
    city, _ = planned("plan_retired_id.csv")
    for stock in (
        {"id": ["B", "A", "A2"], "bikes": [4, 1, 2]},
        {"name": city.depots.name, "stock": [3, 4]},
    ):
        assert read_stock(pd.DataFrame(stock), city.depots, city.merged).bikes.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "--fleet"),
        ({"stock": STOCK, "fleet": 7}, "sums to 20"),
        ({"stock": STOCK, "moves": -1}, "moves must be"),
        ({"stock": STOCK.assign(bikes=[1, 2, "many", 1, 1, 1])}, "line 3: bikes is 'many'"),
        ({"stock": STOCK.assign(bikes=-1)}, "no count of bikes"),
        ({"stock": STOCK.assign(bikes=0)}, "no bikes at all"),
        ({"stock": STOCK.assign(bikes=20)}, "do not fit into 75 docks"),
        ({"stock": STOCK.assign(station_id=list("abcdea"))}, "'a' again"),
        ({"stock": STOCK.assign(station_id=range(6))}, "station_information.json"),
        ({"stock": STOCK.rename(columns={"bikes": "n"})}, "--column stock_bikes="),
    ],
)
def test_a_bad_stock_names_its_cause(city, options, cause):
    with pytest.raises(ValueError, match=cause):
        plan_fleet(city, **options)


@pytest.mark.slow
def test_the_command_writes_tonights_moves(acbo, tmp_path):
    for name, table in (commuters() | {"stock": STOCK}).items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    printed = acbo("plan", ".", "--stock", "stock.csv", "--moves", 4)
    assert all(text in printed for text in ("no moves", "toward even", "pick up 4 bikes at"))
    moves = pd.read_csv(tmp_path / "plan" / "moves.csv")
    assert moves.iloc[-1].tolist() == ["b", "Süd", 1, 2, 50.02, 8] and moves.change.all()
    assert all(imread(tmp_path / "plan" / f"{name}.png").std() > 0 for name in ("moves", "budget"))


@pytest.mark.slow
def test_our_own_files_are_not_taken_for_the_station_table(tmp_path):
    small, _ = planned("plan_retired_id.csv")
    plan = plan_fleet(small, stock=pd.DataFrame({"id": ["B"], "bikes": [6]}), other_fleets=())
    for name, content in files(plan, small).items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    assert len(load_city(trips=[tmp_path, FOLDER / "plan_closed.csv"]).depots) == 3
    with pytest.warns(UserWarning, match="1 missing from the station table"):
        load_city(trips=FOLDER / "plan_closed.csv", stations=tmp_path / "plan.csv")


def test_a_map_never_shows_a_bare_id(city):
    data = map_data(city) | {"depots": {"id": list("123456"), "name": ["", "77", *"cdef"]}}
    draw_stock(figure := Figure(), data, np.array([5, -4, 0, 0, 0, -1]), signed=True)
    whole, close = ([text.get_text() for text in axes.texts] for axes in figure.axes)
    assert whole == ["5", "4", "1", "f: -1"]  # the close-up names the others
    assert close == ["5", "4", "station 1: +5", "station 2: -4"]
