import gzip
import io
import warnings
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from acbo_envs.mobility.city import load_city
from acbo_envs.mobility.readers import read_depots, read_stations, read_trips, read_weather
from acbo_envs.tables import reading
from acbo_envs.tables.dates import parse_moments

TRIPS = """started_at,note,start_lat,start_lng,end_lat,end_lng
2024-03-13 17:05:00,café,38.25,-85.75,38.26,-85.74
2024-03-04 08:30:00,park,38.21,-85.76,38.25,-85.75
"""
STARTS = [[38.25, -85.75], [38.21, -85.76]]


def stamp(*moments):
    return [pd.Timestamp(moment).timestamp() for moment in moments]


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def assert_sample(trips):
    assert trips.times.tolist() == stamp("2024-03-13 17:05", "2024-03-04 08:30")
    assert trips.starts.tolist() == STARTS and trips.ends[1].tolist() == STARTS[0]
    assert not trips.skipped


SAME = {
    "plain": TRIPS,
    "byte-order mark": TRIPS.encode("utf-8-sig"),
    "utf-16 with tabs": TRIPS.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TRIPS.encode("utf-16-le"),
    "code page": TRIPS.encode("cp1252"),
    "windows": TRIPS.replace("\n", "\r\n"),
    "old mac": TRIPS.replace("\n", "\r"),
    "decimal comma": TRIPS.replace(",", ";").replace(".", ","),
    "title": "Trips, March\n\nsep=,\n" + TRIPS,
    "fenced": f"```csv\n{TRIPS}```\n",
    "padding": TRIPS.replace(",", ", ").replace("park", '"a, b"').replace("\n", ",\n  \n,,,\n"),
    "line break": TRIPS.replace("park", '"two\nlines"'),
    "header words": TRIPS.replace("start_lat", "Start Latitude (°)").replace("end_lng", "ENDLON"),
    "typographic minus": TRIPS.replace("-85", "−85"),
    "compass": TRIPS.replace("-85.75", "85.75°W"),
    "day first": TRIPS.replace("2024-03-13", "13.03.2024").replace("2024-03-04", "04.03.2024"),
    "american": TRIPS.replace("2024-03-13 17:05:00", "3/13/24 5:05 PM").replace(
        "2024-03-04", "3/4/24"
    ),
    "gzip": gzip.compress(TRIPS.encode()),
    "zip": zipped({"__MACOSX/._t.csv": b"\0\5", "t.csv": TRIPS, "photo.png": b""}),
    "parquet": pd.read_csv(io.StringIO(TRIPS), parse_dates=["started_at"]).to_parquet(),
}


@pytest.mark.parametrize("form", SAME)
def test_ordinary_files_give_the_same_trips(saved, form):
    assert_sample(read_trips(saved(SAME[form])))


def test_frames_lists_and_folders(saved, tmp_path):
    assert_sample(read_trips(pd.read_csv(io.StringIO(TRIPS), index_col=0, parse_dates=True)))
    header, first, _ = TRIPS.splitlines()
    other_layout = "StartDate,StartTime,StartLat,StartLon,EndLat,EndLon\n"
    other_layout += "4 Mar 2024,8:30,38.21,-85.76,38.25,-85.75"
    parts = [saved(f"{header}\n{first}", "1.csv"), saved(other_layout, "2.CSV")]
    assert_sample(read_trips(parts + parts))
    saved("About these files", "README.txt")
    saved(gzip.compress(other_layout.encode()), "2.csv.gz")
    with pytest.warns(UserWarning, match="no trip columns|repeats") as caught:
        assert_sample(read_trips(tmp_path))
    assert len(caught) == 2


def test_columns_can_be_mapped():
    renamed = frame(TRIPS).rename(columns={"started_at": "Abfahrt"})
    with pytest.raises(ValueError, match="no column for start_time"):
        read_trips(renamed)
    assert_sample(read_trips(renamed, mapping={"start_time": "Abfahrt"}))
    with pytest.raises(ValueError, match="no such column"):
        read_trips(renamed, mapping={"start_time": "Ankunft"})
    with pytest.raises(ValueError, match="Did you mean 'start_time'"):
        read_trips(renamed, mapping={"starttime": "Abfahrt"})


