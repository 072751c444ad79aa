"""Reactive power control on the IEEE 33-bus feeder, simulated by power-grid-model."""

from collections.abc import Sequence
from functools import lru_cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from acbo_envs import checks, multiplayer
from acbo_envs.drawing import Frame
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Input, Node, total, whole_number
from acbo_envs.systems import extras, pictures
from acbo_envs.systems.env import SimulatorEnv
from acbo_envs.systems.ieee33 import LINES, VOLTS, path_to
from acbo_envs.systems.parallel import SimulatorParallelEnv

SOLAR_KW = 500.0  # what each inverter's panels give at 1,000 W/m²
_CONDITIONS = [Input("load", bounds=(0, 1.5)), Input("sun", bounds=(0, 1.5))]
_BUSES = len(LINES) + 1
# Each component of a power-grid-model network needs an id of its own. A bus has its number.
_LINE_IDS = 100 + np.arange(len(LINES))
_LOAD_IDS = 200 + np.arange(len(LINES))
_FIRST_INVERTER_ID = 300
_SOURCE_ID = 400


class FeederEnv(SimulatorEnv):
    """Set the reactive power of solar inverters, so that the feeder's lines lose least.

    A branch is the lines that supply the same inverters. Its loss, in kW, depends on those
    inverters, the load and the sun. The reward is the total loss, negated. The rule of thumb is to
    give no reactive power.

    Args:
        inverters: The buses that have one, from 2 to 33. Unless given, the ends of the feeder.
        kvars: The reactive powers that each inverter can give, in kvar.
        conditions: A table of ``load``, as a multiple of the published loads, and ``sun`` in
            kW/m², both from 0 to 1.5. Unless given, the hours of a year in Greensboro, North
            Carolina. Its sun is measured, and its load is generated from hour and temperature.
        min_voltage: A limit on the lowest voltage of any bus, per unit, such as 0.95.
        noise: Standard deviation of the error in each branch's measured loss, in kW.
        forecast: Show the load and the sun beforehand: True, or a list of the inputs to show.
        **options: ``horizon``, ``shuffle``, ``hindsight``, ``final_regret`` and ``render_mode``, as
            for ``SimulatorEnv``.
    """

    def __init__(
        self,
        *,
        inverters: Sequence[int] = (18, 22, 25, 33),
        kvars: Sequence[float] = (0, 200, 400, 600, 800),
        conditions: object = None,
        min_voltage: float | None = None,
        noise: float = 0.0,
        forecast: bool | Sequence[str] = False,
        **options: Any,
    ) -> None:
        self.option_takers = (FeederEnv, SimulatorEnv)
        checks.known_options(options, *self.option_takers)
        extras.require("The feeder", ["power_grid_model", "pvlib"])
        self.inverters = _checked_buses(inverters)
        graph = _graph(self.inverters, kvars, min_voltage, noise)
        graph = graph.changed(context=checks.shown_inputs(forecast, ["load", "sun"]))
        idle = {part.name: min(kvars, key=abs) for part in graph.actions}
        options.setdefault("batched", True)
        options.setdefault("rule_of_thumb", idle)
        conditions = _a_year() if conditions is None else conditions
        super().__init__(graph, PowerFlow(self.inverters), conditions, **options)

    def render(self) -> Frame:
        """The last round as text, or as a diagram of the feeder, by ``render_mode``."""
        if self.render_mode != "rgb_array":
            return super().render()
        return pictures.feeder(self.inverters, branches_of(self.inverters), self._match.last_round)


class PowerFlow:
    """A balanced AC power flow with constant-power loads, by Newton-Raphson."""

    def __init__(self, inverters: tuple[int, ...]) -> None:
        self.inverters = inverters
        self.version = version("power-grid-model")  # so that an upgrade reuses no stored run

    def __call__(self, inputs: dict[str, Floats]) -> dict[str, Floats]:
        import power_grid_model as pgm

        count = len(inputs["load"])
        loads = pgm.initialize_array("update", "sym_load", (count, len(LINES)))
        loads["id"] = _LOAD_IDS
        loads["p_specified"] = 1e3 * np.outer(inputs["load"], [x.active_load for x in LINES])
        loads["q_specified"] = 1e3 * np.outer(inputs["load"], [x.reactive_load for x in LINES])
        solar = pgm.initialize_array("update", "sym_gen", (count, len(self.inverters)))
        solar["id"] = _FIRST_INVERTER_ID + np.array(self.inverters)
        solar["p_specified"] = 1e3 * SOLAR_KW * inputs["sun"][:, None]
        solar["q_specified"] = 1e3 * np.transpose([inputs[f"q_{bus}"] for bus in self.inverters])
        flow = _network(self.inverters).calculate_power_flow(
            update_data={"sym_load": loads, "sym_gen": solar},
            output_component_types={"node": ["u_pu"], "line": ["p_from", "p_to"]},
        )
        losses = (flow["line"]["p_from"] + flow["line"]["p_to"]) / 1e3
        nodes = {
            name: losses[:, lines].sum(axis=1)
            for name, lines in branches_of(self.inverters).items()
        }
        return nodes | {"lowest_voltage": flow["node"]["u_pu"].min(axis=1)}


