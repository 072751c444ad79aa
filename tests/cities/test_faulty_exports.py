"""Exports with slips in them are read right, or with a word."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import acbo_agents
from acbo_envs import CausalGraph, Geography, Input, Node, rides
from acbo_envs.mobility.city import load_city
from acbo_envs.mobility.readers import read_stations, read_trips

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FOLDER = Path(__file__).parents[1] / "cases" / "operators"
TWO = FOLDER / "two_stations.csv"
STATIONS = pd.DataFrame(
    {"id": [1300, 101, 7], "name": ["Mill", "Main Street", "5th Ave"], "lat": [50, 50.1, 50.2]}
).assign(lon=8.0, docks=[20, 30, 10])
TIMES = pd.date_range("2024-03-04 08:01", periods=30, freq="7min")


def trips(starts=(1300, 101, 7), **more):
    table = {"start_time": TIMES, "start_station": np.resize(starts, 30), "end_station": starts[0]}
    return pd.DataFrame(table | more)


def mds(count, kind="rider", **more):
    place = {"lat": 50.1, "lng": 8.1}
    rows = [
        {"start_time": 1709539200000 + 61000 * k, "start_location": place, "end_location": place}
        | {"trip_id": f"{kind}{k}", "trip_type": [kind]}
        for k in range(count)
    ]
    return json.dumps({"trips": rows} | more)


@pytest.mark.parametrize("text", ["12:30", "12,500", "00:12:30", "750", "750,000", "12.5"])
def test_a_duration_is_read_so_that_it_agrees_with_the_clocks(text):
    table = trips(end_time=TIMES + pd.Timedelta(seconds=753), duration=text)
    assert set(load_city(trips=table, stations=STATIONS, durations=True).durations) == {750}


def test_a_duration_that_cannot_agree_gives_way_to_the_clocks():
    table = trips(end_time=TIMES + pd.Timedelta(seconds=753), duration=100)
    with pytest.warns(UserWarning, match="contradicts"):
        assert set(load_city(trips=table, stations=STATIONS, durations=True).durations) == {753}


def test_times_on_the_hour_are_reported_and_say_nothing_of_durations():
    table = pd.read_csv(FOLDER / "hour_rounded.csv")
    table.loc[0, "ended_at"] = "2024-05-06 09:00:00"
    with pytest.warns(UserWarning, match="rounded to the hour"):
        assert load_city(trips=table, durations=True).durations.tolist() == [420] * 40


def test_the_suggested_flags_include_the_end_time_and_the_id():
    with pytest.raises(ValueError, match="probably fit") as error:
        load_city(trips=FOLDER / "polish_hint.csv", stations=TWO)
    words = shlex.split(str(error.value).split("fit: ")[1].split(" (in Python")[0])
    columns = dict(word.split("=") for word in words[1::2])
    city = load_city(
        trips=FOLDER / "polish_hint.csv", stations=TWO, columns=columns, durations=None
    )
    assert city.durations.tolist() == [2700] * 20 and columns["trip_id"] == "UID wynajmu"


def test_a_rental_that_ends_off_station_is_demand():
    with pytest.warns(UserWarning, match=r"the end of 10 trips is not known \(such as '"):
        assert len(load_city(trips=FOLDER / "ends_off_station.csv", stations=TWO).times) == 30


def test_an_end_without_coordinates_is_where_trips_from_that_station_start():
    table = pd.read_csv(FOLDER / "plan_closed.csv")
    clean = read_trips(table)
    table.loc[:70, ["end_lat", "end_lng"]] = None
    assert (read_trips(table).ends == clean.ends).all()


def test_a_false_start_does_not_displace_the_ride():
    city = load_city(trips=FOLDER / "false_start.csv", stations=TWO, durations=True)
    assert city.durations.max() == 2820


def test_a_pair_in_one_coordinate_column():
    table = pd.read_csv(FOLDER / "pair_in_latitude.csv").drop(columns="id_estacion_destino")
    assert read_trips(table).ends.tolist() == [[48.2, 11.32699], [48.2, 11.3]] * 3


@pytest.mark.parametrize(
    "cells",
    [
        ["1,300", "101", "7"],
        ["1 300", "101", "7"],
        ["1300 Mill", "0101 Main Street", "0007 5th Ave"],
        ["1300 - The Mill", "101 - Main St", "7 - Fifth"],
        ["Mill (1300)", "Main Street (101)", "5th Ave (7)"],
    ],
)
def test_station_cells_as_people_write_them(cells):
    found = read_trips(trips(cells), read_stations(STATIONS))
    assert found.start_rows.tolist() == [0, 1, 2] * 10


def test_a_house_number_is_no_station_id():
    names = STATIONS.assign(name=["7 Mill", "1300 Main Street", "101 Ave"])
    assert read_trips(trips(names.name), read_stations(names)).start_rows[:3].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "names",
    [["Gdańsk Żabianka", "Łódź Śródmieście", "Rynek"], ["Hlavní nádraží", "Křenová", "Dvořák"]],
)
def test_central_european_names_find_their_stations(tmp_path, names):
    STATIONS.assign(name=names).to_csv(tmp_path / "s.csv", encoding="cp1250", index=False)
    assert len(load_city(trips=trips(names), stations=tmp_path / "s.csv").times) == 30


@pytest.mark.parametrize("closing", ['"Old Mill', '"Mill, Old"'])
def test_a_stray_quote_does_not_swallow_rows(tmp_path, closing):
    def saved(notes):
        lines = (f"{t},{notes.get(k, 'x')},50.1,8.1,50.2,8.2" for k, t in enumerate(TIMES))
        header = "started_at,note,start_lat,start_lng,end_lat,end_lng"
        (tmp_path / "t.csv").write_text("\n".join([header, *lines]))
        return tmp_path / "t.csv"

    with pytest.raises(ValueError, match="quote near line 5 "):
        read_trips(saved({3: '"Old Mill', 20: closing}))
    assert len(read_trips(saved({3: '"two\nlines, one note"'})).times) == 30


def test_an_operators_own_trips_are_no_demand(tmp_path):
    (tmp_path / "t.json").write_text(mds(6) + mds(3, "rebalance") + mds(1, "maintenance"))
    found = read_trips(tmp_path / "t.json")
    assert len(found.times) == 6 and sum(found.skipped.values()) == 4


def test_a_missing_last_page_is_reported(tmp_path, recwarn):
    (tmp_path / "1.json").write_text(mds(3, links={"next": "2"}))
    with pytest.warns(UserWarning, match="further page"):
        read_trips(tmp_path)
    (tmp_path / "2.json").write_text(mds(3, "other", links={"next": None}))
    read_trips(tmp_path)
    assert not [warning for warning in recwarn if "further page" in str(warning.message)]


def test_a_feeds_vehicles_are_not_its_stations(tmp_path):
    STATIONS.to_json(tmp_path / "station_information.json", orient="records")
    vehicles = STATIONS.drop(columns="docks").rename(columns={"id": "station_id"})
    vehicles.assign(vehicle_id=list("xyz")).to_json(tmp_path / "vehicles.json", orient="records")
    assert read_stations(tmp_path).docks.tolist() == [20, 30, 10]
    with pytest.raises(ValueError, match="lists vehicles"):
        read_stations(tmp_path / "vehicles.json")


def test_racks_that_are_merged_keep_all_their_docks():
    stations = STATIONS.assign(name=["Mill", "Mill", "Ave"], lat=[50, 50.0009, 50.2])
    city = load_city(trips=trips(), stations=stations)
    assert city.depots.docks.tolist() == [50, 10] and city.merged == {"101": "1300"}


def test_a_geography_is_checked_before_compiled_code_sees_it():
    places = ((0, 0), (2, 0), (4, 0))
    for bad in ({"docks": (9,)}, {"docks": (1, 1.5, 1)}, {"bikes_per_truck": -1}):
        with pytest.raises(ValueError, match="docks"):
            Geography(places, 0.5, **bad)
    with pytest.raises(ValueError, match="a pair"):
        Geography(((0, 0, 0),), 0.5)
    parts = {"actions": [Input("truck", range(4))], "nodes": [Node("served", ["truck"])]}
    with pytest.raises(ValueError, match="3 places"):
        acbo_agents.Replay(CausalGraph(**parts, geography=Geography(places, 0.5, 4)))
    assert rides.network(Geography(places, 0.5, docks=(0, 5, 5))).docks.tolist() == [0, 5, 5]