LAYOUTS = [
    "%Y-%m-%dT%H:%M:%S",
    "%d/%m/%Y %H:%M:%S",
    "%b %d, %Y %I:%M:%S %p",
    "%Y%m%d %H:%M:%S",
    "%a %d-%b-%y %H:%M:%S",
]


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)), st.sampled_from([*LAYOUTS, "serial"])
)
@example(datetime(2000, 1, 1), LAYOUTS[-1])
def test_written_dates_read_back(moment, layout):
    (expected,) = stamp(moment.replace(microsecond=0))
    text = f"{expected / 86400 + 25569:.8f}" if layout == "serial" else moment.strftime(layout)
    days, seconds, _ = parse_moments("file", pd.Series([text]), day_first=True)
    assert days[0] * 86400 + np.nan_to_num(seconds[0]) == expected


def test_24_00_ends_its_day_and_zones_are_converted_only_on_request():
    trips = frame(TRIPS).drop(columns="started_at")
    two = trips.assign(StartDate="2019-08-01", StartTime=["24:00", "00:15"])
    assert read_trips(two).times.tolist() == stamp("2019-08-02 00:00", "2019-08-01 00:15")
    utc = trips.assign(started_at=["2024-07-01 22:30:00+00:00", "2024-01-01T22:30:00Z"])
    with pytest.warns(UserWarning, match="timezone="):
        assert read_trips(utc).times.tolist() == stamp("2024-07-01 22:30", "2024-01-01 22:30")
    local = read_trips(utc, timezone="Europe/Oslo").times
    assert local.tolist() == stamp("2024-07-02 00:30", "2024-01-01 23:30")


def test_unclear_dates_ask_for_the_option():
    trips = frame(TRIPS).assign(started_at="01/02/2024 10:00")
    with pytest.raises(ValueError, match="day_first"):
        read_trips(trips)
    assert read_trips(trips, day_first=False).times[:1].tolist() == stamp("2024-01-02 10:00")


def test_unusable_rows_are_counted_by_cause(saved):
    bad = ["soon,x,1,1,1,1", "2024-02-30 08:00,x,1,1,1,1", "2024-03-04 08:00,x,n/a,1,1,1"]
    bad += ["2024-03-04 08:00,x,38,-85,inf,", "2024-03-04 08:00,x,9,38,-85,38,-85"]
    with pytest.warns(UserWarning, match="2 with no readable start time"):
        trips = read_trips(saved(TRIPS + "\n".join(bad)))
    assert trips.starts.tolist() == [*STARTS, [38, -85]]  # a rental with an unknown end is demand
    assert trips.skipped == {
        "more cells than the header": 1,
        "no readable start time": 2,
        "no readable start coordinates": 1,
    }


