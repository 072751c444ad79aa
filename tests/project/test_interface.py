"""What an editor, a type checker and a program of an earlier release see."""

import inspect
from importlib import import_module
from typing import ClassVar

import gymnasium as gym
import pettingzoo
import pytest

import acbo_agents
import acbo_bench
import acbo_envs
from acbo_agents import CBOMW
from acbo_envs.moved import MOVED
from helpers import LAB

GAME = "ACBO/Alpine-Penny-v0"


@pytest.mark.parametrize("agent", acbo_agents.AGENTS.values())
def test_options_are_typed_and_documented_keywords_that_all_arrive(agent, monkeypatch):
    _, *keywords = inspect.signature(agent).parameters.values()
    assert all(p.kind is p.KEYWORD_ONLY and p.annotation is not p.empty for p in keywords)
    owner = next(parent for parent in agent.__mro__ if "__init__" in vars(parent))
    assert all(f" {p.name}: " in owner.__doc__ for p in keywords)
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


def test_the_names_of_release_0_1_lead_to_the_same_things():
    from acbo_agents.bounds import Bounds, Lemma1
    from acbo_agents.models import Model
    from acbo_agents.optimist import Optimist
    from acbo_envs.networks.adversaries import Situation

    exported = acbo_agents.Lemma1, acbo_agents.Model, acbo_agents.Optimist, acbo_envs.Situation
    assert exported == (Lemma1, Model, Optimist, Situation)
    assert isinstance(CBOMW(LAB).bounds, Bounds)


@pytest.mark.parametrize("package", [acbo_envs, acbo_agents, acbo_bench])
def test_every_public_name_has_a_docstring(package):
    assert package.__version__ == acbo_envs.__version__
    things = [getattr(package, name) for name in package.__all__]
    for kind in filter(inspect.isclass, things[:]):
        things += [getattr(kind, name, None) for name in dir(kind) if not name.startswith("_")]
    ours = [getattr(thing, "fget", thing) for thing in things]
    ours = [thing for thing in ours if getattr(thing, "__module__", "").startswith("acbo")]
    assert len(ours) > 9 and not [thing for thing in ours if not thing.__doc__]


def test_repr():
    expected = "<CBOMW(seed=3, beta=2) minimising 'cost' over 6 inputs, after 0 rounds>"
    assert repr(CBOMW(LAB, seed=3, beta=2)) == expected


@pytest.mark.parametrize("env_id", [GAME, "ACBO/SMS-v0"])
def test_reset_warns_of_options_that_it_ignores(env_id):
    for env in (gym.make(env_id), pettingzoo.make("parallel", env_id)):
        with pytest.warns(UserWarning, match=r"ignores the options \['horizon'\]"):
            env.reset(options={"horizon": 5})


@pytest.mark.parametrize("path", MOVED)
def test_a_module_that_has_moved_is_found_at_its_old_path(path):
    package, _, name = path.rpartition(".")
    module, first_heir = import_module(path), import_module(MOVED[path][0])
    assert getattr(import_module(package), name) is module
    assert {name for name in vars(first_heir) if name[0] != "_"} <= set(vars(module))
