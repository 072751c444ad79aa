"""Small invented files in operators' layouts, and their siblings."""

import gzip
import json
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acbo_envs.mobility.city import load_city
from acbo_envs.mobility.readers import read_stations, read_trips, read_weather
from acbo_envs.tables import records

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FOLDER = Path(__file__).parents[1] / "cases"
CASES = json.loads((FOLDER / "expected.json").read_text("utf-8"))
PLAIN = pd.read_csv(FOLDER / "plain.csv")
CLEAN = read_trips(PLAIN)


def load(case, **more):
    options = CASES[case]["options"]
    files = {name: FOLDER / options[name] for name in {"trips", "stations", "weather"} & {*options}}
    return load_city(**options | files | more)


def assert_plain(trips):
    for part in ("times", "starts", "ends"):
        assert getattr(trips, part).tolist() == getattr(CLEAN, part).tolist()


@pytest.mark.parametrize("case", CASES)
def test_each_case_gives_its_right_answer(case):
    expected = CASES[case]["expected"]
    if "error" in expected:
        with pytest.raises(ValueError, match=expected["error"]):
            load(case)
        return
    city = load(case)
    found = {
        "trips": len(city.times),
        "first_start_time": str(pd.Timestamp(city.times[0], unit="s")),
        "last_start_time": str(pd.Timestamp(city.times[-1], unit="s")),
        "first_start": city.places[city.origins[0]].tolist(),
        "depots": len(city.depots),
        "mean_temperature_c": round(city.days.temperature.mean(), 2),
        "mean_rain_mm": round(city.days.rain.mean(), 2),
    }
    assert {name: found[name] for name in expected} == expected


@pytest.mark.parametrize(
    "case",
    [
        "bicimad.csv",
        "bixi_ms.csv",
        "london_new.csv",
        "mds_trips.json",
        "mexico.csv",
        "mvg.csv",
        "workbook.xlsx",
    ],
)
def test_durations_come_from_whatever_the_file_has(case):
    assert load(case, durations=True).durations.tolist() == [540] * 12


def test_what_was_changed_is_counted():
    assert load("zero_ends.csv").skipped == {"a start or end at 0, 0": 4}
    assert load("rows_twice.csv").skipped == {"a trip that is listed before": 12}
    with pytest.warns(UserWarning, match="8 left out, since no trip starts there"):
        load("end_only_stations.csv")
    depots = load("recycled_ids.csv").depots
    sites = depots[depots.id.str.startswith("101")][["latitude", "longitude"]]
    assert sorted(sites.to_numpy().tolist()) == [[40.71, -74.05], [40.74, -74.02]]


@pytest.mark.parametrize("place", [(43.2, -74.05), (40.71, 74.05), (40.9, -74.05)])
def test_a_stray_start_makes_no_depot(place):
    stray = PLAIN[:1].assign(
        ride_id="X", start_station_id=9, start_lat=place[0], start_lng=place[1]
    )
    city = load_city(trips=pd.concat([PLAIN, stray]))
    assert (len(city.depots), len(city.times)) == (6, 13)
    assert city.changed_stations == {"left out, since they lie far from all others": 1}


def test_one_station_under_two_ids_is_one_depot_despite_gps_scatter():
    later = PLAIN.assign(ride_id=PLAIN.ride_id + "b", start_station_id=PLAIN.start_station_id + 900)
    trips = pd.concat([PLAIN, later.assign(start_lat=later.start_lat + 1e-4)])
    trips["start_lng"] += np.random.default_rng(0).normal(0, 3e-5, 24)
    city = load_city(trips=trips)
    assert city.changed_stations == {"merged into another at the same place": 6}
    table = trips.drop_duplicates("start_station_id").iloc[:, [3, 5, 6]].assign(docks=10)
    table = table.set_axis(["id", "lat", "lon", "docks"], axis=1)
    assert len(load_city(trips=trips, stations=table).depots) == 12  # in use side by side
    trips.iloc[12:, 1] = later.started_at.str.replace("2023", "2024")
    assert load_city(trips=trips, stations=table).depots.docks.tolist() == [10] * 6


