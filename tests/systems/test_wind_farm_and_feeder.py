"""The two shipped systems, against direct calls of FLORIS and a power flow of the tests' own."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pettingzoo
import pytest
from floris import FlorisModel

import acbo_agents
from acbo_bench import GameSpec, Study, run_study
from acbo_envs.systems import extras
from acbo_envs.systems.ieee33 import LINES, VOLTS

FARM = "ACBO/WindFarm-v0"
FEEDER = "ACBO/Feeder-v0"
WEST_TO_EAST = [(0, 0), (700, 0), (700, 900)]


def wind(*directions):
    return pd.DataFrame({"wind_direction": directions, "wind_speed": 8.0})


def parents(env, node):
    (found,) = [n for n in env.unwrapped.graph.nodes if n.name == node]
    return [name for name in found.parents if name.startswith(("yaw", "q_"))]


def floris(layout, directions, speeds, yaws):
    model = FlorisModel("defaults")
    model.set(
        layout_x=layout[:, 0],
        layout_y=layout[:, 1],
        wind_directions=directions,
        wind_speeds=speeds,
        turbulence_intensities=[0.06] * len(speeds),
        yaw_angles=[yaws] * len(speeds),
    )
    model.run()
    return model.get_turbine_powers() / 1e6


@pytest.mark.slow
@pytest.mark.parametrize("sector", [None, (0, 360)])
def test_steps_and_batches_of_the_farm_are_what_floris_gives(sector):
    env = gym.make(FARM, horizon=6, sector=sector, shuffle=True)
    env.reset(seed=0)
    action = np.arange(16) % 5
    _, rewards, _, _, infos = zip(*(env.step(action) for _ in range(6)), strict=True)
    directions, speeds = np.transpose([info["adversary_action"] for info in infos])
    powers = floris(env.unwrapped.layout, directions, speeds, 12.5 * (action - 2))
    np.testing.assert_allclose([info["nodes"][:-1] for info in infos], powers, rtol=1e-9)
    np.testing.assert_allclose(rewards, powers.sum(axis=1), rtol=1e-9)
    np.testing.assert_allclose(env.unwrapped.fixed_rewards(action), rewards, rtol=1e-9)
    assert (np.ptp(directions) <= 10) == (sector is None) and np.all((speeds >= 4) & (speeds <= 12))


def test_the_graph_follows_from_the_layout_and_the_sector():
    assert parents(gym.make(FARM), "power_7") == ["yaw_7", "yaw_6", "yaw_5", "yaw_4"]
    for directions, upstream in [
        ((265, 275), [[], ["yaw_0"], []]),
        ((85, 95), [["yaw_1"], [], []]),
        ((355, 5), [[], ["yaw_2"], []]),
    ]:
        env = gym.make(FARM, layout=WEST_TO_EAST, conditions=wind(*directions), horizon=2)
        assert [parents(env, f"power_{i}")[1:] for i in range(3)] == upstream


def test_a_yaw_moves_its_children_and_hardly_any_other_turbine():
    env = gym.make(FARM, rows=2, conditions=wind(335, 340, 345), horizon=3)
    powers = []
    for first_yaw in (2, 4):
        env.reset(seed=0)
        powers.append([env.step([first_yaw, *[2] * 7])[-1]["nodes"][:-1] for _ in range(3)])
    change = np.abs(np.divide(*powers) - 1).max(axis=0)
    assert change[:4].min() > change[4:].max() and change[:4].sum() > 10 * change[4:].sum()


def test_only_rows_in_the_sector_play_also_across_north():
    env = gym.make(FARM, rows=1, conditions=wind(352, 180, 3, 20), sector=(350, 10), horizon=2)
    env.reset(seed=0)
    assert [env.step([2] * 4)[-1]["adversary_action"][0] for _ in range(2)] == [352, 363]


def swept_power_flow(load, sun, kvars):
    """Backward-forward sweep. Returns each line's loss in kW, and the lowest voltage per unit."""
    drawn = {line.end: 1e3 * load * (line.active_load + 1j * line.reactive_load) for line in LINES}
    for bus, kvar in kvars.items():
        drawn[bus] -= 1e3 * (500 * sun + 1j * kvar)
    volts = dict.fromkeys(range(1, 34), VOLTS + 0j)
    for _ in range(30):
        amps = {1: 0} | {bus: np.conj(power / volts[bus]) for bus, power in drawn.items()}
        for line in reversed(LINES):
            amps[line.start] += amps[line.end]
        for line in LINES:
            drop = amps[line.end] * (line.resistance + 1j * line.reactance)
            volts[line.end] = volts[line.start] - drop
    losses = [abs(amps[line.end]) ** 2 * line.resistance / 1e3 for line in LINES]
    return losses, min(map(abs, volts.values())) / VOLTS


