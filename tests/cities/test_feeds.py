"""Stock feeds, read as GBFS describes them."""

import json
import warnings
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from acbo_bench import load_city, plan_fleet
from acbo_bench.formats.writing import write_together
from acbo_bench.reports.plan_outputs import remarks
from acbo_envs.mobility.city import City
from acbo_envs.mobility.map_labels import label
from acbo_envs.mobility.planning.outlook import History, Service
from acbo_envs.mobility.planning.stock import at_depots
from acbo_envs.mobility.readers import read_stations
from acbo_envs.mobility.readers.stock import read_racks, read_stock
from acbo_envs.mobility.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# Each day: from, to, the hour, and how many riders.
LEGS = [("a", "b", 7, 6), ("b", "c", 12, 3), ("c", "a", 17, 3)]
INFO = pd.DataFrame(
    {"station_id": list("abc"), "lat": [50, 50.02, 50.04], "lon": 8, "capacity": 20}
)
STATUS = INFO[["station_id"]].assign(num_bikes_available=4, num_docks_available=16)
STATUS = STATUS.assign(is_installed=True, is_renting=True, is_returning=True)
NOW = int(pd.Timestamp("2024-01-13 02:00").timestamp())


def trips(legs=LEGS):
    rows = [
        (day + pd.Timedelta(hours=hour, minutes=rider), start, end)
        for day in pd.bdate_range("2024-01-01", periods=10)
        for start, end, hour, riders in legs
        for rider in range(riders)
    ]
    return pd.DataFrame(rows, columns=["start_time", "start_station_id", "end_station_id"])


def located(table, info=INFO):
    places = info.set_index("station_id")[["lat", "lon"]]
    for end in ("start", "end"):
        table = table.join(places.add_prefix(f"{end}_"), on=f"{end}_station_id")
    return table


def feed(folder, updated=NOW, **files):
    for name, table in files.items():
        key = "vehicle_types" if name == "vehicle_types" else "stations"
        data = {key: pd.DataFrame(table).to_dict("records")}
        (folder / f"{name}.json").write_text(json.dumps({"last_updated": updated, "data": data}))
    return folder


def planned(city, stock, **options):
    return plan_fleet(city, stock=stock, other_fleets=(), **options)


def held(city, stock):
    return at_depots(read_racks(stock), city)


@pytest.fixture(scope="module")
def city():
    return load_city(trips=trips(), stations=INFO)


@pytest.mark.parametrize("flags", [["is_renting"], ["is_renting", "is_returning"]])
def test_a_feed_taken_at_night_gives_the_days_plan(city, flags):
    with pytest.warns(UserWarning, match="outside opening hours"):
        plan = planned(city, STATUS.assign(**dict.fromkeys(flags, False)))
    assert plan.stations.equals(planned(city, STATUS).stations)


@pytest.mark.parametrize("flag", ["is_installed", "is_returning"])
def test_at_night_another_flag_still_shows_a_station_out_of_service(city, flag):
    stock = held(city, STATUS.assign(is_renting=False, **{flag: [True, False, True]}))
    assert stock.closed.tolist() == [False, True, False]


def test_a_station_may_have_opening_hours_of_its_own():
    info = INFO.assign(station_opening_hours=["Mo-Su 06:00-22:00", "", "24/7"])
    city = load_city(trips=trips(), stations=info)
    for resting, closed in [("a", False), ("b", True), ("c", True)]:
        stock = held(city, STATUS.assign(is_renting=STATUS.station_id != resting))
        assert stock.closed.any() == closed


def test_a_station_that_takes_no_returns_needs_its_own_morning_stock(city):
    status = STATUS.assign(num_bikes_available=3)
    assert planned(city, status).stations.bikes[1] < 3
    stations = planned(city, status.assign(is_returning=[True, False, True])).stations
    assert stations.bikes[1] == 3 and stations.status.tolist() == ["open", "no returns", "open"]


