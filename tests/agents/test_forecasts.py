"""c-cbo-mw in contexts that it has not met, and policy tables."""

import json

import numpy as np
import pandas as pd
import pytest

import acbo_agents
from acbo_agents import CCBOMW, PAPER
from acbo_envs import CausalGraph, Input, Node

LEVELS = [0, 0.25, 0.5, 0.75, 1]


def shop(count=2, **options):
    parts = [Node(f"waste{i}", [f"stock{i}", "demand"]) for i in range(count)]
    total = Node("waste", [part.name for part in parts], mechanism=lambda *each: sum(each))
    return CausalGraph(
        actions=[Input(f"stock{i}", LEVELS) for i in range(count)],
        adversary=[Input("demand", bounds=(0, 1))],
        nodes=[*parts, total],
        context=["demand"],
        minimize=True,
        **options,
    )


def fed(count=2, graph=None, demands=(0, 0.5, 1), **options):
    """By default, it has met only a low, a middling and a high demand."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"demand": rng.choice(demands, 60)})
    for i in range(count):
        frame[f"stock{i}"] = rng.choice(LEVELS, 60)
        frame[f"waste{i}"] = (frame[f"stock{i}"] - frame["demand"]) ** 2
    agent = CCBOMW(graph or shop(count), seed=0, **{"radius": 0.1, "horizon": 99} | options)
    agent.feed(frame)
    return agent


@pytest.mark.parametrize(("count", "groups"), [(2, "auto"), (2, "each"), (9, "auto")])
def test_a_new_context_gets_the_action_that_the_model_knows_is_best(count, groups):
    agent = fed(count, groups=groups, beta=0)
    for demand in (0.25, 0.75):
        assert set(agent.ask({"demand": demand}).values()) == {demand}


def test_groups_keep_to_a_constraint_while_they_search():
    graph = shop(constraint=lambda stock0, stock1: stock0 + stock1 <= 1)
    assert sum(fed(graph=graph, groups="each").ask({"demand": 0.75}).values()) == 1


@pytest.mark.parametrize("options", [{"contexts": "balls"}, PAPER])
def test_the_papers_balls_start_from_uniform_weights(options):
    agent = fed(**options)
    agent.context = np.array([0.25])
    assert np.ptp(agent.strategy) == 0 and len(agent.balls) == 3


def test_it_saves_and_a_file_from_before_replay_keeps_its_balls(tmp_path):
    path = tmp_path / "agent.json"
    agent = fed()
    agent.save(path)
    assert acbo_agents.load(path, shop()).ask({"demand": 0.3}) == agent.ask({"demand": 0.3})
    fed(contexts="balls").save(path)
    data = json.loads(path.read_text()) | {"format_version": 6}
    del data["options"]["contexts"]
    path.write_text(json.dumps(data))
    assert acbo_agents.load(path, shop()).options["contexts"] == "balls"


@pytest.mark.quality
@pytest.mark.parametrize("seed", range(3))
def test_regret_is_sublinear_against_a_hidden_input_that_answers_the_strategy(seed):
    payoffs = np.array([[[1, 0], [0, 1]], [[0.9, 0.1], [0.3, 0.5]]])  # by day, action and rival
    graph = CausalGraph(
        actions=[Input("a", [0, 1])],
        adversary=[Input("day", [0, 1]), Input("rival", [0, 1])],
        nodes=[Node("y", ["a", "day", "rival"], bounds=(0, 1))],
        context=["day"],
    )
    agent = CCBOMW(graph, seed=seed)
    rng = np.random.default_rng(seed)
    lead = np.zeros((2, 2))  # of each fixed action over the agent, by day
    regrets = []
    for day in rng.integers(2, size=800).tolist():
        agent.context = np.array([float(day)])
        expected = agent.strategy @ payoffs[day]
        rival = int(expected.argmin())
        lead[day] += payoffs[day, :, rival] - expected[rival]
        a = agent.ask({"day": day})["a"]
        agent.tell({"a": a, "day": day, "rival": rival, "y": payoffs[day, a, rival]})
        regrets.append(lead.max(axis=1).sum())
    # Four times the rounds double a regret that grows as their root.
    assert regrets[799] < 2.5 * regrets[199] and regrets[799] < 0.04 * 800


def test_a_frame_of_contexts_gives_a_row_of_advice_for_each():
    # From three demands alone, the model could not tell the best stock for 0.25 from the next.
    agent = fed(demands=(0, 0.2, 0.4, 0.6, 0.8, 1))
    contexts = pd.DataFrame({"demand": [0.25, 1, 0.25]}, index=list("abc"))
    table = agent.recommend(context=contexts)
    assert list(table) == ["stock0", "stock1", "waste", "waste low", "waste high"]
    assert table["stock0"].to_dict() == {"a": 0.25, "b": 1, "c": 0.25}
    single = agent.recommend(context={"demand": 1})
    assert tuple(table.loc["b", "waste":]) == (single.mean, *single.interval)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"context": [{"demand": 0}, {"demand": "high"}]}, "Row 1: 'demand' must hold numbers"),
        ({"context": [{"demand": 0}] * 1001}, "1,000 rows"),
        ({"context": [{"demand": 0}], "against": "worst"}, "one context at a time"),
        ({"chance": 0.9}, "no node has one"),
        ({"chance": 99}, "between 0 and 1"),
    ],
)
def test_bad_requests_for_advice_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        fed().recommend(**options)
