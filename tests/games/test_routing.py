"""The routing game, against brute force and the published networks."""

import itertools
import math
import pickle

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import acbo_agents
from acbo_bench import GameSpec, Study, load_results, run_study
from acbo_bench.cli import app
from acbo_bench.kinds.reference import TrueRewards
from acbo_envs.routing.paths import Paths
from acbo_envs.routing.roads import Demand, Roads
from acbo_envs.routing.tntp import read_demand, read_network

GAME = "ACBO/Routing-v0"
# Braess's network, with times 10x, 50 + x, 50 + x, 10 + x and 10x.
NET = """<NUMBER OF LINKS> 5
<FIRST THRU NODE> 1
<END OF METADATA>
~ tail head capacity length time B power ;
1 3 1 1 1e-8 1e9 1 ;
1 4 1 1 50 0.02 1 ;
3 2 1 1 50 0.02 1 ;
3 4 1 1 10 0.1 1 ;
4 2 1 1 1e-8 1e9 1 ;
"""
TRIPS = "<TOTAL OD FLOW> 6.0\n<END OF METADATA>\nOrigin 1\n 1 : 0.0; 2 : 6.0;\n"


def files(folder, net=NET, trips=TRIPS, encoding="utf-8"):
    paths = {"network": folder / "net.tntp", "demand": folder / "trips.tntp"}
    for path, text in zip(paths.values(), (net, trips), strict=True):
        path.write_bytes(text.encode(encoding))
    return paths


def published(data, name):
    folder = data / "roads" / name
    return {"network": next(folder.glob("*_net.tntp")), "demand": next(folder.glob("*_trips.tntp"))}


def parallel(**options):
    return pettingzoo.make("parallel", GAME, **options)


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_routes_are_the_shortest_simple_paths(seed, first_through):
    rng = np.random.default_rng(seed)
    tails, heads = np.c_[[1, 2], rng.integers(1, 7, (2, 16))]  # with loops and parallel links
    times, ones = np.r_[30, rng.integers(0, 9, 16)].astype(float), np.ones(17)
    paths = Paths(Roads(tails, heads, ones, times, ones, ones, first_through))

    def walks(node, seen):
        if node == 2:
            yield []
        elif node == 1 or node >= first_through:
            for link in np.flatnonzero((tails == node) & ~np.isin(heads, seen)):
                yield from ([link, *rest] for rest in walks(heads[link], [*seen, heads[link]]))

    every, routes = list(walks(1, [1])), paths.routes(1, 2, 5, math.inf)
    assert all(route.tolist() in every for route in routes)
    assert [times[r].sum() for r in routes] == sorted(times[walk].sum() for walk in every)[:5]
    loads, _ = paths.all_or_nothing(Demand(np.array([1]), np.array([2]), np.array([7.0])))
    assert loads.tolist() == (7 * np.bincount(routes[0], minlength=17)).tolist()


@pytest.mark.parametrize("states", [1, 3])
def test_a_round_agrees_with_sums_over_every_driver(states):
    env = parallel(learners=30, noise=0, capacity_states=states, horizon=6)
    match, rng = env._match, np.random.default_rng(0)
    roads, paths = match.roads, Paths(match.roads)
    observations, _ = env.reset(seed=0)
    paid, fixed = dict.fromkeys(env.agents, 0.0), dict.fromkeys(env.agents, 0.0)
    while env.agents:
        moves = {name: rng.integers(len(d.routes)) for name, d in env.drivers.items()}
        loads, shown = paths.all_or_nothing(match.demand)[0], observations
        for name, driver in env.drivers.items():
            loads[driver.routes[0]] -= driver.flow
            loads[driver.routes[moves[name]]] += driver.flow
        observations, rewards, _, _, infos = env.step(moves)
        for seat, (name, driver) in enumerate(env.drivers.items()):
            graph, others, links = env.graphs[name], loads.copy(), driver.links
            others[driver.routes[moves[name]]] -= driver.flow
            ratio = (others + driver.flow) / (roads.capacities * match.open_shares)
            times = roads.free_flow * (1 + 0.15 * ratio**4)
            losses = np.array([driver.flow * times[route].sum() for route in driver.routes])
            paid[name], fixed[name] = paid[name] + losses[moves[name]], fixed[name] + losses
            move, context = np.split(infos[name]["adversary_action"], [len(links)])
            assert move == pytest.approx(others[links])
            assert graph.to_unit(graph.context, context) == pytest.approx(
                shown[name][len(graph.nodes) :]
            )
            assert rewards[name] == pytest.approx(
                max(0, 1 - losses[moves[name]] / match.scales[seat])
            )
            driven = np.isin(links, driver.routes[moves[name]])
            assert (infos[name]["measured"][len(links) : -1] == driven).all()
            assert ((observations[name][len(links) : 2 * len(links)] > 0) == driven).all()
            # The known mechanisms give the observed loads and reward.
            nodes = graph.from_unit(
                [n.name for n in graph.nodes], observations[name][: len(graph.nodes)]
            )
            values = dict(zip(graph.names, [moves[name], *move, *context, *nodes], strict=True))
            for node in (node for node in graph.nodes if node.mechanism):
                parents = [np.array([values[parent]] * 2) for parent in node.parents]
                assert node.mechanism(*parents) == pytest.approx(values[node.name])
    for name in paid:
        assert env.raw_regret(name) == pytest.approx((paid[name] - fixed[name].min()) / 6)
        assert infos[name]["regret"] == env.regret(name)