@pytest.mark.parametrize(
    ("renting", "returning", "evening"),
    [(True, True, [3, 3, 0]), (True, False, [6, 0, 0]), (False, True, [0, 6, 0])],
)
def test_the_replay_keeps_to_a_stations_flags(renting, returning, evening):
    """Its neighbour c is within a walk, and can hold only three bikes."""
    info = INFO.assign(lat=[50, 50.02, 50.022], capacity=[20, 20, 3])
    city = load_city(trips=trips([LEGS[0], ("c", "a", 17, 3), ("b", "b", 1, 1)]), stations=info)
    simulator = Simulator(city, 0.8, 15, docks=True)
    flags = (np.array([True, flag, True]) for flag in (renting, returning))
    outlook = History(city, simulator).outlook(10, Service(*flags, simulator.rides.network.docks))
    day = outlook.rides.day(0, [6, 0, 0])
    assert day.stock.tolist() == evening
    assert (1 in day.returns) == returning and (1 in day.pickups) == (renting and returning)


@pytest.mark.parametrize("flag", ["is_installed", "is_renting"])
def test_a_closed_stations_bikes_are_picked_up_first(city, flag):
    status = STATUS.assign(num_bikes_available=[0, 16, 4], **{flag: [True, True, False]})
    assert planned(city, status, moves=4).moves.change.tolist() == [4, 0, -4]
    plan = planned(city, status, moves=3)
    assert "leaves 1 bike at closed stations" in " ".join(remarks(plan, city, 15))


@pytest.mark.parametrize(
    ("info", "room"),
    [
        ({}, 4),
        ({"is_virtual_station": True}, 20),
        ({"station_area": [{"type": "MultiPolygon", "coordinates": []}, None, None]}, 20),
        ({"is_valet_station": [True, False, False]}, np.inf),
    ],
)
def test_free_docks_limit_only_a_station_that_has_docks(tmp_path, info, room):
    city = load_city(trips=trips(), stations=feed(tmp_path, information=INFO.assign(**info)))
    assert held(city, STATUS.assign(num_docks_available=[0, 16, 16])).room[0] == room


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("without", [[], ["num_docks_available"]])
def test_a_merged_rack_that_is_gone_has_no_room(listed, without):
    info = pd.concat([INFO, INFO[:1].assign(station_id="a2", lat=50.0001)])
    info = info.assign(name=["Ash", "Birch", "Cedar", "Ash"], capacity=[2, 20, 20, 20])
    city = load_city(trips=trips([*LEGS, ("a2", "b", 8, 7)]), stations=info)
    gone = STATUS[: int(listed)].assign(station_id="a2", num_bikes_available=0, is_installed=False)
    status = pd.concat([STATUS.assign(num_bikes_available=[1, 4, 4]), gone]).drop(columns=without)
    assert planned(city, status).stations.set_index("name").bikes["Ash"] == 2


@pytest.mark.parametrize(
    ("forms", "bikes", "room", "said"),
    [
        (["bicycle", "cargo_bicycle", "car"], 3, 14, r"leaves out \{'car': 12\}"),
        (["scooter_seated", "car", "scooter_standing"], 5, 21, "vehicle type 'scooter'"),
        ([], 7, 23, "3 vehicle types, which all count as bikes"),
    ],
)
def test_only_the_fleets_vehicles_and_docks_count(tmp_path, forms, bikes, room, said):
    vehicles = [{"vehicle_type_id": t, "count": n} for t, n in {"x": 1, "y": 2, "z": 4}.items()]
    docks = [{"vehicle_type_ids": ["x", "z"], "count": 11}, {"vehicle_type_ids": ["z"], "count": 5}]
    status = STATUS.assign(num_bikes_available=7, vehicle_types_available=[vehicles] * 3)
    types = {"vehicle_type_id": list("xyz")[: len(forms)], "form_factor": forms}
    status = status.assign(vehicle_docks_available=[docks] * 3)
    feed(tmp_path, station_status=status, vehicle_types=types)
    with pytest.warns(UserWarning, match=said):
        stock = held(load_city(trips=located(trips())), tmp_path)
    assert stock.bikes.tolist() == [bikes] * 3 and stock.room.tolist() == [room] * 3


