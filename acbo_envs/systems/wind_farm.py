"""Wake steering in a wind farm, simulated by FLORIS."""

from collections.abc import Sequence
from copy import deepcopy
from functools import lru_cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from acbo_envs import checks, multiplayer
from acbo_envs.drawing import Frame
from acbo_envs.graph import (
    AcboValueError,
    CausalGraph,
    Floats,
    Input,
    Node,
    column_codes,
    read_table,
    total,
)
from acbo_envs.systems import extras, layouts, pictures
from acbo_envs.systems.env import SimulatorEnv
from acbo_envs.systems.match import MAX_CONDITIONS
from acbo_envs.systems.parallel import SimulatorParallelEnv

RATED_MW = 5.0
TURBULENCE_INTENSITY = 0.06
PREVAILING_SECTOR = (335.0, 345.0)  # at Sand Point
STEERED_SPEEDS = (4.0, 12.0)  # in m/s; turbines stand still below, and run at full power above
_TO_HUB_HEIGHT = (90 / 10) ** 0.12  # the power law of wind shear, with FLORIS's exponent
_TURBINES_AT_ONCE = 8192  # rows times turbines in one FLORIS call, which limits its memory
_WIND = ["wind_direction", "wind_speed"]


class WindFarmEnv(SimulatorEnv):
    """Turn each turbine out of the wind, so that its wake misses those behind it.

    A turbine's power, in MW, depends on its own yaw, the yaws of the turbines whose wakes can reach
    it, and the wind. The reward is the farm's power. The rule of thumb is to face the wind.

    Args:
        rows: How many rows of turbines there are, 4 rotor diameters apart. They lie along the wind
            from the middle of the sector.
        per_row: How many turbines each row has, 5 diameters apart.
        layout: In place of the rows, each turbine's position (east, north) in metres. At most 200.
        conditions: A table of ``wind_direction``, in degrees clockwise from north that the wind
            comes from, and ``wind_speed`` at the hub in m/s. Unless given, the hours of a measured
            year at Sand Point, Alaska, with 4 to 12 m/s.
        sector: The directions (from, to), clockwise, whose rows are played. Unless given, all of
            your own conditions, or else 335° to 345°.
        yaws: The angles that each turbine can take, in degrees off the wind.
        noise: Standard deviation of the error in each turbine's measured power, in MW.
        forecast: Show the wind beforehand: True, or a list of the inputs to show.
        **options: ``horizon``, ``shuffle``, ``hindsight``, ``final_regret`` and ``render_mode``, as
            for ``SimulatorEnv``.
    """

    def __init__(
        self,
        *,
        rows: int = 4,
        per_row: int = 4,
        layout: ArrayLike | None = None,
        conditions: object = None,
        sector: tuple[float, float] | None = None,
        yaws: Sequence[float] = (-25, -12.5, 0, 12.5, 25),
        noise: float = 0.0,
        forecast: bool | Sequence[str] = False,
        **options: Any,
    ) -> None:
        self.option_takers = (WindFarmEnv, SimulatorEnv)
        checks.known_options(options, *self.option_takers)
        extras.require("The wind farm", ["floris", "pvlib"])
        wind, sector = _wind_in_sector(conditions, sector)
        if layout is None:
            layout = layouts.in_rows(rows, per_row, sum(sector) / 2)
        self.layout = layouts.checked(layout)
        speeds = wind["wind_speed"].min(), wind["wind_speed"].max()
        graph = _graph(layouts.upstream_of(self.layout, sector), yaws, sector, speeds, noise)
        graph = graph.changed(context=checks.shown_inputs(forecast, _WIND))
        facing = {part.name: min(yaws, key=abs) for part in graph.actions}
        options.setdefault("batched", True)
        options.setdefault("rule_of_thumb", facing)
        super().__init__(graph, Floris(self.layout), wind, **options)

    def render(self) -> Frame:
        """The last round as text, or as a map of the farm, by ``render_mode``."""
        if self.render_mode != "rgb_array":
            return super().render()
        return pictures.wind_farm(self.layout, self._match.last_round, RATED_MW)


