"""A game on the user's own simulator, against brute force."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import acbo_agents
from acbo_envs import CausalGraph, Input, Node, SimulatorEnv


def add(heating, pumping):
    return heating + pumping


GRAPH = CausalGraph(
    actions=[Input("heat", [0, 10, 20]), Input("pump", ["off", "on"])],
    adversary=[Input("outside", bounds=(-20, 30)), Input("day", ["work", "rest"])],
    nodes=[
        Node("heating", ["heat", "outside"]),
        Node("pumping", ["pump", "day"]),
        Node("cost", ["heating", "pumping"], mechanism=add),
    ],
    minimize=True,
)
DAYS = pd.DataFrame(
    {"outside": np.linspace(-10, 25, 40), "day": ["work", "work", "rest", "work"] * 10}
)
ACTIONS = [{"heat": heat, "pump": pump} for heat in (0, 10, 20) for pump in ("off", "on")]


def plant(inputs):
    mismatch = (inputs["pump"] == "on") != (inputs["day"] == "work")
    return {
        "heating": (inputs["heat"] + inputs["outside"] - 18) ** 2,
        "pumping": 100 + 50 * mismatch,
    }


def cost(action, row):
    return sum(plant(action | row).values())


def make(graph=GRAPH, simulate=plant, conditions=DAYS, **options):
    env = SimulatorEnv(graph, simulate, conditions, **{"horizon": 12} | options)
    env.reset(seed=0)
    return env


def play(env, action=(0, 0)):
    """The infos of an episode, and its conditions as the user wrote them."""
    infos = [env.step(action)[-1] for _ in range(env.horizon)]
    moves = [info["adversary_action"] for info in infos]
    return infos, [
        {"outside": outside, "day": ["work", "rest"][int(day)]} for outside, day in moves
    ]


def with_node(name, **changes):
    return GRAPH.changed(
        nodes=[replace(n, **changes) if n.name == name else n for n in GRAPH.nodes]
    )


@pytest.mark.parametrize("batched", [False, True])
def test_nodes_rewards_and_regret_are_in_the_users_units(batched):
    env = make(batched=batched)
    infos, rows = play(env, (2, 1))
    paid = [cost(ACTIONS[5], row) for row in rows]
    assert [info["nodes"][-1] for info in infos] == pytest.approx(paid)
    best = min(ACTIONS, key=lambda action: sum(cost(action, row) for row in rows))
    assert env.regrets() == pytest.approx(
        np.cumsum(paid) - np.cumsum([cost(best, r) for r in rows])
    )
    assert env.regret() == env.regrets()[-1] > 0 and env.hindsight().exact
    assert env.fixed_rewards((2, 1)) == pytest.approx(np.negative(paid))
    last = [-cost(action, rows[-1]) for action in ACTIONS]
    assert env.counterfactual_rewards(GRAPH.joint_actions) == pytest.approx(last)


def test_gymnasiums_checker_passes_with_noise_and_a_context():
    graph = with_node("heating", noise=2).changed(context=["day"])
    check_env(make(graph), skip_render_check=True)


def test_rows_play_in_order_from_every_start_that_leaves_room_or_else_at_random():
    starts = set()
    env = make(horizon=38)
    for seed in range(20):
        env.reset(seed=seed)
        outside = [row["outside"] for row in play(env)[1]]
        start = DAYS["outside"].tolist().index(outside[0])
        assert outside == DAYS["outside"][start : start + 38].tolist()
        starts.add(start)
    assert starts == {0, 1, 2}
    shuffled = [row["outside"] for row in play(make(horizon=400, shuffle=True))[1]]
    assert set(shuffled) == set(DAYS["outside"]) and shuffled[:9] != sorted(shuffled[:9])


@pytest.mark.parametrize(
    "form",
    [lambda f: f.to_dict("list"), lambda f: f.to_dict("records"), lambda f: f.set_index("day")],
)
def test_conditions_come_in_any_form_of_table(form):
    assert play(make(conditions=form(DAYS)))[1] == play(make())[1]


def test_the_context_is_the_next_row_and_has_a_regret_of_its_own():
    env = make(GRAPH.changed(context=["day"]))
    shown = [env.reset(seed=0)[0][-1]]
    infos, rows = play(env)
    shown += [info["game_observation"][-1] for info in infos[:-1]]
    assert shown == [row["day"] == "rest" for row in rows]
    days = [[row for row in rows if row["day"] == day] for day in ("work", "rest")]
    least = sum(min(sum(cost(a, row) for row in own) for a in ACTIONS) for own in days)
    paid = sum(cost(ACTIONS[0], row) for row in rows)
    assert env.regrets(per_context=True)[-1] == pytest.approx(paid - least)
    assert env.regrets(per_context=True)[-1] > env.regret()


def test_noise_reaches_the_agent_and_known_children_but_not_the_regret():
    noisy = make(with_node("heating", noise=3), horizon=500, shuffle=True)
    quiet = make(horizon=500, shuffle=True)
    seen, true = (np.array([info["nodes"] for info in play(env)[0]]) for env in (noisy, quiet))
    assert (seen - true).std(axis=0) == pytest.approx([3, 0, 3], rel=0.1)
    assert seen[:, 2] == pytest.approx(seen[:, 0] + seen[:, 1])
    assert noisy.regret() == quiet.regret()


@pytest.mark.parametrize("method", ["exact", "search"])
@pytest.mark.parametrize("limit", [200, 40])
def test_hindsight_keeps_the_limits_or_breaks_them_least_often(method, limit):
    graph = with_node("heating", at_most=limit).changed(minimize=False)
    env = make(graph, hindsight=method, horizon=20)
    infos, rows = play(env)

    def breaches(action):
        return [plant(action | row)["heating"] > limit for row in rows]

    assert [info["breaches"] for info in infos] == np.cumsum(breaches(ACTIONS[0])).tolist()
    fewest = min(sum(breaches(action)) for action in ACTIONS)
    assert env.hindsight().breaches == fewest and (fewest > 0) == (limit == 40)
    if not fewest:
        safe = [action for action in ACTIONS if not any(breaches(action))]
        most = max(sum(cost(action, row) for row in rows) for action in safe)
        assert env.hindsight().rewards.sum() == pytest.approx(most)
        assert most < max(sum(cost(action, row) for row in rows) for action in ACTIONS)


@given(st.lists(st.integers(1, 4), min_size=1, max_size=4), st.integers(0, 999))
def test_a_search_ends_where_no_single_change_helps_and_brute_force_at_the_best(levels, seed):
    table = np.random.default_rng(seed).normal(size=levels)
    actions = [Input(f"a{i}", range(count)) for i, count in enumerate(levels)]
    graph = CausalGraph(actions=actions, nodes=[Node("y", [part.name for part in actions])])

    def look_up(inputs):
        return {"y": table[tuple(inputs.values())]}

    exact, searched = (
        make(graph, look_up, None, horizon=2, hindsight=method).hindsight()
        for method in ("exact", "search")
    )
    assert exact.rewards[0] == table.max() and exact.exact and not searched.exact
    found = searched.actions[0]
    near = [a for a in itertools.product(*map(range, levels)) if np.sum(found != a) <= 1]
    assert searched.rewards[0] == max(table[action] for action in near)


def test_a_constraint_binds_the_hindsight_too():
    env = make(GRAPH.changed(constraint=lambda heat: heat != 10), horizon=40)
    assert make(horizon=40).hindsight().actions[0, 0] == 1 != env.hindsight().actions[0, 0]


def test_no_step_waits_for_the_search_which_runs_once_for_the_same_conditions():
    calls = []

    def counting(inputs):
        calls.append(inputs)
        return plant(inputs)

    env = make(simulate=counting)
    by_round = []
    agent = acbo_agents.make("random", env, seed=0)
    episode = acbo_agents.play(
        env, agent, seed=0, after_round=lambda _: by_round.append(len(calls))
    )
    assert by_round == list(range(1, 13)) and episode.regrets[-1] == env.regret()
    calls.clear()
    acbo_agents.play(env, agent, seed=0)
    assert len(calls) == 12
    assert np.isnan(acbo_agents.play(env, agent, seed=1, regret=False).regrets).all()
    assert len(calls) == 24


def test_an_agent_learns_and_answers_in_the_users_units():
    env = make(horizon=60, shuffle=True)
    agent = acbo_agents.make("cbo-mw", env, seed=0)
    episode = acbo_agents.play(env, agent, seed=0)
    assert agent.to_dataframe()["cost"].tolist() == pytest.approx(-episode.rewards)
    row = {"heat": 10, "pump": "on", "outside": 3.0, "day": "work"}
    assert agent.predict(row)["cost"].mean == pytest.approx(125, rel=0.03)
    assert agent.recommend().action == {"heat": 10, "pump": "on"}


def many_units(inputs):
    return {f"p{i}": -((inputs[f"a{i}"] - i % 3) ** 2) + inputs["w"] for i in range(120)}


def test_120_components_need_no_table():
    parts = [Node(f"p{i}", [f"a{i}", "w"]) for i in range(120)]
    graph = CausalGraph(
        actions=[Input(f"a{i}", [0, 1, 2]) for i in range(120)],
        adversary=[Input("w")],
        nodes=[*parts, Node("y", [part.name for part in parts], mechanism=lambda *p: sum(p))],
    )
    env = make(graph, many_units, {"w": [1, 2, 3]}, horizon=3, batched=True)
    episode = acbo_agents.play(env, acbo_agents.make("d-cbo-mw", env, seed=0), seed=0)
    assert env.hindsight().actions[0].tolist() == [0, 1, 2] * 40 and not env.hindsight().exact
    assert episode.regrets[-1] == 120 * 6 - episode.rewards.sum()


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda nodes: 1 / 0, "raised ZeroDivisionError"),
        (lambda nodes: nodes | {"heating": nodes["heating"] * np.nan}, "'heating' is nan"),
        (lambda nodes: nodes | {"heating": [[1, 2]]}, r"'heating' has shape \(1, 2\)"),
        (lambda nodes: nodes | {"heating": "warm"}, "'heating' is 'warm'"),
        (lambda nodes: nodes | {"heeting": 1}, r"\['heeting'\], which the graph does not have"),
        (lambda nodes: {"heating": nodes["heating"]}, r"left out \['pumping'\]"),
        (lambda nodes: nodes | {"cost": nodes["heating"]}, "as 'cost', and the graph's mechanism"),
        (lambda nodes: None, "returned None"),
    ],
)
def test_a_faulty_simulator_is_named_with_the_round_and_the_inputs(batched, spoil, cause):
    def faulty(inputs):
        at_fault = (inputs["heat"] == 20) & (inputs["outside"] == DAYS["outside"][1])
        return spoil(plant(inputs)) if np.any(at_fault) else plant(inputs)

    env = make(simulate=faulty, horizon=40, batched=batched)
    env.step((0, 0))
    message = rf"In round 2, with the inputs {{'heat': 20, 'pump': 'off', 'outside': -9.1.*{cause}"
    with pytest.raises(ValueError, match=message):
        env.step((2, 0))
    assert env.step((0, 0))[-1]["adversary_action"][0] == DAYS["outside"][1]
    with pytest.raises(ValueError, match=message):
        env.hindsight()


def test_a_batched_simulator_that_sums_over_the_batch_is_refused():
    env = make(simulate=lambda x: plant(x) | {"pumping": np.sum(x["heat"])}, batched=True)
    with pytest.raises(ValueError, match=r"'pumping' has shape \(\). Return an array"):
        env.step((0, 0))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"horizon": 41}, "40 rows, and the horizon is 41"),
        ({"conditions": DAYS[["day"]]}, "no column 'outside' in the conditions"),
        ({"conditions": DAYS[:0]}, "no rows"),
        ({"conditions": DAYS.replace({"rest": "Rest"})}, "Row 2 of the conditions has 'Rest'"),
        (
            {"conditions": DAYS.assign(outside=DAYS["outside"].shift())},
            "Row 0 .* None as 'outside'",
        ),
        ({"conditions": DAYS.assign(outside=31)}, r"31 as 'outside'.*within \(-20.0, 30.0\)"),
        ({"conditions": {"outside": range(1_000_001)}}, "1,000,000 rows"),
        ({"rule_of_thumb": {"heat": 5, "pump": "on"}}, "value of 'heat'"),
        ({"hindsight": "greedy"}, "Unknown hindsight"),
        ({"graph": GRAPH.changed(max_interventions=1), "hindsight": "search"}, "past a constraint"),
        (
            {"graph": GRAPH.changed(actions=[Input("heat", bounds=(0, 1)), GRAPH.actions[1]])},
            "ranges",
        ),
    ],
)
def test_bad_arguments_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        make(**options)


def test_a_pickled_game_goes_on_with_the_same_noise():
    env = make(with_node("heating", noise=3))
    env.step((0, 0))
    twin = pickle.loads(pickle.dumps(env))
    assert twin.step((1, 1))[1] == env.step((1, 1))[1]


def test_a_search_trades_one_component_for_another_along_a_limit():
    graph = CausalGraph(
        actions=[Input("a", range(5)), Input("b", range(5))],
        nodes=[Node("used", ["a", "b"], at_most=4), Node("y", ["a", "b"])],
        target="y",
    )

    def budget(inputs):
        return {"used": inputs["a"] + inputs["b"], "y": inputs["a"] + 3 * inputs["b"]}

    best = make(graph, budget, None, hindsight="search").hindsight()
    assert best.actions[0].tolist() == [0, 4]