@pytest.mark.parametrize(
    ("updated", "reported", "stale"),
    [
        (NOW, [NOW - 60, NOW - 8 * 3600, NOW], None),
        (NOW, [NOW, NOW - 90_000, 0], r"2 stations \('b', 'c'\)"),
        (NOW + 90_000, [NOW] * 3, "3 stations"),
        (NOW - 10**6, [NOW - 10**6] * 3, "3 stations"),  # the trips are newer
        ("2024-01-14T03:00:00+01:00", ["2024-01-12T23:00:00-05:00"] * 2 + [NOW - 1], r"\('c'\)"),
    ],
)
def test_a_stale_report_is_warned_of(city, tmp_path, recwarn, updated, reported, stale):
    feed(tmp_path, updated, station_status=STATUS.assign(last_reported=reported))
    if stale:
        with pytest.warns(UserWarning, match=f"{stale}.* is stale"):
            read_racks(tmp_path, last_trip=city.times[-1])
    else:
        read_racks(tmp_path, last_trip=city.times[-1])
        assert not recwarn


@pytest.mark.parametrize("ids", [["1.1", "1.10", "2.10"], ["7", "07", "007"]])
@pytest.mark.parametrize("with_table", [True, False])
def test_ids_are_strings(ids, with_table):
    def renamed(table):
        return table.replace(dict(zip("abc", ids, strict=True)))

    files = {"trips": trips(), "stations": INFO} if with_table else {"trips": located(trips())}
    city = load_city(**{name: renamed(table) for name, table in files.items()})
    stock = held(city, renamed(STATUS.assign(num_bikes_available=[1, 2, 3])))
    assert dict(zip(city.depots.id, stock.bikes, strict=True)) == {ids[k]: k + 1 for k in range(3)}


def test_an_id_that_lost_its_zeros_is_found_unless_it_is_another_station():
    names = {"a": "007", "b": "1.10", "c": "3"}
    city = load_city(
        trips=trips().replace({"a": "7", "b": "1.1", "c": "3.0"}), stations=INFO.replace(names)
    )
    assert city.depots.id.tolist() == list(names.values())
    stock = pd.DataFrame({"id": ["7", "1.10", "1.1", "03"], "bikes": [1, 2, 3, 4]})
    assert held(city, stock).bikes.tolist() == [1, 2, 4]


@pytest.mark.parametrize("source", ["trips", "table", "stock", "feed"])
def test_a_clustered_city_places_a_stocks_stations_by_their_coordinates(tmp_path, source):
    numbers = {"a": "2", "b": "0", "c": "1"}
    info, rides = INFO.replace(numbers), located(trips()).replace(numbers)
    status = STATUS.assign(num_bikes_available=[17, 2, 1]).replace(numbers)
    files = {"trips": rides.filter(regex="time|lat|lon")}
    if source == "trips":
        files = {"trips": rides}
    elif source == "table":
        files["stations"] = info
    elif source == "stock":
        status = status.merge(info)
    else:
        status = feed(tmp_path, station_status=status, station_information=info)
    city = load_city(**files, depots=3)
    assert held(city, status).bikes[city.depots.latitude.argsort()].tolist() == [17, 2, 1]


def test_cluster_numbers_are_only_for_a_table_of_just_those():
    city = load_city(trips=located(trips()).filter(regex="time|lat|lon"), depots=3)
    own = pd.DataFrame({"id": [2, 0, 1], "bikes": [5, 6, 7]})
    with pytest.warns(UserWarning, match="just the depots' numbers"):
        assert held(city, own).bikes.tolist() == [6, 7, 5]
    for stock in (own.assign(is_renting=True), own.assign(id=[1, 2, 3])):
        with pytest.raises(ValueError, match="only numbered"):
            held(city, stock)


