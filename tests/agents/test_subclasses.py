"""Hooks under their plain and their earlier names, options, and classes without a name."""

import gymnasium as gym
import numpy as np
import pytest

import acbo_agents
from acbo_agents import CBOMW, EIFN, MCBO, Optimist, with_options
from acbo_envs import CausalGraph, Input, Node

COIN = CausalGraph(actions=[Input("x", [0, 1])], nodes=[Node("y", ["x"])])
LINE = CausalGraph(actions=[Input("x", bounds=(0, 1))], nodes=[Node("y", ["x"])])
HOOKS = {
    "set_up_models": "_start",
    "read_details": "_details",
    "update_models": "_learn",
    "score_actions": "_scores",
    "update_weights": "_update",
    "rescore_actions": "_rescore",
    "optimistic_rewards": "_optimistic_rewards",
}


def actions_of(kind):
    env = gym.make("ACBO/Dropwave-Penny-v0", horizon=6)
    return acbo_agents.play(env, acbo_agents.make(kind, env, seed=0), seed=0).actions.tolist()


def noting(name, calls, *bases):
    """A class whose hook of that name notes its calls, and passes them on under the same name."""

    def hook(self, *arguments):
        calls.append(name)
        return getattr(super(kind, self), name)(*arguments)

    kind = type("Noting", bases, {name: hook})
    return kind


@pytest.mark.parametrize(("plain", "earlier"), HOOKS.items())
def test_a_hook_runs_once_under_either_name_in_a_subclass_or_a_mixin(plain, earlier):
    calls = []
    child = noting(plain, calls, noting(earlier, calls, CBOMW))
    grandchild = type("Mixed", (noting(earlier, calls), child), {})
    assert actions_of(grandchild) == actions_of(CBOMW)
    assert calls and calls == [earlier, plain, earlier] * (len(calls) // 3)


def test_the_example_of_earlier_manuals_plays_as_it_does_with_plain_names():
    @with_options
    class Earlier(Optimist):
        def _update(self, turn):
            self.team.weights[0].keep_to_best(
                self._optimistic_rewards(self.graph.joint_actions, turn)
            )

    @with_options
    class Plain(Optimist):
        def update_weights(self, turn):
            self.team.weights[0].keep_to_best(
                self.optimistic_rewards(self.graph.joint_actions, turn)
            )

    assert actions_of(Earlier) == actions_of(Plain) != actions_of(Optimist)


def test_two_different_methods_for_one_hook_are_refused():
    with pytest.raises(TypeError, match="both update_weights and _update"):
        type("Both", (CBOMW,), {"_update": lambda *_: 1, "update_weights": lambda *_: 2})


@pytest.mark.parametrize("base", [CBOMW, MCBO])
def test_a_hook_runs_on_ranges_whichever_module_defines_it(base):
    calls = []
    kind = noting("update_weights", calls, base)
    kind.update_weights.__module__ = "acbo_agents.algorithms.mine"
    agent = kind(LINE, seed=0)
    for _ in range(5):
        action = agent.ask()
        agent.tell(action | {"y": action["x"]})
    assert calls


def test_a_class_without_a_name_goes_by_its_own(tmp_path, monkeypatch):
    class Mine(Optimist):
        pass

    with pytest.raises(TypeError, match=r"\['betta'\] for Mine"):
        Mine(COIN, betta=2)
    monkeypatch.setitem(acbo_agents.AGENTS, "Mine", Mine)
    Mine(COIN).save(tmp_path / "mine.json")
    assert type(acbo_agents.load(tmp_path / "mine.json")) is Mine


@pytest.mark.parametrize("kind", [CBOMW, MCBO, EIFN, acbo_agents.Exp3, acbo_agents.DGPMW])
def test_setting_an_option_of_ours_is_refused(kind):
    agent = kind(COIN)
    for option, value in kind.defaults.items():
        with pytest.raises(AttributeError, match=f"Make a new agent with {option}="):
            setattr(agent, option, 50)
        assert getattr(agent, option) == value


@pytest.mark.filterwarnings("error")
def test_a_subclass_may_set_its_own_options_and_is_warned_about_ours():
    @with_options
    class Mine(CBOMW):
        mood: str = "calm"

    agent = Mine(COIN)
    agent.mood = "bold"
    with pytest.warns(UserWarning, match="Only your own code sees"):
        agent.beta = 50
    assert (agent.mood, agent.beta, agent.options["beta"]) == ("bold", 50, 1)


def test_the_greedy_agents_keep_no_weights():
    for agent in (EIFN(COIN), MCBO(COIN)):
        agent.feed({"x": [0, 1] * 4, "y": [0, 1] * 4})
        assert sorted(agent.strategy) == [0, 1]
    assert not hasattr(EIFN(COIN), "team") and EIFN(COIN).weights_as_data() == []
    assert [list(scores) for scores in agent.weights_as_data()] == [["totals"]]
    assert np.argmax(agent.strategy) == 1
