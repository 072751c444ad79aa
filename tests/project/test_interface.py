"""What an editor, a type checker and a program of an earlier release see."""

import inspect
import re
from dataclasses import dataclass, field
from typing import ClassVar

import gymnasium as gym
import pettingzoo
import pytest

import acbo_agents
import acbo_bench
import acbo_envs
from acbo_agents import CBOMW, with_options
from acbo_envs import Input
from helpers import LAB

GAME = "ACBO/Alpine-Penny-v0"


@pytest.mark.parametrize("agent", acbo_agents.AGENTS.values())
def test_options_are_typed_and_documented_keywords_that_all_arrive(agent, monkeypatch):
    _, *keywords = inspect.signature(agent).parameters.values()
    assert all(p.kind is p.KEYWORD_ONLY and p.annotation is not p.empty for p in keywords)
    assert all(re.search(rf" {p.name}: \S", agent.__doc__) for p in keywords)
    assert {p.name for p in keywords} == {"seed", "horizon", *agent.defaults}
    monkeypatch.setattr(agent, "_set_up", lambda self, *first, **rest: vars(self).update(rest))
    given = {name: object() for name in agent.defaults}
    assert vars(agent(LAB, **given)) == given


def test_a_subclass_may_still_declare_its_options_as_defaults():
    class Mine(CBOMW):
        defaults: ClassVar = CBOMW.defaults | {"beta": 2, "mood": "calm"}

        def __init__(self, graph, **options):
            super().__init__(graph, **options)

    assert Mine(LAB).options == CBOMW.defaults | {"beta": 2, "mood": "calm"}
    assert Mine(LAB, mood="bold").options["mood"] == "bold"
    with pytest.raises(TypeError, match=r"Unknown options \['mood'\] for cbo-mw"):
        CBOMW(LAB, mood="bold")


@pytest.mark.parametrize("decorator", [with_options, dataclass(kw_only=True, repr=False)])
def test_a_subclass_inherits_options_and_adds_its_own_as_fields(decorator):
    @decorator
    class Mine(CBOMW):
        beta: float = 2
        moods: list = field(default_factory=list)

    assert Mine.defaults == CBOMW.defaults | {"beta": 2, "moods": []}
    agent = Mine(LAB, seed=3, moods=["bold"], tau=1)
    assert agent.options == Mine.defaults | {"moods": ["bold"], "tau": 1}
    assert (agent.seed, agent.beta, agent.tau, agent.moods) == (3, 2, 1, ["bold"])
    with pytest.raises(ValueError, match="beta must be"):
        Mine(LAB, beta=-1)


def test_a_subclass_keeps_its_own_use_of_an_options_name():
    class Mine(CBOMW):
        def _start(self):
            super()._start()
            self.model = "mine"

        def oracle(self):
            return 7

    agent = Mine(LAB)
    assert (agent.model, agent.oracle(), agent.options["model"]) == ("mine", 7, None)


@pytest.mark.parametrize("name", acbo_agents.AGENTS)
def test_every_option_is_checked_when_the_agent_is_made(name):
    in_city = name in ("coverage-mw", "proportional", "replay")
    graph = gym.make("ACBO/SMS-v0" if in_city else "ACBO/Stackelberg-v0").unwrapped.graph
    with_ranges = graph.changed(actions=[Input("a0", bounds=(0, 1))]) if not in_city else graph
    for each in (graph, with_ranges):
        acbo_agents.make(name, each)
        for option in acbo_agents.AGENTS[name].defaults:
            with pytest.raises((ValueError, TypeError), match=option):
                acbo_agents.make(name, each, **{option: "misspelt"})


@pytest.mark.parametrize("package", [acbo_envs, acbo_agents, acbo_bench])
def test_every_public_name_has_a_docstring(package):
    assert package.__version__ == acbo_envs.__version__
    things = [getattr(package, name) for name in package.__all__]
    for kind in filter(inspect.isclass, things[:]):
        things += [getattr(kind, name, None) for name in dir(kind) if not name.startswith("_")]
    ours = [getattr(thing, "fget", thing) for thing in things]
    ours = [thing for thing in ours if str(getattr(thing, "__module__", "")).startswith("acbo")]
    assert len(ours) > 9 and not [thing for thing in ours if not inspect.getdoc(thing)]


def test_repr():
    expected = "<CBOMW(seed=3, beta=2) minimising 'cost' over 6 inputs, after 0 rounds>"
    assert repr(CBOMW(LAB, seed=3, beta=2)) == expected


@pytest.mark.parametrize("env_id", [GAME, "ACBO/SMS-v0"])
def test_reset_warns_of_options_that_it_ignores(env_id):
    for env in (gym.make(env_id), pettingzoo.make("parallel", env_id)):
        with pytest.warns(UserWarning, match=r"ignores the options \['horizon'\]"):
            env.reset(options={"horizon": 5})