@pytest.mark.slow
@given(st.integers(1, 11), st.booleans(), st.permutations([0, 1, 2]))
def test_a_month_beside_its_halves_counts_once(tmp_path_factory, cut, with_ids, order):
    folder, month = tmp_path_factory.mktemp("month"), PLAIN.iloc[[*range(12), 3]].copy()
    month["ride_id"] = range(13)
    month = month.sort_values("started_at").drop(columns=[] if with_ids else "ride_id")
    cut += cut == 4  # not between the two who ride together
    for name, part in zip(order, [month, month[:cut], month[cut:]], strict=True):
        part.to_csv(folder / f"{name}.csv", index=False)
    assert len(read_trips(folder).times) == 13


def test_riders_who_set_off_together_are_no_repeat():
    twice = pd.concat([PLAIN, PLAIN[:2]]).drop(columns="ride_id")
    assert len(read_trips(twice.assign(ride_id=range(14))).times) == 14
    assert len(read_trips(twice.assign(bike_id=range(14))).times) == 14
    assert len(read_trips(twice.assign(bike_id=7)).times) == 12
    assert len(read_trips(twice.assign(started_at=twice.started_at + ".853")).times) == 12
    with pytest.warns(UserWarning, match="same times and places as 2 trips.* trip_id=NAME"):
        assert len(read_trips(twice).times) == 14


def test_a_file_borrows_the_order_of_day_and_month_only_where_that_is_plausible(tmp_path):
    PLAIN.assign(started_at="25/06/2023 08:00").drop(columns="ended_at").to_csv(tmp_path / "a.csv")

    def beside(pattern):
        days = [pattern.format(day) for day in range(1, 13)]
        PLAIN.assign(started_at=days).drop(columns="ended_at").to_csv(tmp_path / "b.csv")
        return pd.to_datetime(read_trips(tmp_path).times[12:], unit="s")

    with pytest.warns(UserWarning, match="read day first, like the other files"):
        assert set(beside("{}/07/2023 08:00").month) == {7}
    with pytest.raises(ValueError, match=r"b\.csv has dates .* day_first"):
        beside("07/{}/2023 08:00")


HEADERS = [
    "id_recorrido fecha_origen_recorrido fecha_destino_recorrido id_estacion_origen "
    "id_estacion_destino lat_estacion_origen long_estacion_origen lat_estacion_destino "
    "long_estacion_destino",
    "id Date_de_départ Date_d_arrivée Station_départ Station_arrivée Latitude_départ "
    "Longitude_départ Latitude_arrivée Longitude_arrivée",
    "Nr Startzeit Endzeit Startstation Zielstation Start_Breitengrad Start_Längengrad "
    "Ziel_Breitengrad Ziel_Längengrad",
    "Tur_id Starttid Sluttid Startstasjon Til_stasjon Start_breddegrad Start_lengdegrad "
    "Slutt_breddegrad Slutt_lengdegrad",
]


@pytest.mark.parametrize("header", HEADERS, ids=["es", "fr", "de", "no"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "mac_roman", "cp850"])
def test_other_languages(tmp_path, header, encoding):
    PLAIN.to_csv(tmp_path / "t.csv", header=header.split(), index=False, encoding=encoding)
    assert_plain(read_trips(tmp_path / "t.csv"))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp949", "시청역 대전역 정부청사 한밭수목원 충남대학교 유성온천역"),
        ("cp932", "東京駅 しんじゅく 渋谷駅前 ひびや公園 上野公園 あきはばら"),
        ("cp1252", "Gare Hôtel Café Théâtre Marché Église"),
    ],
)
def test_names_keep_their_letters_in_a_code_page(tmp_path, encoding, names):
    table = pd.DataFrame({"id": range(6), "name": names.split(), "lat": 40, "lon": 8})
    table.to_csv(tmp_path / "s.csv", index=False, encoding=encoding)
    assert read_stations(tmp_path / "s.csv").name.tolist() == names.split()


@pytest.mark.parametrize(
    "form", ["POINT ({1} {0})", "({0}, {1})", '{{"type": "Point", "coordinates": [{1}, {0}]}}']
)
def test_points(form):
    start, end = (
        list(map(form.format, PLAIN[f"{end}_lat"], PLAIN[f"{end}_lng"])) for end in ("start", "end")
    )
    assert_plain(read_trips(PLAIN[["started_at"]].assign(start_location=start, end_geom=end)))