def test_a_city_without_a_station_table_matches_its_depots_ids(city):
    parts = {f.name: getattr(city, f.name) for f in fields(City)}
    del parts["stations"], parts["numbered"]
    stock = STATUS.assign(station_id=["c", "old", "a"], num_bikes_available=[1, 2, 3])
    assert held(City(**parts | {"merged": {"old": "b"}}), stock).bikes.tolist() == [3, 2, 1]


def test_read_stock_gives_a_row_for_each_depot(city):
    status = STATUS.assign(station_id=["old", "z", "a"], is_renting=[False, True, True])
    with pytest.warns(UserWarning, match="no row for 1 station"):
        stock = read_stock(status, city.depots, {"old": "b"})
    expected = {"bikes": [4, 4, 0], "free_docks": [16, 16, np.nan], "open": [1.0, 0, 0]}
    pd.testing.assert_frame_equal(stock, pd.DataFrame(expected))


def test_a_name_is_found_in_any_language_and_shown_in_one(tmp_path):
    names = [{"fr": "Gare", "nl": "Station"}, {"nl": "Beurs", "fr": "Bourse"}, {"nl": "Park"}]
    listed = [[{"text": text, "language": tag} for tag, text in each.items()] for each in names]
    rides = trips().replace({"a": "Gare", "b": "Beurs", "c": "Park"})
    city = load_city(trips=rides, stations=feed(tmp_path, information=INFO.assign(name=listed)))
    assert city.depots.name.tolist() == ["Station", "Beurs", "Park"] and not city.skipped
    stock = pd.DataFrame({"name": ["Beurs", "Gare", "Park"], "bikes": [1, 2, 3]})
    assert held(city, stock).bikes.tolist() == [2, 1, 3]


@pytest.mark.parametrize(
    "words", ["TRUE False", "t f", "Y N", "yes no", "1.0 0.0", "OUI NON", "WAHR FALSCH", "sí no"]
)
def test_flags_in_their_usual_spellings(city, words):
    yes, no = words.split()
    stock = held(city, STATUS.assign(is_renting=[yes, no, ""]))
    assert stock.closed.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"is_renting": ["1", "closed", "1"]}, "line 2: is_renting is 'closed'"),
        ({"is_returning": 2}, "is_returning is '2'. Write true or false"),
        ({"is_installed": False}, "--fleet"),
        ({"vehicle_types_available": "3 bikes"}, "no JSON list of vehicle types"),
    ],
)
def test_a_bad_feed_names_its_cause(city, changes, cause):
    with pytest.raises(ValueError, match=cause):
        planned(city, STATUS.assign(**changes))


@pytest.mark.parametrize("bikes", [0, 9])
def test_a_depot_in_a_distant_town_gets_no_moves(bikes):
    info = pd.concat([INFO, INFO[:1].assign(station_id="z", lat=50.4)])
    city = load_city(trips=trips([*LEGS, ("z", "z", 9, 2)]), stations=info)
    far = STATUS[:1].assign(station_id="z", num_bikes_available=bikes)
    plan = planned(city, pd.concat([STATUS, far]))
    assert plan.stations.bikes[3] == bikes and plan.moves.change[3] == 0 and plan.moves.change.any()
    assert "In a distant town, and given no moves: z." in remarks(plan, city, 15)


def test_a_distant_station_that_is_no_depot_is_said_to_be_distant():
    info = pd.concat([INFO, INFO[:1].assign(station_id="z", lat=52)])
    city = load_city(trips=trips([*LEGS, ("z", "z", 9, 2)]), stations=info)
    status = pd.concat([STATUS, STATUS[:1].assign(station_id="z", num_bikes_available=30)])
    with pytest.warns(UserWarning, match=r"30 bikes at 1 station \('z'\) in a distant town"):
        assert held(city, status).bikes.tolist() == [4, 4, 4]


