"""An agent's graph is matched to the game's by name."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from acbo_envs import CausalGraph, FlattenAction, Game, Input, NetworkEnv, Node, TrialEnv
from acbo_envs.networks.parallel import NetworkParallelEnv

DECLARED = CausalGraph(
    actions=[Input("a", [0, 1, 2]), Input("c", [0, 1]), Input("d", [0, 1, 2, 3])],
    adversary=[Input("b", [0, 1]), Input("e", [0, 2, 4])],
    nodes=[Node("p", ["a", "b"]), Node("q", ["c", "e"]), Node("y", ["p", "q", "d"])],
)
MECHANISMS = {"p": lambda a, b: a + b, "q": lambda c, e: c - e, "y": lambda p, q, d: p * q + d}


def game_of(**changes):
    return Game(DECLARED.changed(**changes), MECHANISMS)


def reordered(graph, **changes):
    p, q, y = graph.nodes
    a, c, d = graph.actions
    parts = {"adversary": graph.adversary[::-1], "context": graph.context[::-1]}
    return graph.changed(nodes=[q, p, y], actions=[c, d, a], **parts | changes)


def coarser(graph):
    nodes = [Node("q", ["c", "e"], bounds=(-1, 5)), Node("y", ["a", "q", "d"])]
    context = graph.context[1:]
    return graph.changed(nodes=nodes, adversary=graph.adversary[1:], context=context)


def by_hand(env, agent, seed, after_round):
    observation, info = env.reset(seed=seed)
    agent.reset(observation, info)
    for _ in range(env.unwrapped.horizon):
        env.unwrapped.announce(agent.strategy)
        action = agent.act(observation)
        observation, reward, *_, info = env.step(action)
        agent.observe(action, observation, reward, copy.deepcopy(info) | {"mine": 1})
        after_round(info)


class PlainInfos(gym.Wrapper):
    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return observation, dict(info)

    def step(self, action):
        *rest, info = self.env.step(action)
        return *rest, dict(info)


def behind_wrappers(env, agent, **options):
    acbo_agents.play(FlattenAction(PlainInfos(env)), agent, **options)


@pytest.mark.parametrize("loop", [acbo_agents.play, by_hand, behind_wrappers])
@pytest.mark.parametrize("change", [reordered, coarser])
def test_the_agent_is_told_the_games_values_by_name(loop, change):
    env = NetworkEnv(game_of(), horizon=6, adversary="random", context=True)
    agent = acbo_agents.make("c-cbo-mw", change(env.graph), seed=0)
    twin = acbo_agents.make("c-cbo-mw", env, seed=0)
    twin.reset(*env.reset(seed=0))

    def tell_twin(info):
        seen = info["game_observation"]
        twin.observe(info["action"], seen, seen[2], info)
        shown = dict(zip(env.graph.context, twin.context, strict=True))
        assert agent.context.tolist() == [shown[name] for name in agent.graph.context]

    loop(env, agent, seed=0, after_round=tell_twin)
    told = agent.to_dataframe()
    assert len(told) == 7 + 6 and told.equals(twin.to_dataframe()[told.columns])


@pytest.mark.parametrize("name", ["cbo-mw", "d-cbo-mw", "mcbo"])
@pytest.mark.parametrize("rule", [{}, {"max_interventions": 2}])
def test_the_announced_strategy_is_the_one_that_is_played(name, rule):
    announced = []

    def listener(situation):
        announced.append(situation.strategy)
        return [1, 0]

    env = NetworkEnv(game_of(**rule), horizon=15, adversary=listener)
    agent = acbo_agents.make(name, reordered(env.graph), seed=0)
    acbo_agents.play(env, agent, seed=0)
    env.reset()
    env.announce(agent.strategy)
    env.step([0, 0, 0])
    draws = np.array([agent.act() for _ in range(500)])
    shares = [(draws == action).all(axis=1).mean() for action in env.graph.joint_actions]
    assert announced[-1].max() > 0.15
    np.testing.assert_allclose(shares, announced[-1], atol=0.07)
    assert (agent.candidates == env.graph.joint_actions).all()
    np.testing.assert_allclose(agent.ucb([1, 0]), agent.ucb({"b": 1, "e": 0}, agent.candidates))
    assert all(v in env.graph.inputs[n].values for n, v in agent.ask().items())
    assert (pickle.loads(pickle.dumps(agent)).act() == agent.act()).all()


def test_an_agent_may_keep_to_some_of_the_games_actions():
    env = NetworkEnv(game_of(), horizon=5)
    agent = acbo_agents.make("cbo-mw", env.graph.changed(max_interventions=1), seed=0)
    agent.resume(env.reset(seed=0)[0], env.step([0, 0, 0])[-1])
    allowed = np.count_nonzero(agent.candidates, axis=1) <= 1
    assert ((agent.strategy > 0) == allowed).all() and len(allowed) == 24


def test_measured_flags_are_the_games():
    env = NetworkEnv(game_of())
    agent = acbo_agents.make("cbo-mw", reordered(env.graph), seed=0)
    env.reset(seed=0)
    observation, reward, *_, info = env.step([2, 1, 3])
    agent.observe([2, 1, 3], observation, reward, info | {"measured": [False, True, True]})
    (row,) = agent.to_dataframe().to_dict("records")
    assert np.isnan(row["p"]) and [row[n] for n in "qacd"] == [observation[1], 2, 1, 3]


@pytest.mark.parametrize("change", [reordered, coarser])
def test_trials_and_seats_are_matched_too(change):
    trials = TrialEnv(
        game_of(actions=[Input("a", bounds=(5, 9)), *DECLARED.actions[1:]]), horizon=4
    )
    agent = acbo_agents.make("random", change(trials.graph), seed=0)
    acbo_agents.play(trials, agent, seed=0)
    told = agent.to_dataframe()
    assert (told.q == told.c - told.e).all() and (told.a >= 5).all()
    seats = NetworkParallelEnv(game_of(), horizon=4)
    agents = {p: acbo_agents.make("random", g, seed=0) for p, g in seats.graphs.items()}
    agents["learner"] = acbo_agents.make("cbo-mw", change(seats.graphs["learner"]), seed=0)
    acbo_agents.play_together(seats, agents, seed=0)
    told = agents["learner"].to_dataframe()
    np.testing.assert_allclose(told.q, (told.c - told.e + 4) / 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes": [Node("z", ["a"]), Node("y", ["z"])]}, r"\['z'\] among its nodes"),
        ({"adversary": [*DECLARED.adversary, Input("f", [0])]}, r"\['f'\] among its adversary"),
        ({"context": ["b"]}, r"\['b'\] among its context"),
        ({"actions": DECLARED.actions[:1], "nodes": [Node("y", ["a"])]}, r"actions \['c', 'd'\]"),
        ({"adversary": [Input("b", [1, 0]), DECLARED.adversary[1]]}, r"'b' takes \[1, 0\]"),
        ({"target": "p"}, "maximises 'p', and the game's maximises 'y'"),
        ({"minimize": True}, "minimises 'y'"),
        ({"max_interventions": None}, "allows {'a': 1, 'c': 1, 'd': 1}"),
    ],
)
def test_what_cannot_be_matched_is_named(changes, message):
    env = NetworkEnv(game_of(max_interventions=2))
    with pytest.raises(ValueError, match=message):
        acbo_agents.play(env, acbo_agents.make("cbo-mw", replace(env.graph, **changes)))


def test_without_names_another_size_is_refused():
    env = PlainInfos(NetworkEnv(game_of()))
    agent = acbo_agents.make("cbo-mw", coarser(env.unwrapped.graph))
    with pytest.raises(ValueError, match="shows 3 values where the agent's graph has 2"):
        agent.reset(*env.reset())
    observation, reward, *_, info = env.step([0, 0, 0])
    with pytest.raises(ValueError, match="shows 3 values where the agent's graph has 2"):
        agent.observe([0, 0, 0], observation, reward, info)


def test_a_mechanism_in_unscaled_units_is_warned_of():
    graph = DECLARED.changed(nodes=[Node("p", ["a", "b"], mechanism=np.add), *DECLARED.nodes[1:]])
    with pytest.warns(UserWarning, match=r"scales \['p'\] to \[0, 1\]"):
        acbo_agents.make("cbo-mw", graph).reset(*NetworkEnv(game_of()).reset())


def test_a_reversed_edge_and_a_dropped_node_in_a_published_game():
    env = gym.make("ACBO/Alpine-Penny-v0", horizon=5)
    x0, _, x2, y = env.unwrapped.graph.nodes
    backward = [Node("X1", ["a0", "a1"]), Node("X0", ["X1", "a0"]), x2, y]
    for nodes in (backward, [x0, Node("X2", ["X0", "a1", "b0"]), y]):
        agent = acbo_agents.make("cbo-mw", env.unwrapped.graph.changed(nodes=nodes), seed=0)
        infos = []
        acbo_agents.play(env, agent, seed=0, after_round=infos.append)
        seen = [info["game_observation"][[0, 2]].tolist() for info in infos]
        assert agent.to_dataframe()[["X0", "X2"]][-5:].to_numpy().tolist() == seen
