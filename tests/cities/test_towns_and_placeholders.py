import warnings

import numpy as np
import pandas as pd
import pytest

from acbo_bench import load_city

DOCKS = np.random.default_rng(0).uniform([48, 9], [48.05, 9.08], (12, 2))


def export(floating=0.0, elsewhere=0.0, decimals=9, count=600):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"started_at": pd.date_range("2024-04-01", periods=count, freq="431s")})
    far = rng.random(count) < elsewhere
    for end in ("start", "end"):
        dock = rng.integers(12, size=count)
        loose = rng.random(count) < floating
        anywhere = rng.uniform([48, 9], [48.05, 9.08], (count, 2)).round(decimals)
        places = np.where(loose[:, None], anywhere, DOCKS[dock]) + 0.5 * far[:, None]
        frame[f"{end}_station_id"] = np.where(loose, 999, 1 + dock + 100 * far)
        frame[[f"{end}_lat", f"{end}_lng"]] = places
    return frame


@pytest.mark.parametrize("decimals", [9, 2])
def test_an_id_that_floating_trips_share_is_no_station(decimals):
    with pytest.warns(UserWarning, match="station '999' start all over town"):
        city = load_city(trips=export(floating=0.4, decimals=decimals))
    assert sorted(city.depots.id.astype(int)) == list(range(1, 13)) and len(city.times) == 600


def test_a_system_in_which_all_trips_share_one_id_is_dockless():
    with pytest.warns(UserWarning, match="free-floating"):
        assert not load_city(trips=export(floating=1)).at_stations


def test_several_towns_are_named_and_one_can_be_chosen(acbo, tmp_path):
    trips = export(elsewhere=0.3)
    with pytest.warns(UserWarning, match=r"town 2 near 48\.5.*\(3.%\).*--town 1"):
        assert len(load_city(trips=trips).depots) == 24
    with warnings.catch_warnings(action="error"):
        second = load_city(trips=trips, town=2)
        load_city(trips=export())
    assert len(second.times) == (trips.start_lat > 48.3).sum() and len(second.depots) == 12
    assert second.left_out == {"in other towns": 600 - len(second.times)}
    with pytest.raises(ValueError, match="There is no town 3"):
        load_city(trips=trips, town=3)
    trips.to_csv(tmp_path / "trips.csv")
    assert "in other towns" in acbo("city", "trips.csv", "--town", 1)


@pytest.mark.parametrize(
    "cell",
    [
        "601 s",
        "601s",
        "601 S",
        "601 secs",
        "601 seconds",
        "10 min 1 s",
        "10m1s",
        "0,16694444 h",
        "601,000 ms",
    ],
)
def test_a_duration_may_name_its_unit(cell):
    city = load_city(trips=export(count=40).assign(duration=cell), durations=True)
    np.testing.assert_allclose(city.durations, 601, atol=0.01)


def test_a_latitude_may_still_be_south():
    trips = export(count=200)
    for end in ("start", "end"):
        trips[f"{end}_lat"] = trips[f"{end}_lat"].map("{} S".format)
        trips[f"{end}_lng"] = trips[f"{end}_lng"].map("{}° W".format)
    assert (load_city(trips=trips).depot_positions < 0).all()