def test_station_ids_and_names_are_looked_up():
    with pytest.warns(UserWarning, match="more than once"):
        stations = read_stations(
            frame("id,name,lat,long\n7,A,1,1\n7,A,38.25,-85.75\n8,B,38.21,-85.76")
        )
    text = "start_date,start_terminal,end_station\n2024-03-13 17:05,7.0,B\n2024-03-04 08:30,08,A\n"
    assert_sample(read_trips(frame(text), stations))
    with pytest.warns(UserWarning, match="1 with unknown start station"):
        read_trips(frame(text + "2024-03-04 08:30,9,A"), stations)
    with pytest.raises(ValueError, match="stations="):
        read_trips(frame(text))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (TRIPS.splitlines()[0], "no rows"),
        (TRIPS.replace("end_lng", "x"), "no column for end_longitude"),
        (TRIPS.replace("start_lat,start_lng", "start_lng,start_lat"), "swapped"),
        (TRIPS.replace("-85", "15").replace("end_lat,end_lng", "end_lng,end_lat"), "swapped"),
        (TRIPS.replace("38.", "38000"), "decimal degrees"),
        (TRIPS.replace("café", '"café'), "quote near line 2"),
        (TRIPS.replace(" 17:05:00", "").replace(" 08:30:00", ""), "time of day"),
        (gzip.compress(TRIPS.encode())[:-20], "cut short"),
        (zipped({"xl/workbook.xml": ""}), "save it as CSV"),
        (bytes(range(256)) * 9, "no column for"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "file",
)
def test_bad_trip_files_name_their_cause(saved, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_trips(saved(content))


def test_too_many_rows_are_refused(saved, monkeypatch):
    monkeypatch.setattr(reading, "MAX_ROWS", 1)
    with pytest.raises(ValueError, match="over the limit"):
        read_trips(saved(TRIPS))


@pytest.mark.parametrize("cell", ["", "n/a", "about 38", "380"])
def test_a_bad_depot_stops_the_reading(saved, cell):
    with pytest.raises(ValueError, match="line 3"):
        read_depots(saved(f"depot,lat,lon\n0,38.2,-85.7\n1,{cell},-85.7\n2,38.3,-85.7\n"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("date,temp (°C),rain (mm)\n2024-01-01,10,25.4\n2024-01-02,-5,0", {}),
        ("Date,MeanTemperatureF,PrecipitationIn\n2024-01-01,50,1\n2024-01-02,23,T", {}),
        ("date,tavg,prcp\n,°F,inches\n2024-01-01,50,1\n2024-01-02,23,0", {}),
        ("date,tavg,prcp\n2024-01-01,10 °C,1 in\n2024-01-02,(5) °C,0 in", {}),
        (
            "Year,Month,Day,TAVG,TMAX,TMIN,PRCP\n24,1,1,-9999,12,8,25.4\n24,1,2,-5,0,0,0",
            {"temperature_unit": "C"},
        ),
        ("day,temp_c,rain_mm\n2024-01-01,8,20.4\n2024-01-01,12,30.4\n2024-01-02,-5,0", {}),
        (
            "time,temp_c,rain_mm\n2024-01-01T01:00,8,20\n2024-01-01T02:00,12,5.4\n2024-01-02T01:00,-5,0",
            {},
        ),
    ],
)
def test_weather_comes_out_daily_in_celsius_and_millimetres(saved, text, options):
    weather = read_weather(saved(text), **options)
    assert weather.index.tolist() == [19723, 19724]
    np.testing.assert_allclose(weather[["temperature", "rain"]], [[10, 25.4], [-5, 0]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,temp,rain_mm\n2024-01-01,30,1", "temperature_unit="),
        ("date,temp_c,rain\n2024-01-01,30,1", "rain_unit="),
        ("date,tavg,prcp\n2024-01-01,213,25", "tenths"),
        ("date,rain_mm,Wärme °C\n2024-01-01,30,1", "--column 'temperature=Wärme °C'"),
        ("date,temp_c,rain_mm\n", "no row"),
    ],
)
def test_unclear_weather_names_its_cause(saved, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_weather(saved(text))


@pytest.mark.parametrize(
    ("name", "trips", "options"),
    [
        ("louisville/trips-2020.csv", 32962, {}),
        ("louisville/trips-2019-08-01.csv", 1000, {"weather": "louisville/weather-2019.csv"}),
        ("bay-area-2014/trips.csv.gz", 326339, {"stations": "bay-area-2014/stations.csv"}),
        ("formats/trips-bergen.csv", 399, {}),
        ("formats/trips-lyft.csv", 200, {}),
        ("formats/trips-citibike-old.csv", 200, {}),
        ("formats/trips-la-metro.zip", 200, {}),
    ],
)
def test_real_trip_files_load(data, name, trips, options):
    with warnings.catch_warnings(action="ignore"):
        files = {option: data / path for option, path in options.items()}
        assert load_city(trips=data / name, weekends=True, **files).days.demand.sum() == trips


@pytest.mark.parametrize(
    ("name", "days", "first_day"),
    [
        ("louisville/weather-2019.csv", 364, [7.8, 27.69]),
        ("formats/weather-meteostat.csv", 343, [4.1, 0]),
        ("formats/weather-noaa-ghcn.csv", 366, [5, 0]),
        ("formats/weather-open-meteo.csv", 4, [14.45, 1.5]),
        ("bay-area-2014/weather.csv", 365, [8.8, 0]),
    ],
)
def test_real_weather_files_load(data, name, days, first_day):
    with warnings.catch_warnings(action="ignore"):
        weather = read_weather(data / name)
    assert len(weather) == days
    assert weather.iloc[0, :2].tolist() == pytest.approx(first_day, abs=0.3)