def test_the_flags_that_an_error_suggests_work():
    unknown = PLAIN.iloc[:, [0, 1, 2, 6, 5, 8, 7]].set_axis(
        ["k", "lähtö aika", "paluu", "a", "b", "c", "d"], axis=1
    )
    with pytest.raises(ValueError, match="probably fit") as caught:
        read_trips(unknown.rename(columns={"a": "a x", "c": "c x"}))
    flags = shlex.split(str(caught.value).split("fit: ")[1].split(" (in Python")[0])[1::2]
    mapping = dict(flag.removesuffix(" x").split("=") for flag in flags)
    assert_plain(read_trips(unknown, mapping=mapping))


def test_ids_that_match_by_chance_lose_to_names_and_failures_name_the_columns():
    trips, table = (pd.read_csv(FOLDER / f) for f in ("gbfs_trips.csv", "toronto_stations.csv"))
    right = read_trips(trips, read_stations(table))
    shuffled = read_trips(trips, read_stations(table.assign(id=table.id[::-1].to_numpy())))
    assert (shuffled.starts == right.starts).all()
    with pytest.raises(ValueError, match=r"from_station_id.* looked up in .*'code', 'name'"):
        read_trips(
            trips,
            read_stations(
                table.assign(id=list("abcdef"), name=list("uvwxyz")).rename(columns={"id": "code"})
            ),
        )


def test_gbfs_3_and_mds_1(tmp_path):
    name = [{"text": "Mill", "language": "en"}, {"text": "Moulin", "language": "fr"}]
    station = {"station_id": "a", "name": name, "lat": 40.7, "lon": -74, "capacity": 9}
    station |= {"rental_uris": {"web": "x"}, "rental_methods": ["key", "phone"]}
    (tmp_path / "s.json").write_text(json.dumps({"data": {"stations": [station]}}))
    row = read_stations(tmp_path / "s.json").iloc[0]
    assert row[["id", "name", "latitude", "docks"]].tolist() == ["a", "Mill", 40.7, 9]

    def stop(place, time):
        point = {"type": "Point", "coordinates": place[::-1].tolist()}
        return {"type": "Feature", "properties": {"timestamp": time}, "geometry": point}

    trips = [
        {
            "start_time": int(t * 1000),
            "route": {"features": [stop(b, 9), stop(a, 1), stop(a * 0, 5)]},
        }
        for t, a, b in zip(CLEAN.times, CLEAN.starts, CLEAN.ends, strict=True)
    ]
    for text in (json.dumps({"data": {"trips": trips}}), "\n".join(map(json.dumps, trips))):
        (tmp_path / "t.json.gz").write_bytes(gzip.compress(text.encode("utf-16")))
        assert_plain(read_trips(tmp_path / "t.json.gz"))


def test_a_workbook_with_notes_a_title_and_its_stations(tmp_path):
    stations = PLAIN.iloc[:6, [3, 5, 6]].set_axis(["id", "lat", "lon"], axis=1)
    trips = PLAIN.iloc[:, :5].assign(started_at=pd.to_datetime(PLAIN.started_at))
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"Read me": ["May"]}).to_excel(book, sheet_name="About")
        trips.to_excel(book, sheet_name="Trips", startrow=3, startcol=1, index=False)
        stations.to_excel(book, sheet_name="Stations", index=False)
    assert_plain(read_trips(tmp_path / "t.xlsx"))


def test_a_long_unused_cell_and_a_repeated_header(tmp_path):
    long = PLAIN.assign(route=["x," * 400_000] + [""] * 11)
    (tmp_path / "t.csv").write_text(long[:5].to_csv(index=False) + long[5:].to_csv(index=False))
    assert_plain(trips := read_trips(tmp_path / "t.csv"))
    assert not trips.skipped