def test_the_gymnasium_seat_is_the_first_players():
    single, both = gym.make(GAME, adversary="shortest", noise=0, horizon=3), parallel(noise=0)
    single.reset(seed=0)
    both.reset(seed=0)
    first = both.agents[0]
    for route in (1, 0, 1):
        observation, reward, *_ = single.step([route])
        both = pickle.loads(pickle.dumps(both))
        seen, rewards, *_ = both.step(dict.fromkeys(both.agents, 0) | {first: route})
        assert (seen[first] == observation).all() and rewards[first] == reward
    assert single.unwrapped.regret() == both.regret(first)


@pytest.mark.slow
@pytest.mark.parametrize(("shortcut", "minutes"), [("10", 92), ("1000", 83)])
def test_learners_in_braess_network_settle_at_the_worse_equilibrium(tmp_path, shortcut, minutes):
    paths = files(tmp_path, NET.replace(" 10 ", f" {shortcut} "))
    game = gym.make(GAME, **paths, split=30, learners="all", detour=100, horizon=200, noise=0)
    env, seats = game.unwrapped.together()
    agents = {player: TrueRewards(seat, i) for i, (player, seat) in enumerate(seats.items())}
    rewards = np.array(list(acbo_agents.play_together(env, agents, seed=0).values()))
    times = (1 - rewards[:, -50:]) * env._match.scales[:, None] / (6 / 30)
    assert times.mean() == pytest.approx(minutes, abs=1.5)


@pytest.mark.parametrize(("name", "states"), [("cbo-mw", 1), ("ots-rm", 1), ("c-cbo-mw", 2)])
def test_our_agents_learn_a_route_without_seeing_undriven_links(name, states):
    env = gym.make(GAME, learners=5, horizon=40, capacity_states=states)
    agent = acbo_agents.make(name, env, seed=0)
    regret = acbo_agents.play(env, agent, seed=0).regrets[-1]
    assert regret < acbo_agents.play(env, acbo_agents.make("random", env, seed=0)).regrets[-1] / 2
    driver, log = env.unwrapped.driver, agent.to_dataframe()
    lengths = [len(driver.routes[route]) for route in log[driver.name]]
    assert log.filter(like="time ").count(axis=1).tolist() == lengths


def test_learners_are_drawn_by_the_instance_from_those_with_a_choice():
    first, again, other = (parallel(instance=k, detour=1.5).drivers for k in (0, 0, 1))
    assert list(first) == list(again) != list(other)
    assert min(len(driver.routes) for driver in first.values()) > 1
    anyone = parallel(detour=1.5, with_choice=False, learners=60).drivers
    assert min(len(driver.routes) for driver in anyone.values()) == 1


