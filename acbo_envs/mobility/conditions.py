"""The weather on the days that are played."""

import warnings

import numpy as np
import pandas as pd

from acbo_envs.graph import AcboValueError, Floats, Ints, counted

LONGEST_GAP = 14  # days; the weather is refused if most days are further than this from any of it


def weather_on(days: Ints, weather: pd.DataFrame | None) -> dict[str, Floats]:
    """Return each day's temperature and rain, with gaps filled. A variable without data is NaN."""
    if weather is None:
        return dict.fromkeys(["temperature", "rain"], np.full(len(days), np.nan))
    temperatures = weather["temperature"].dropna()
    _require_same_period(days, temperatures.index.to_numpy())
    known = weather[["temperature", "rain"]].dropna(axis=1, how="all").reindex(days)
    if (gaps := known.isna().any(axis=1).to_numpy()).any():
        warnings.warn(
            f"There is no weather for {gaps.sum()} of {counted(len(days), 'day')}, from "
            f"{_date(days[gaps][0])}. Those get the temperature of the nearest days and the median "
            "rain.",
            stacklevel=2,
        )
    rain = weather["rain"].dropna()
    return {
        "temperature": np.interp(days, temperatures.index, temperatures),
        "rain": rain.reindex(days, fill_value=rain.median() if len(rain) else np.nan).to_numpy(),
    }


def _require_same_period(days: Ints, measured: Ints) -> None:
    gaps = np.abs(days[:, None] - measured).min(axis=1)
    far = np.count_nonzero(gaps > LONGEST_GAP)
    if gaps.min() == 0 and far <= len(days) / 2:
        return
    problem = (
        "no day of the weather matches a day of the trips"
        if gaps.min()
        else f"{far} of their {len(days)} days are over {LONGEST_GAP} days from any weather"
    )
    raise AcboValueError(
        f"The weather runs from {_date(measured[0])} to {_date(measured[-1])} and the trips from "
        f"{_date(days[0])} to {_date(days[-1])}: {problem}. Pass the weather of the trips' period, "
        "or none."
    )


def _date(day: int) -> np.datetime64:
    return np.datetime64(int(day), "D")
