"""The built-in games' equations. ``a`` is the agent's action and ``b`` the adversary's."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Input, Node
from acbo_envs.networks.game import Game

VARIANTS = ("paper", "released")
Equations = dict[str, tuple[str, Callable[..., Any]]]


def _game(a: Sequence[Floats], b: Sequence[Floats], equations: Equations) -> Game:
    graph = CausalGraph(
        actions=[Input(f"a{i}", values.tolist()) for i, values in enumerate(a)],
        adversary=[Input(f"b{i}", values.tolist()) for i, values in enumerate(b)],
        nodes=[Node(name, parents.split()) for name, (parents, _) in equations.items()],
    )
    return Game(graph, {name: mechanism for name, (_, mechanism) in equations.items()})


def _penny_values(low: float, high: float, levels: int, released: bool) -> Floats:
    """Return levels that avoid the domain's middle, where the adversary could zero the reward."""
    margin = 0.005 if released else 0.05
    share = (np.arange(levels) + 0.5 * (levels % 2)) / (levels - 1) * (1 - 2 * margin) + margin
    return low + share * (high - low)


def _wave(x: Floats, lift: float = 0.0) -> Floats:
    return (lift + np.cos(3 * x)) / (2 + x**2 / 2)


def dropwave_penny(levels: int, released: bool) -> Game:
    return _game(
        [np.linspace(0, 2, levels)] * 2,
        [_penny_values(-1, 1, levels, released)],
        {"X0": ("a0 a1", np.hypot), "Y": ("X0 b0", lambda x0, b0: b0 * _wave(x0))},
    )


def dropwave_perturb(levels: int, released: bool) -> Game:
    reach = 5.12 if released else 10.24
    return _game(
        [np.linspace(-reach, reach, levels)] * 2,
        [np.linspace(-reach / 5, reach / 5, levels)],
        {
            "X0": ("a0 a1 b0", lambda a0, a1, b0: np.hypot(a0 - b0, a1)),
            "Y": ("X0", partial(_wave, lift=float(released))),
        },
    )


def _alpine(inputs: Sequence[str], released: bool) -> Equations:
    """Return a chain: each node multiplies the one before by −√v · sin v, v its inputs' sum."""

    def root(*v: Floats) -> Floats:
        return -np.sqrt(sum(v)) * np.sin(sum(v))

    def link(before: Floats, *v: Floats) -> Floats:
        return (-1 if released else 1) * root(*v) * before

    return {
        "X0": (inputs[0], root),
        "X1": (f"X0 {inputs[1]}", link),
        "X2": (f"X1 {inputs[2]}", link),
        "Y": (f"X2 {inputs[3]}", link),
    }


def alpine_penny(levels: int, released: bool) -> Game:
    b = np.linspace(1, 11, levels) if released else _penny_values(1, 11, levels, released)
    return _game([np.linspace(0, 10, levels)] * 3, [b], _alpine(["a0", "a1", "b0", "a2"], released))


def alpine_perturb(levels: int, released: bool) -> Game:
    return _game(
        [np.linspace(0, 10, levels)] * 4,
        [np.linspace(0, 2, levels)] * 3,
        _alpine(["a0 b0", "a1 b1", "a2 b2", "a3"], released),
    )


def _valley(v: Floats, v_next: Floats) -> Floats:
    return 10 - 100 * (v_next - v**2) ** 2 - (1 - v) ** 2


def rosenbrock_penny(levels: int, released: bool) -> Game:
    def link(before: Floats, a: Floats, a_next: Floats, b: Floats) -> Floats:
        return (_valley(a, a_next) + before) * b

    return _game(
        [np.linspace(0, 1, levels)] * 4,
        [_penny_values(0, 1, levels, released)] * 2,
        {"X0": ("a0 a1", _valley), "X1": ("X0 a1 a2 b0", link), "Y": ("X1 a2 a3 b1", link)},
    )


def rosenbrock_perturb(levels: int, released: bool) -> Game:
    sign = -1 if released else 1
    return _game(
        [np.linspace(-2, 2, levels)] * 4,
        [np.linspace(-1, 1, levels)] * 2,
        {
            "X0": ("a0 a1 b0", lambda a0, a1, b0: _valley(a0, a1 + sign * b0)),
            "X1": (
                "X0 a1 a2 b0 b1",
                lambda x0, a1, a2, b0, b1: _valley(a1 + sign * b0, a2 + sign * b1) + x0,
            ),
            "Y": ("X1 a2 a3 b1", lambda x1, a2, a3, b1: _valley(a2 + sign * b1, a3) + x1),
        },
    )


def _ackley(perturbations: str, penny: str) -> Equations:
    def mean_of(term: Callable[[Floats], Floats]) -> Callable[..., Any]:
        return lambda a0, a1, a2, a3, b0=0, b1=0: sum(map(term, (a0 + b0, a1 + b1, a2, a3))) / 4

    return {
        "X0": (f"a0 a1 a2 a3 {perturbations}", mean_of(np.square)),
        "X1": (f"a0 a1 a2 a3 {perturbations}", mean_of(lambda v: np.cos(2 * np.pi * v))),
        "Y": (
            f"X0 X1 {penny}",
            lambda x0, x1, b0=1: 20 * b0 * np.exp(-0.2 * np.sqrt(x0)) + np.exp(x1),
        ),
    }


def ackley_penny(levels: int, released: bool) -> Game:
    b = [_penny_values(-1, 1, levels, released)]
    return _game([np.linspace(-2, 2, levels)] * 4, b, _ackley("", penny="b0"))


def ackley_perturb(levels: int, released: bool) -> Game:
    b = [np.linspace(-1, 1, levels)] * 2
    return _game([np.linspace(-2, 2, levels)] * 4, b, _ackley("b0 b1", penny=""))


def stackelberg(levels: int, released: bool) -> Game:
    """A guard patrols spot a0 of a line. An intruder who prefers b0 sidesteps the guard to X0.

    The guard knows how the chance of a catch falls with distance, but not how intruders respond.
    """
    if released:
        raise AcboValueError(
            "The Stackelberg game is this library's own; it has no released variant."
        )
    spots = np.linspace(0, 1, levels).tolist()
    catch = Node("Y", ["a0", "X0"], mechanism=_catch_chance)
    graph = CausalGraph(
        actions=[Input("a0", spots)],
        adversary=[Input("b0", spots)],
        nodes=[Node("X0", ["a0", "b0"]), catch],
    )
    return Game(
        graph, {"X0": lambda a0, b0: b0 + 0.15 * np.tanh(2 * (b0 - a0)) + 0.1 * np.sin(5 * b0)}
    )


def _catch_chance(guard: Floats, intruder: Floats) -> Floats:
    return np.exp(-(((guard - intruder) / 0.2) ** 2))


PAPER_GAMES: dict[str, Callable[[int, bool], Game]] = {
    "Dropwave-Penny": dropwave_penny,
    "Dropwave-Perturb": dropwave_perturb,
    "Alpine-Penny": alpine_penny,
    "Alpine-Perturb": alpine_perturb,
    "Rosenbrock-Penny": rosenbrock_penny,
    "Rosenbrock-Perturb": rosenbrock_perturb,
    "Ackley-Penny": ackley_penny,
    "Ackley-Perturb": ackley_perturb,
}
GAMES = PAPER_GAMES | {"Stackelberg": stackelberg}


@lru_cache(maxsize=4)
def built_in(name: str, levels: int, variant: str) -> Game:
    game = GAMES[name](levels, variant == "released")
    game.rebuild = partial(built_in, name, levels, variant)
    return game