def test_moves_between_two_large_towns_are_reported():
    info = pd.concat([INFO, INFO.assign(station_id=list("xyz"), lon=8.5)])
    city = load_city(trips=trips([*LEGS, *((s, "x", 9, 1) for s in "xyz")]), stations=info)
    plan = planned(city, pd.DataFrame({"id": ["x"], "bikes": [12]}))
    assert f"{plan.stations.bikes[:3].sum()} bikes to a town" in " ".join(remarks(plan, city, 15))


@pytest.mark.parametrize("heading", ["bike_stands", "Nombre de bornettes", "size"])
def test_a_column_that_looks_like_docks_is_pointed_out(heading):
    info = INFO.rename(columns={"capacity": heading})
    with pytest.warns(UserWarning, match=f"--column '?station_docks={heading}"):
        read_stations(info)
    with warnings.catch_warnings(action="error"):
        assert read_stations(info, {"station_docks": heading}).docks.tolist() == [20] * 3
        read_stations(INFO.rename(columns={"capacity": "free_slots"}).assign(dock_type="new"))


@pytest.mark.slow
@settings(max_examples=20)
@given(st.lists(st.tuples(*[st.integers(0, 6)] * 2, *[st.booleans()] * 3), min_size=3, max_size=3))
def test_any_feed_gives_moves_that_can_be_made_or_a_clear_error(city, rows):
    status = pd.DataFrame(rows, columns=STATUS.columns[1:]).assign(station_id=list("abc"))
    status = status.assign(**~status.filter(like="is_"))  # simple examples are then in service
    try:
        plan = planned(city, status)
    except ValueError as error:
        assert any(why in str(error) for why in ("no bikes", "not fit", "No station of"))
        return
    after = plan.moves.now + plan.moves.change
    assert after.sum() == status.num_bikes_available.sum() and after.min() >= 0
    assert not after[~status.is_installed].any()
    if status.num_docks_available.any():
        assert (plan.moves.change <= status.num_docks_available).all()


@pytest.mark.parametrize("step", ["open", "replace"])
@pytest.mark.parametrize("error", [PermissionError(13, "Denied"), KeyboardInterrupt()])
def test_files_are_written_all_together_or_not_at_all(tmp_path, monkeypatch, step, error):
    old = {"plan.csv": "old plan", "moves.csv": "old moves"}
    new = {"plan.csv": "plan", "plan.png": "map", "moves.csv": "moves"}
    write_together(tmp_path, old)
    real = getattr(Path, step)

    def contents():
        return {path.name: path.read_text() for path in tmp_path.iterdir()}

    for failing in range({"open": 3, "replace": 5}[step]):
        calls = iter(range(99))

        def flaky(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise error
            return real(*arguments)

        with monkeypatch.context() as patch, pytest.raises((OSError, KeyboardInterrupt)):
            patch.setattr(Path, step, flaky)
            write_together(tmp_path, new)
        assert contents() == old
    write_together(tmp_path, new)
    assert contents() == new


@pytest.mark.slow
def test_a_plan_that_cannot_be_written_leaves_the_last_one(acbo, tmp_path):
    located(trips()).to_csv(tmp_path / "trips.csv")
    (tmp_path / "plan" / "fleet-size.png").mkdir(parents=True)
    (tmp_path / "plan" / "plan.csv").write_text("old")
    assert "No file in plan was changed" in acbo("plan", "trips.csv", "--fleet", 9, status=2)
    assert (tmp_path / "plan" / "plan.csv").read_text() == "old"


def test_a_map_has_few_labels_and_they_stay_apart():
    axes = Figure(figsize=(6, 6)).subplots()
    points = np.random.default_rng(0).normal(0.5, 0.02, (30, 2))
    label(axes, points, [f"Long Street North {k}" for k in range(30)])
    boxes = [text.get_window_extent() for text in axes.texts]
    assert 3 <= len(boxes) <= 4 and all(box.count_overlaps(boxes) == 1 for box in boxes)
