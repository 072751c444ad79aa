"""Opponents and subclasses of the user's in a study, and what is said when a plug-in fails."""

import sys

import gymnasium as gym
import pytest

import acbo_agents
from acbo_bench import AgentSpec, GameSpec, Study, load_results, read_study, run_study
from acbo_bench.studies import labels, store

GAME = "ACBO/Alpine-Penny-v0"
SOURCE = """
from acbo_agents import CBOMW, Random, with_options

class Grudge:
    def reset(self): self.level = 1
    def __call__(self, situation): return [self.level + situation.round]

def kind(situation): return situation.actions[situation.expected_rewards.argmax()]
def wild(situation): return [9]
def broken_game(**options): return {}["graph"]

@with_options
class Mine(CBOMW):
    beta: float = 2.0

class Idle(Random):
    name = "idle"

class OwnFactory(Random):
    def __init__(self, env, seed): super().__init__(env.unwrapped.graph, seed=seed)

class Silent:
    def __init__(self, env, seed): self.action = 0 * env.action_space.nvec
    def act(self, observation): return self.action
    def observe(self, *outcome): pass

class Broken(Random):
    def _start(self): 1 / 0
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    (tmp_path / "mine.py").write_text(SOURCE)
    yield
    sys.modules.pop("mine", None)


def bench(agent="random", game=GAME, **options):
    agent = AgentSpec(agent) if isinstance(agent, str) else agent
    study = Study([GameSpec(game, {"horizon": 2} | options)], [agent], [0], [1])
    outcome = run_study(study, "out", jobs=1)
    assert not outcome.failures, outcome.failures[0][1]
    return outcome


@pytest.mark.slow
def test_the_command_takes_an_opponent_and_a_subclass_into_its_workers(acbo, tmp_path):
    own = "--agent", "mine:Idle", "--adversary", "mine:Grudge"
    acbo("bench", "--env", GAME, *own, "--horizon", 2, "--seeds", 2, "--jobs", 2)
    runs = store.read_all(tmp_path / "results" / "runs")
    assert [run["rounds"]["adversary_actions"] for run in runs] == [[[1], [2]]] * 2
    assert {run["labels"]["opponent"] for run in runs} == {"Grudge"}


def test_an_opponent_that_hears_only_some_agents_counts_as_two():
    bench(adversary="mine:kind")
    assert set(load_results("out").opponent) == {"kind"}
    bench("mine:Silent", adversary="mine:kind")
    met = load_results("out").groupby("agent").opponent.first()
    assert met.to_dict() == {"random": "kind, told the strategy", "mine:Silent": "kind"}


def test_an_edit_to_an_opponent_makes_new_runs(tmp_path):
    for level, reused in [(1, 0), (0, 0), (0, 1), (1, 1)]:
        (tmp_path / "mine.py").write_text(SOURCE.replace("level = 1", f"level = {level}"))
        outcome = bench(adversary="mine:Grudge")
        assert outcome.runs[0]["rounds"]["adversary_actions"][0] == [level]
        assert outcome.reused == reused


def test_a_study_file_names_an_opponent_for_all_games_or_for_one(tmp_path):
    (tmp_path / "study.toml").write_text(f"""
        adversary = "mine:kind"
        horizon = 2
        seeds = 1
        agents = ["random"]
        games = ["{GAME}", {{ id = "{GAME}", options = {{ adversary = "drift" }} }}]
    """)
    runs = run_study(read_study("study.toml"), "out", jobs=1).runs
    assert [run["labels"].get("opponent") for run in runs] == ["kind", None]


def test_an_opponent_given_as_an_object_is_labelled_even_in_an_older_run(tmp_path):
    def switching(situation):
        return [0]

    (run,) = bench(adversary=switching).runs
    assert run["labels"].pop("opponent") == "switching"
    assert labels.latest(tmp_path / "out", [run])[0]["labels"]["opponent"] == "switching"


def test_a_subclass_is_swept_and_its_defaults_are_among_its_settings():
    outcome = bench(AgentSpec("mine:Mine", {"recency": 0}, sweep={"tau": [1, 2]}))
    params = outcome.runs[0]["settings"]["agent"]["params"]
    assert params.keys() == acbo_agents.CBOMW.defaults.keys() and len(outcome.tuning) == 2
    assert (params["beta"], params["recency"]) == (2, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "options"), [("ACBO/ToyGraph-v0", {}), ("ACBO/Routing-v0", {"learners": 2})]
)
def test_a_subclass_plays_other_kinds_of_game_as_its_parent_does(game, options):
    own, ours = (bench(agent, game, **options).runs[0] for agent in ("mine:Idle", "random"))
    assert own["rounds"] == ours["rounds"]


def test_a_subclass_that_has_no_file_travels_with_its_options(monkeypatch):
    @acbo_agents.with_options
    class Moody(acbo_agents.Random):
        mood: str = "calm"

    monkeypatch.setattr(sys.modules["__main__"], "Moody", Moody, raising=False)
    assert bench("__main__:Moody").runs[0]["settings"]["agent"]["params"]["mood"] == "calm"


def test_a_subclass_that_takes_env_and_seed_is_still_a_factory():
    assert bench("mine:OwnFactory").runs[0]["settings"]["agent"]["params"] == {}


def without_x1(graph):
    x0, _, _, y = graph.nodes
    return graph.changed(nodes=[x0, type(x0)("X2", ["X0", "a1", "b0"]), y])


def test_make_takes_a_class_and_another_graph_and_keeps_the_horizon():
    env = gym.make(GAME, horizon=7)
    coarse = without_x1(env.unwrapped.graph)
    for graph in (coarse, without_x1):
        agent = acbo_agents.make(acbo_agents.CBOMW, env, graph=graph)
        assert (agent.graph.names, agent.horizon) == (coarse.names, 7)
        spec = AgentSpec("cbo-mw", {"graph": graph})
        assert [bench(spec).reused for _ in range(2)] == [0, 1]
    with pytest.raises(TypeError, match=r"graph must be a CausalGraph.*None"):
        acbo_agents.make("cbo-mw", env, graph=lambda graph: None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"adversary": "nowhere:Grudge"}, "Cannot import 'nowhere'"),
        ({"adversary": "mine:Gruge"}, r"mine has no .* 'Gruge'; define Gruge\(situation\)"),
        ({"agent": "mine:Broken"}, r"mine:Broken failed: ZeroDivisionError.*line \d+ of mine.py"),
        ({"game": "mine:broken_game"}, r"mine:broken_game failed: KeyError.*line \d+ of mine.py"),
    ],
)
def test_a_plugin_that_cannot_be_built_is_named_with_the_cause(arguments, words):
    with pytest.raises(ValueError, match=words):
        bench(**arguments)


def test_a_registered_game_that_cannot_be_built_is_named(monkeypatch):
    spec = gym.envs.registration.EnvSpec("Broken-v0", "mine:broken_game")
    monkeypatch.setitem(gym.registry, spec.id, spec)
    with pytest.raises(ValueError, match="mine:Broken-v0 failed: KeyError"):
        bench(game="mine:Broken-v0")


def test_a_module_that_exits_on_import_is_named(tmp_path):
    (tmp_path / "mine.py").write_text("raise SystemExit(0)")
    with pytest.raises(ValueError, match=r"Cannot import 'mine' \(SystemExit"):
        bench("mine:Mine")


def test_an_opponent_that_fails_is_named_and_the_other_runs_are_kept(tmp_path):
    games = [GameSpec(GAME, {"horizon": 2, "adversary": f"mine:{n}"}) for n in ("wild", "kind")]
    outcome = run_study(Study(games, [AgentSpec("random")], [0]), "out", jobs=1)
    assert "out of range" in outcome.failures[0][1] and "wild failed" in outcome.failures[0][1]
    assert len(store.read_all(tmp_path / "out" / "runs")) == 1