class Floris:
    """FLORIS's default model: NREL's 5 MW turbine, with Gauss-curl hybrid wakes."""

    def __init__(self, layout: Floats) -> None:
        self.layout = tuple(map(tuple, layout.tolist()))
        self.version = version("floris")  # so that stored runs are not reused after an upgrade

    def __call__(self, inputs: dict[str, Floats]) -> dict[str, Floats]:
        turbines = range(len(self.layout))
        columns = [*_WIND, *(f"yaw_{i}" for i in turbines)]
        rows = np.column_stack([inputs[name] for name in columns])
        step = _TURBINES_AT_ONCE // len(turbines)
        powers = np.vstack([self._powers(rows[i : i + step]) for i in range(0, len(rows), step)])
        return {f"power_{i}": powers[:, i] for i in turbines}

    def _powers(self, rows: Floats) -> Floats:
        from floris.core import TurbineGrid

        # FlorisModel.set would build the model anew, which takes up to ten times as long as a run.
        model = deepcopy(_floris_model(self.layout, len(rows)))
        core = model.core
        core.flow_field.wind_directions = rows[:, 0] % 360
        core.flow_field.wind_speeds = rows[:, 1]
        core.grid = TurbineGrid(
            turbine_coordinates=core.farm.coordinates,
            turbine_diameters=core.farm.rotor_diameters,
            wind_directions=core.flow_field.wind_directions,
            grid_resolution=core.solver["turbine_grid_points"],
        )
        core.farm.expand_farm_properties(len(rows), core.grid.sorted_coord_indices)
        model.set_operation(yaw_angles=rows[:, 2:])
        model.run()
        return model.get_turbine_powers() / 1e6


@lru_cache(maxsize=4)
def _floris_model(layout: tuple[tuple[float, ...], ...], winds: int) -> Any:
    """A model of the farm under so many winds, which are placeholders."""
    from floris import FlorisModel

    east, north = zip(*layout, strict=True)
    model = FlorisModel("defaults")
    model.set(
        layout_x=east,
        layout_y=north,
        wind_directions=np.zeros(winds),
        wind_speeds=np.ones(winds),
        turbulence_intensities=np.full(winds, TURBULENCE_INTENSITY),
    )
    return model


def _graph(
    upstream: list[list[int]],
    yaws: Sequence[float],
    sector: tuple[float, float],
    speeds: tuple[float, float],
    noise: float,
) -> CausalGraph:
    actions = [Input(f"yaw_{i}", yaws) for i in range(len(upstream))]
    if actions[0].labelled or actions[0].optional or max(map(abs, actions[0].range)) >= 90:
        raise AcboValueError(f"yaws must be angles between -90 and 90 degrees, got {yaws!r}.")
    powers = [
        Node(
            f"power_{i}",
            [f"yaw_{j}" for j in (i, *others)] + _WIND,
            bounds=(0, RATED_MW),
            noise=checks.non_negative("noise", noise) or None,
            shares=f"turbine behind {len(others)}",
        )
        for i, others in enumerate(upstream)
    ]
    farm = Node(
        "power",
        [node.name for node in powers],
        bounds=(0, RATED_MW * len(powers)),
        noise=0,
        mechanism=total,
        monotone=True,
    )
    wind = [Input("wind_direction", bounds=sector), Input("wind_speed", bounds=speeds)]
    return CausalGraph(actions=actions, adversary=wind, nodes=[*powers, farm])


def _wind_in_sector(conditions: Any, sector: Any) -> tuple[pd.DataFrame, tuple[float, float]]:
    """The rows to play, and the sector. Past north, directions count on from 360°."""
    wind = _measured_wind() if conditions is None else _users_wind(conditions)
    if sector is None:
        own = conditions is not None
        sector = layouts.sector_of(wind["wind_direction"].to_numpy()) if own else PREVAILING_SECTOR
    start, end = layouts.checked_sector(sector)
    directions = start + (wind["wind_direction"] - start) % 360
    inside = directions <= end + 1e-9
    if not inside.any():
        raise AcboValueError(
            f"No wind comes from the sector {sector!r}. Widen it, or leave it out."
        )
    return wind.assign(wind_direction=directions.clip(upper=end))[inside], (start, end)


def _users_wind(conditions: Any) -> pd.DataFrame:
    table = read_table(conditions, "the conditions", MAX_CONDITIONS, _WIND)
    if not table.labels:
        raise AcboValueError("The conditions have no rows. Give a row for each round.")
    parts = [Input("wind_direction", bounds=(-360, 720)), Input("wind_speed", bounds=(0, 100))]
    return pd.DataFrame({part.name: column_codes(part, table) for part in parts})


def _measured_wind() -> pd.DataFrame:
    weather = extras.measured_weather(extras.SAND_POINT)
    # Directions were recorded in steps of 10°, which is about as wide as a wake.
    within_step = np.random.default_rng(0).uniform(-5, 5, len(weather))
    wind = pd.DataFrame(
        {
            "wind_direction": weather["wind_direction"] + within_step,
            "wind_speed": weather["wind_speed"] * _TO_HUB_HEIGHT,
        }
    )
    return wind[wind["wind_speed"].between(*STEERED_SPEEDS)]


parallel_env = partial(SimulatorParallelEnv, WindFarmEnv)
aec_env = partial(multiplayer.aec, parallel_env)
