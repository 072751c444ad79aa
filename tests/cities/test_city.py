import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

from acbo_envs.mobility import geo, synthetic
from acbo_envs.mobility.city import load_city

TOWNS = np.array([(50, 8), (50, 8.02), (50.1, 8), (50.1, 8.02)])


def two_towns(count=400):
    rng = np.random.default_rng(0)
    first = rng.integers(4, size=count)
    ends = [TOWNS[site] + rng.normal(0, 0.0005, (count, 2)) for site in (first, first ^ 1)]
    trips = pd.DataFrame(np.hstack(ends), columns=["start_lat", "start_lon", "end_lat", "end_lon"])
    return trips.assign(start_time="2024-01-02 08:00")


def test_depots_find_the_clusters_and_regions_follow_the_trips():
    trips = two_towns()
    trips.loc[:19, ["start_lat", "start_lon"]] = 1
    trips.loc[20, "start_lat"] = 50.5
    city = load_city(trips=trips, depots=4, regions=2)
    assert city.days.demand.sum() == 400  # strays stay in the demand
    order = cdist(TOWNS, city.depot_positions).argmin(axis=1)
    np.testing.assert_allclose(city.depot_positions[order], TOWNS, atol=3e-4)
    assert city.depots.region[order].tolist() in ([0, 0, 1, 1], [1, 1, 0, 0])


def test_close_centres_merge():
    with pytest.warns(UserWarning, match="Only 4 of 12 depots"):
        city = load_city(trips=two_towns(), depots=12)
    assert pdist(city.to_km(city.depot_positions)).min() >= 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"trips": two_towns(9), "depots": 116}, "distinct places, fewer than the 116 depots"),
        ({"trips": two_towns(), "depots": 4, "regions": 5}, "smaller regions="),
        ({"trips": two_towns(), "depots": pd.DataFrame(TOWNS, columns=["lon", "lat"])}, "swapped"),
        (
            {"trips": two_towns(), "depots": pd.DataFrame(TOWNS + 5, columns=["lat", "lon"])},
            "same city",
        ),
        ({"trips": two_towns().assign(start_time="2024-01-06 08:00")}, "weekends=True"),
        ({"depots": 10**6}, "over the limit"),
        ({"depots": 2.5}, "whole number"),
        ({"weather": "weather.csv"}, "pass trips="),
    ],
)
def test_impossible_cities_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        load_city(**options)


def test_holidays_are_left_out_and_missing_weather_is_filled_in():
    trips = two_towns().assign(start_time=[f"2024-01-0{day} 08:00" for day in (1, 2, 3, 4, 6)] * 80)
    weather = pd.DataFrame(
        {
            "date": ["2024-01-01", "2024-01-02", "2024-01-04"],
            "temp_c": [0, 2, 6],
            "rain_mm": [0, 1, 9],
        }
    )
    with pytest.warns(UserWarning, match="no weather for 1 of 3 days"):
        city = load_city(
            trips=trips, weather=weather.assign(holiday=["New Year", "", "no"]), depots=4
        )
    assert city.days[["temperature", "rain"]].to_numpy().tolist() == [[2, 1], [4, 1], [6, 9]]
    assert city.left_out == {"on weekends": 80, "on holidays": 80}


def test_the_synthetic_city_is_close_to_louisville_in_2019():
    city, (trips, weather) = load_city(), synthetic.generate()
    days, points, regions = (
        city.days,
        city.to_km(city.depot_positions),
        city.depots.region.to_numpy(),
    )
    assert (len(days), len(points), len(set(regions)), city.synthetic) == (248, 116, 15, True)
    assert np.ptp(points, axis=0) == pytest.approx([20, 30], rel=0.1)
    spacing = np.sort(cdist(points, points))[:, 1]
    assert spacing.min() >= 0.5 and np.median(spacing) == pytest.approx(0.85, abs=0.05)

    monthly = days.groupby(days.date.dt.month).mean(numeric_only=True)
    demand = [500, 590, 720, 1090, 1530, 1660, 1810, 1790, 1920, 1440, 490, 170]
    assert monthly.demand.tolist() == pytest.approx(demand, rel=0.01)
    assert monthly.temperature.tolist() == pytest.approx(
        [2, 6, 7, 16, 21, 24, 27, 26, 26, 17, 6, 7], abs=1.5
    )
    wet = weather.rain[weather.rain > 0]
    assert (len(wet) / 365, wet.mean()) == pytest.approx((0.34, 11), rel=0.1)
    design = np.column_stack([np.ones(248), days.temperature, np.log1p(days.rain)])
    (_, warmth, rain), squares, *_ = np.linalg.lstsq(design, np.log(days.demand))
    assert (warmth, rain, np.sqrt(squares[0] / 248)) == pytest.approx((0.08, -0.05, 0.5), rel=0.2)

    hours = np.bincount((city.times % 86400 // 3600).astype(int), minlength=24) / len(city.times)
    assert hours[6:22].sum() == pytest.approx(1) and hours[12:18] == pytest.approx(0.085, abs=0.005)
    starts = geo.nearest(city.places, city.depot_positions)[city.origins]
    top = np.sort(np.bincount(starts))[::-1].cumsum() / len(starts)
    assert top[[4, 9, 19]] == pytest.approx([0.53, 0.70, 0.84], abs=0.02)
    assert np.bincount(regions[starts])[:2] / len(starts) == pytest.approx([0.41, 0.31], abs=0.02)
    lengths = np.hypot(*(city.to_km(trips.starts) - city.to_km(trips.ends)).T)
    assert np.quantile(lengths, [0.5, 0.9]) == pytest.approx([0.44, 1.7], rel=0.12)
    assert np.mean(regions[starts] == regions[city.destinations]) == pytest.approx(0.78, abs=0.05)