def _network(inverters: tuple[int, ...]) -> Any:
    import power_grid_model as pgm

    def components(kind: str, ids: Any, **attributes: Any) -> Any:
        array = pgm.initialize_array("input", kind, len(ids))
        for name, values in {"id": ids, **attributes}.items():
            array[name] = values
        return array

    starts, ends, resistances, reactances, _, _ = zip(*LINES, strict=True)
    constant_power = {"status": 1, "type": pgm.LoadGenType.const_power}
    wiring = {"from_node": starts, "to_node": ends, "from_status": 1, "to_status": 1}
    impedances = {"r1": resistances, "x1": reactances, "c1": 0, "tan1": 0}
    solar_ids = _FIRST_INVERTER_ID + np.array(inverters)
    return pgm.PowerGridModel(
        {
            "node": components("node", np.arange(1, _BUSES + 1), u_rated=VOLTS),
            "line": components("line", _LINE_IDS, **wiring, **impedances),
            "sym_load": components("sym_load", _LOAD_IDS, node=ends, **constant_power),
            "sym_gen": components("sym_gen", solar_ids, node=inverters, **constant_power),
            # So high a short-circuit power makes the substation an ideal voltage source.
            "source": components("source", [_SOURCE_ID], node=1, status=1, u_ref=1, sk=1e20),
        }
    )


def _supplied(line: int, inverters: tuple[int, ...]) -> tuple[int, ...]:
    """The inverters that lie beyond a line."""
    return tuple(bus for bus in inverters if LINES[line] in path_to(bus))


@lru_cache(maxsize=8)
def branches_of(inverters: tuple[int, ...]) -> dict[str, list[int]]:
    """The indices of each branch's lines, by the name of its loss, such as ``loss_6_18``."""
    branches: dict[tuple[int, ...], list[int]] = {}
    for line in range(len(LINES)):
        branches.setdefault(_supplied(line, inverters), []).append(line)
    return {
        f"loss_{LINES[lines[0]].start}_{LINES[lines[-1]].end}" if beyond else "loss_other": lines
        for beyond, lines in branches.items()
    }


def _graph(
    inverters: tuple[int, ...], kvars: Sequence[float], min_voltage: float | None, noise: float
) -> CausalGraph:
    actions = [Input(f"q_{bus}", kvars) for bus in inverters]
    if actions[0].labelled or actions[0].optional:
        raise AcboValueError(f"kvars must be numbers, got {kvars!r}.")
    if min_voltage is not None and checks.non_negative("min_voltage", min_voltage) > 1:
        raise AcboValueError(f"min_voltage is per unit, so give at most 1; got {min_voltage!r}.")
    conditions = [part.name for part in _CONDITIONS]
    losses = [
        Node(
            name,
            [f"q_{bus}" for bus in _supplied(lines[0], inverters)] + conditions,
            noise=checks.non_negative("noise", noise) or None,
        )
        for name, lines in branches_of(inverters).items()
    ]
    everything = [part.name for part in actions] + conditions
    voltage = Node("lowest_voltage", everything, noise=0, at_least=min_voltage)
    loss = Node("loss", [node.name for node in losses], noise=0, mechanism=total, monotone=True)
    return CausalGraph(
        actions=actions,
        adversary=_CONDITIONS,
        nodes=[*losses, voltage, loss],
        target="loss",
        minimize=True,
    )


def _checked_buses(inverters: Any) -> tuple[int, ...]:
    given = list(inverters) if np.iterable(inverters) else []
    buses = tuple(whole_number("An inverter's bus", bus, 2, _BUSES) for bus in given)
    if not buses or len(set(buses)) < len(buses):
        raise AcboValueError(f"inverters must list distinct buses, got {inverters!r}.")
    return buses


def _a_year() -> pd.DataFrame:
    """Hourly conditions. The load has a morning and an evening peak, heating and cooling."""
    weather = extras.measured_weather(extras.GREENSBORO)
    hour = np.arange(len(weather)) % 24
    daily = 0.15 * np.exp(-(((hour - 8) / 3) ** 2)) + 0.3 * np.exp(-(((hour - 19) / 3) ** 2))
    heating_and_cooling = 0.01 * (weather["temperature"] - 18).abs()
    scatter = np.random.default_rng(0).normal(0, 0.03, len(weather))
    load = 0.45 + daily + heating_and_cooling + scatter
    return pd.DataFrame({"load": load, "sun": weather["irradiance"] / 1000})


parallel_env = partial(SimulatorParallelEnv, FeederEnv)
aec_env = partial(multiplayer.aec, parallel_env)
