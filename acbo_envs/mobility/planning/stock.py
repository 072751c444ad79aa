"""Maps a stock file's stations to a city's depots: their bikes, their room and their status."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from acbo_envs.graph import AcboValueError, Floats, Ints
from acbo_envs.mobility import geo
from acbo_envs.mobility.city import City
from acbo_envs.mobility.readers.stock import (
    Stock,
    depots_as_stations,
    report_left_out,
    some_stations,
)
from acbo_envs.mobility.stations import LONELY_KM

_POSITION = ["latitude", "longitude"]


class DepotStock(NamedTuple):
    """The current stock, as arrays with an entry per depot.

    Attributes:
        room: The most bikes that its renting racks hold; infinite if the stock does not say.
        renting: Whether the stock says that riders can take bikes there.
        closed: Whether it says that they cannot. If it says neither, the trips decide.
        returning: Whether riders can leave bikes there.
    """

    bikes: Ints
    room: Floats
    renting: NDArray[np.bool_]
    closed: NDArray[np.bool_]
    returning: NDArray[np.bool_]


def at_depots(stock: Stock, city: City) -> DepotStock:
    """Sum the stock by depot. Several of its stations may be racks of one depot."""
    racks = _matched(stock, city)
    racks = racks.join(_service(stock.name, racks))
    report_left_out(stock.name, racks)
    racks = racks[racks["depot"] >= 0]

    def total(values: pd.Series) -> Floats:
        return np.bincount(racks["depot"], values.astype(float), len(city.depots)).astype(float)

    listed = total(racks["depot"] >= 0) > 0
    stock.warn_of_unlisted(city.depots["id"][~listed])
    assumed = ~listed & (not stock.is_feed)
    room = racks["bikes"] + racks["free_docks"].mask(racks["dockless"])
    if stock.is_feed:  # only then are these all of a depot's racks
        room = np.fmin(room, racks["docks"])
    return DepotStock(
        bikes=total(racks["bikes"]).astype(np.int64),
        room=np.where(assumed, np.inf, total(room.fillna(np.inf).mask(racks["closed"], 0))),
        renting=total(racks["rents"]) > 0,
        closed=(total(~racks["closed"]) == 0) & ~assumed,
        returning=(total(racks["takes_returns"]) > 0) | assumed,
    )


def _matched(stock: Stock, city: City) -> pd.DataFrame:
    """Return the stock's stations with their docks, their depot or -1, and if they are distant."""
    stations = city.stations
    if stations.empty and not city.numbered:  # a city that was not made by load_city
        stations = depots_as_stations(city.depots, city.merged).reindex(columns=stations.columns)
    known = stations.reindex(stock.rows_in(stations)).set_axis(stock.stations.index)
    racks = stock.stations.assign(docks=known["docks"])
    for trait in ("dockless", "own_hours"):
        racks[trait] = racks[trait].eq(True) | known[trait].eq(True)
    positions = racks[_POSITION].fillna(known[_POSITION]).to_numpy(float)
    nearest, km = geo.nearest_with_km(positions, city.depot_positions)
    if not city.numbered:
        depots = known["depot"].fillna(-1).to_numpy(np.int64)
    elif np.isnan(km).all():
        depots = _by_number(stock, city)
    else:
        depots = np.where(km <= LONELY_KM, nearest, -1)
    return racks.assign(depot=depots, distant=km > LONELY_KM)


def _by_number(stock: Stock, city: City) -> Ints:
    """Read the ids as depot numbers, which is allowed only if they are exactly plan.csv's."""
    ids = stock.stations["id"]
    if stock.is_feed or sorted(ids) != sorted(city.depots["id"]):
        raise AcboValueError(
            f"This city's depots are only numbered, and it is not known where the "
            f"{some_stations(ids)} of {stock.name} lie. Give the stock a latitude and a longitude, "
            "as plan.csv has, or pass the station table (--stations)."
        )
    warnings.warn(
        f"{stock.name} lists just the depots' numbers, so it is read as a row for each depot of "
        "plan.csv. If those are stations' ids, pass the station table (--stations).",
        stacklevel=4,
    )
    return ids.to_numpy(np.int64)


def _service(name: str, racks: pd.DataFrame) -> pd.DataFrame:
    """Return each rack's status, ignoring GBFS flags that are false only outside opening hours."""
    installed = racks["installed"] != 0
    if not installed.any():
        raise AcboValueError(
            f"No station of {name} is installed, as between seasons. Pass how many bikes there "
            "will be (--fleet) in place of the stock."
        )
    is_false = racks[["renting", "returning"]] == 0
    at_night = is_false[installed].mean() > 0.5
    if at_night.any():
        warnings.warn(
            f"Most stations of {name} are not {' or '.join(at_night.index[at_night])}, as outside "
            "opening hours. The plan is for when they open again.",
            stacklevel=4,
        )
    after_hours = {
        flag: is_false[flag] & (at_night[flag] | racks["own_hours"]) for flag in is_false
    }
    renting = racks["renting"].mask(after_hours["renting"])
    returning = racks["returning"].mask(after_hours["returning"])
    # At night, only the other flag can show that a station is out of service.
    closed = ~installed | (renting == 0) | (after_hours["renting"] & (returning == 0))
    said_open = (renting == 1) | ((racks["installed"] == 1) & ~after_hours["renting"])
    takes_returns = installed & ((returning == 1) | (returning.isna() & ~closed))
    return pd.DataFrame(
        {"closed": closed, "rents": said_open & ~closed, "takes_returns": takes_returns}
    )