def test_huge_and_deep_files_are_refused(tmp_path, monkeypatch):
    (tmp_path / "deep.json").write_text("[" * 200_000)
    with zipfile.ZipFile(tmp_path / "wide.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "")
        book.writestr("xl/worksheets/s.xml", '<row r="999999"><c r="XFD999999"><v>1</v></c></row>')
    for name, cause in [("deep.json", "nested too deeply"), ("wide.xlsx", "by 16,384 cells")]:
        with pytest.raises(ValueError, match=cause):
            read_trips(tmp_path / name)
    monkeypatch.setattr(records, "MAX_BYTES", 99)
    with pytest.raises(ValueError, match="over the limit"):
        read_trips(FOLDER / "mds_trips.json")


@pytest.mark.parametrize(
    "text",
    [
        "STATIONS_ID;MESS_DATUM;TT_TU;R1\n1;2024010100;8;2\n1;2024010101;12;3",
        "NUM_POSTE;AAAAMMJJ;RR;TN;TX\n1;20240101;4;5;15\n2;20240101;6;5;15",
        "fecha;tmed;prec\n2024-01-01;10,0;5,0",
        "Navn;Tid(norsk normaltid);Middeltemperatur (døgn);Nedbør (døgn)\nA;01.01.2024;10;5",
        "Date/Time,Year,Month,Day,Mean Temp (°C),Total Rain (mm),Total Precip (mm)\n"
        "2024-01-01,2024,1,1,10,1,5",
        "Date,Time,temp_c,rain_mm\n2024-01-01,00:00,8,2\n2024-01-01,12:00,12,3",
        "year,month,day,hour,temp_c,rain_mm\n2024,1,1,1,8,2\n2024,1,1,24,12,3",
        "time,temp_c,rain_mm\n2024-01-01,10,5\n2024-01-01T00:00,8,2\n2024-01-01T01:00,9,3",
        "time,temp_c,rain_mm\n2024-01-01,8,2\n2024-01-01T01:00,12,3",
        "time,temp_c\n2024-01-01T00:00,8\n2024-01-01T01:00,12\n\ntime,rain_sum (mm)\n2024-01-01,5",
    ],
)
def test_weather_services(tmp_path, text):
    (tmp_path / "w.csv").write_text(text, "utf-8")
    assert read_weather(tmp_path / "w.csv").to_numpy().tolist() == [[10, 5, False]]


@pytest.mark.parametrize("usual", ["No Holiday", "not a holiday", "Working day", "Nein", "0.0"])
def test_an_ordinary_day_is_no_holiday(usual):
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=4), "temp_c": 1})
    flags = ["New Year", usual, usual, usual]
    assert read_weather(table.assign(holiday=flags)).holiday.tolist() == [True, False, False, False]


def test_a_summer_is_not_filled_in_from_one_day_in_may():
    summer = PLAIN.assign(started_at=pd.date_range("2023-05-15 08:00", periods=12, freq="7D"))
    with pytest.raises(ValueError, match="9 of their 12 days are over 14 days from any weather"):
        load_city(trips=summer, weather=FOLDER / "weather_metno.csv")


def test_edinburgh_and_jersey_city(data):
    city = load_city(trips=data / "edinburgh-2019" / "trips.csv.gz", weekends=True)
    rows = pd.read_csv(data / "edinburgh-2019" / "trips.csv.gz")
    assert len(city.times) == len(rows.drop_duplicates(["started_at", "ended_at"])) < 92713 - 661
    gaps = np.linalg.norm((km := city.to_km(city.depot_positions))[:, None] - km, axis=2)
    assert np.sort(gaps)[:, 1].min() > 0.02 and gaps.max() < 40
    assert len(load_city(trips=data / "jersey-city-2016" / "trips.csv.gz").depots) == 88 - 37


def test_a_heading_says_which_clock_its_times_are_on():
    utc = pd.to_datetime(PLAIN.started_at) + pd.Timedelta(hours=4)
    trips = PLAIN.drop(columns="started_at").assign(start_time_utc=utc)
    with pytest.warns(UserWarning, match="gives times in UTC"):
        read_trips(trips)
    both = trips.assign(start_time_local=PLAIN.started_at)
    for table, zone in [(trips, "America/New_York"), (both, None), (both, "America/New_York")]:
        assert_plain(read_trips(table, timezone=zone))