@pytest.mark.parametrize(
    ("respell", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace("\n", "\r").replace(" ;", ";"), "utf-16"),
        (lambda text: text.replace(";", "").replace(" ", " \t") + "~ Straße\n", "cp1252"),
        (lambda text: text.replace("METADATA>", "METADATA> ~ 1 2").lower() + "\x1a", "ascii"),
        (
            lambda text: text.replace("1e9", "1.0e+009").replace("Origin", "Origin 4\nOrigin"),
            "ascii",
        ),
        (lambda text: text.replace(" : ", ":").replace("Origin 1\n", "Origin 1"), "ascii"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_files_read_alike_however_they_are_spelt(tmp_path, respell, encoding):
    paths = files(tmp_path, respell(NET), respell(TRIPS), encoding)
    roads, demand = read_network(paths["network"]), read_demand(paths["demand"])
    assert roads.names == ["1-3", "1-4", "3-2", "3-4", "4-2"]
    assert roads.times(np.array([4, 2, 2, 2, 4])) == pytest.approx([40, 52, 52, 12, 40])
    assert np.array(list(vars(demand).values())).tolist() == [[1], [2], [6]]


def test_odd_links(tmp_path):
    links = ["7 90 0 1 2 0.15 4", "7 90 5 1 inf 0.15 4", "7 90 0 1 3 0.5 0", "7 90 inf 1 4 0.15 4"]
    paths = files(tmp_path, "\n".join(links), "Origin 7\n90 : 0.5;\nOrigin 90\n7 : 1;")
    with pytest.warns(UserWarning) as caught:
        env = parallel(**paths, learners=1)
    assert "closed, which is 2 of 4" in str(caught[0].message)
    assert "1 pair of nodes, such as 90 to 7" in str(caught[1].message)
    assert env._match.roads.names == ["7-90", "7-90 (2)"]
    assert env._match.roads.times(np.ones(2)).tolist() == [4.5, 4]


@pytest.mark.parametrize(
    ("net", "trips", "warning"),
    [(NET.rsplit("3 4", 1)[0], TRIPS, "3 links"), (NET, TRIPS.replace(": 6", ": 5"), "flow of 5")],
)
def test_a_file_that_belies_its_header_is_reported(tmp_path, net, trips, warning):
    with pytest.warns(UserWarning, match=warning):
        parallel(**files(tmp_path, net, trips), learners="all")


@pytest.mark.parametrize(
    ("net", "trips", "options", "cause"),
    [
        (TRIPS, NET, {}, r"line 3: a link needs .* _net\.tntp"),
        (NET, NET, {}, r"line 5: expected 'Origin n'"),
        (NET.replace("0.1", "0,1"), TRIPS, {}, "line 8: the B must be a number"),
        (NET.replace("50", "-50"), TRIPS, {}, "free-flow time must be a number from 0"),
        (NET, TRIPS + "2 : 1;", {}, "from 1 to 2 come twice"),
        (NET, "Origin 1\n2 : 6; 3 : 1e-20;", {"learners": "all"}, "1 to 3 is lost in rounding"),
        (NET, "Origin 1\n2 : 1e308;", {"learners": "all"}, "total flow over"),
        (NET, TRIPS.replace("2 :", "9 :"), {}, r"nodes \[9\]"),
        (NET.replace("NODE> 1", "NODE> 5"), TRIPS, {}, "No trip has a route"),
        ("", TRIPS, {}, "holds no links"),
        ("1 2 1 1 1 1 1\n" * 50_001, TRIPS, {}, "limit is 50,000"),
        (NET, TRIPS, {"learners": 1}, "higher detour="),
        (NET, TRIPS, {"learners": "all", "split": 3000}, "2,000 learners"),
        (NET, TRIPS, {"demand": None}, "both network= and demand="),
    ],
    ids=itertools.count(),
)
def test_bad_input_names_its_cause(tmp_path, net, trips, options, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(GAME, **files(tmp_path, net, trips) | options)


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim", "Barcelona"])
def test_link_times_agree_with_the_flow_files(data, name):
    roads = read_network(published(data, name)["network"])
    rows = np.loadtxt(data / "roads" / name / f"{name}_flow.tntp", skiprows=1)
    _, _, loads, costs = rows[np.lexsort(rows.T[1::-1])].T
    assert roads.times(loads) == pytest.approx(costs, rel=1e-6)


def test_sioux_falls(data):
    env = parallel(**published(data, "SiouxFalls"), learners="all")
    choosers = [driver for driver in env.drivers.values() if len(driver.routes) > 1]
    assert (len(env.drivers), len(choosers)) == (528, 474)
    assert np.median([len(driver.links) for driver in choosers]) == 13
    assert env.congestion() == pytest.approx(11.683, abs=1e-3)
    # With ties between shortest routes broken as NetworkX does, it is the published figure.
    nx, roads = pytest.importorskip("networkx"), env._match.roads
    graph, loads = nx.DiGraph(), np.zeros(76)
    for link, ends in enumerate(zip(roads.tails.tolist(), roads.heads.tolist(), strict=True)):
        graph.add_edge(*ends, link=link, weight=roads.free_flow[link])
    for driver in env.drivers.values():
        path = next(nx.shortest_simple_paths(graph, driver.origin, driver.destination, "weight"))
        links = [graph.edges[edge]["link"] for edge in itertools.pairwise(path)]
        assert roads.free_flow[links].sum() == roads.free_flow[driver.routes[0]].sum()
        loads[links] += driver.flow
    assert roads.delays(loads).mean() == pytest.approx(11.59, abs=0.005)


@pytest.mark.slow
def test_the_study_shows_regret_congestion_and_the_network(tmp_path, capsys):
    out, paths = tmp_path / "out", files(tmp_path, trips="Origin 3\n2 : 1;\nOrigin 1\n2 : 1;")
    flags = [f"--{name}={path}" for name, path in paths.items()]
    paths["network"].write_text(NET.replace(" 50 ", " 20 "))
    short = ["--learners=2", "--horizon=4", "--seeds=1", "--jobs=1", "--agent=exp3"]
    assert not app(["bench", "routing", *flags, *short, f"--out={out}"], standalone_mode=False)
    assert not app(["report", str(out)], standalone_mode=False)
    printed, rounds = capsys.readouterr().out, load_results(out)
    assert "no one learns" in printed and "true-rewards" in printed
    assert "raw regret" in (out / "report.html").read_text()
    assert (out / "network.png").is_file() and (out / "routing.png").is_file()
    assert rounds["congestion"].gt(0).all() and set(rounds["action"].map(len)) == {2}


def test_a_study_against_a_fixed_adversary_has_one_seat(tmp_path):
    game = GameSpec(GAME, {"adversary": "random", "horizon": 2, "learners": 2})
    run_study(Study([game], seeds=[0]), tmp_path, jobs=1)
    assert set(load_results(tmp_path)["action"].map(len)) == {1}