def test_the_feeder_has_the_published_losses_and_voltage():
    env = gym.make(FEEDER, conditions={"load": [1], "sun": [0]}, horizon=1)
    env.reset(seed=0)
    *_, voltage, loss = env.step(env.unwrapped.rule_of_thumb)[-1]["nodes"]
    assert loss == pytest.approx(202.68, abs=0.01) and voltage == pytest.approx(0.9131, abs=1e-4)


@pytest.mark.parametrize(("inverters", "trunk"), [((18, 22, 25, 33), 1), ((14, 30), 5)])
def test_steps_of_the_feeder_agree_with_another_power_flow(inverters, trunk):
    env = gym.make(FEEDER, inverters=inverters, horizon=24, min_voltage=0.95)
    env.reset(seed=1)
    env.action_space.seed(0)
    breaches = 0
    for _ in range(24):
        action = env.action_space.sample()
        _, reward, _, _, info = env.step(action)
        kvars = dict(zip(inverters, 200 * action, strict=True))
        losses, voltage = swept_power_flow(*info["adversary_action"], kvars)
        breaches += voltage < 0.95
        assert -reward == pytest.approx(sum(losses), rel=1e-6)
        assert info["nodes"][-2] == pytest.approx(voltage, rel=1e-6)
        assert info["nodes"][0] == pytest.approx(sum(losses[:trunk]), rel=1e-5)
    assert info["breaches"] == breaches > 0


def test_a_branch_depends_on_the_inverters_that_it_supplies():
    env = gym.make(FEEDER)
    assert parents(env, "loss_6_18") == ["q_18"] and parents(env, "loss_3_6") == ["q_18", "q_33"]
    assert parents(gym.make(FEEDER, inverters=[14]), "loss_other") == []


@pytest.mark.parametrize(("env_id", "shown"), [(FARM, "wind_direction"), (FEEDER, "sun")])
def test_a_forecast_shows_all_conditions_or_some(env_id, shown):
    assert len(gym.make(env_id, forecast=True).unwrapped.graph.context) == 2
    assert gym.make(env_id, forecast=[shown]).unwrapped.graph.context == (shown,)


@pytest.mark.quality
def test_each_inverter_is_a_player_that_our_agents_can_be():
    env = pettingzoo.make("parallel", FEEDER, max_cycles=30, final_regret=True)
    agents = {p: acbo_agents.make("cbo-mw", env, player=p, seed=0) for p in env.possible_agents}
    rewards = acbo_agents.play_together(env, agents, seed=0)
    assert list(rewards) == ["q_18", "q_22", "q_25", "q_33"]
    single = gym.make(FEEDER, horizon=30).unwrapped
    single.reset(seed=0)
    assert rewards["q_18"].sum() > single.fixed_rewards(single.rule_of_thumb).sum()
    assert env.regret() == pytest.approx(single.hindsight().rewards.sum() - rewards["q_33"].sum())


@pytest.mark.parametrize(
    ("env_id", "options", "cause"),
    [
        (FARM, {"layout": [(8.1, 55.0), (8.11, 55.0)]}, "in metres, and not in degrees"),
        (FARM, {"layout": [1, 2, 3]}, "a pair"),
        (FARM, {"rows": 51}, "limited to 200"),
        (FARM, {"conditions": wind(10), "sector": (20, 30)}, "No wind comes from"),
        (FARM, {"conditions": wind(10).assign(wind_speed=-999)}, "Row 0 .* -999 as 'wind_speed'"),
        (FARM, {"sector": 270}, "two directions"),
        (FARM, {"yaws": [0, 95]}, "between -90 and 90"),
        (FARM, {"forecast": ["speed"]}, "Did you mean 'wind_speed'"),
        (FEEDER, {"inverters": [18, 18]}, "distinct buses"),
        (FEEDER, {"inverters": [34]}, "limited to 33"),
        (FEEDER, {"min_voltage": 230}, "per unit"),
        (FEEDER, {"conditions": {"load": [1], "sun": [800]}}, "800 as 'sun'"),
    ],
)
def test_bad_options_name_their_cause(env_id, options, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(env_id, **options)


@pytest.mark.parametrize("env_id", [FARM, FEEDER])
def test_without_the_extra_the_error_names_the_command(env_id, monkeypatch, tmp_path):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    with pytest.raises(gym.error.DependencyNotInstalled, match=r'pip install "\.\[systems\]"'):
        gym.make(env_id)
    with pytest.raises(ValueError, match=r'^The .* pip install "\.\[systems\]"'):
        run_study(Study([GameSpec(env_id)]), tmp_path)
