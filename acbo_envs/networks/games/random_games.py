"""An endless family of games with random graphs and mechanisms, numbered from 0.

Every draw here defines ``ACBO/Random-v0``: any change to one needs a new id version.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import count
from typing import Any

import numpy as np
from numpy.random import RandomState  # NumPy freezes this stream, unlike its Generator's

from acbo_envs import checks
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Input, Node, whole_number
from acbo_envs.networks.game import Game

NOISY_SHARE = 1 / 6  # the probability that an instance has noise
MAX_ACTIONS = 8
MAX_PAIRS = 300_000  # pairs of the agent's and the adversary's joint actions
Function = Callable[..., Floats]
Edges = dict[str, list[str]]


def random_game(
    instance: int,
    *,
    shape: str | None = None,
    actions: int | None = None,
    levels: int | None = None,
) -> Game:
    """Return the game with this number. Report on numbers below 1000, and tune on the others.

    Args:
        shape: ``"chain"``, ``"tree"`` or ``"diamond"``.
        actions: How many action components there are. The adversary then has two.
        levels: How many levels each component has, on both sides.
    """
    if whole_number("instance", instance, 0) >= 2**32:
        raise AcboValueError(f"instance must be below 2**32, got {instance}.")
    if shape is not None:
        checks.one_of("shape", shape, SHAPES)
    if actions is not None:
        actions = whole_number("actions", actions, 2, MAX_ACTIONS)
    if levels is not None:
        levels = whole_number("levels", levels, 2, MAX_PAIRS)
    _check_size(actions, levels)
    return _instance(int(instance), shape, actions, levels)


def _check_size(actions: int | None, levels: int | None) -> None:
    """Check the largest possible draw, so that these options fail for all instances or for none."""
    pairs = (levels or 6) ** (actions or 4) * (levels or 4) ** 2
    if pairs > MAX_PAIRS:
        raise AcboValueError(
            f"A random game of this size has up to {pairs:,} pairs of actions, and the limit is "
            f"{MAX_PAIRS:,}. Set actions= or levels= lower."
        )


@lru_cache(maxsize=8)
def _instance(instance: int, shape: str | None, actions: int | None, levels: int | None) -> Game:
    # Drawn outside the rejection loop, so that rejection does not bias the shape or the noise.
    rng = RandomState([instance, 0, 0])
    drawn = _pick(rng, list(SHAPES))
    noisy = rng.rand() < NOISY_SHARE
    for attempt in count():
        rng = RandomState([instance, 1, attempt])
        graph, mechanisms = _draw(rng, SHAPES[shape or drawn], noisy, actions, levels)
        if _both_sides_matter(game := Game(graph, mechanisms)):
            break
    game.rebuild = partial(random_game, instance, shape=shape, actions=actions, levels=levels)
    return game


def _both_sides_matter(game: Game) -> bool:
    rewards = game.values[..., -1]
    rewards = (rewards - rewards.min()) / (np.ptp(rewards) or 1)
    on_average = rewards.mean(axis=1)
    shortfall = rewards.max(axis=0) - rewards
    return bool(
        on_average.max() - on_average.mean() >= 0.15
        and np.ptp(rewards, axis=1).mean() >= 0.1
        and shortfall.max(axis=1).min() >= 0.02  # no action is best whatever the adversary does
    )


def _draw(
    rng: RandomState,
    shape: Callable[[list[str]], Edges],
    noisy: bool,
    components: int | None,
    levels: int | None,
) -> tuple[CausalGraph, dict[str, Function]]:
    n_actions = components or rng.randint(2, 4 if noisy else 5)
    actions = [_input(f"a{i}", levels or rng.randint(4, 7)) for i in range(n_actions)]
    n_adversary = 2 if components else rng.randint(1, 3)
    adversary = [_input(f"b{i}", levels or rng.randint(3, 5)) for i in range(n_adversary)]
    edges = shape([action.name for action in actions])
    attacked = dict(zip(rng.permutation(list(edges)), adversary, strict=False))
    inputs = [*actions, *adversary]
    grids: Any = np.meshgrid(*(part.values for part in inputs), sparse=True)
    values = {part.name: grid for part, grid in zip(inputs, grids, strict=True)}
    nodes, mechanisms = [], {}
    for name, parents in edges.items():
        mechanism = _mechanism(rng, len(parents))
        if name in attacked:
            mechanism = _pick(rng, [_perturbed, _scaled, _gated])(rng, mechanism, len(parents))
            parents = [*parents, attacked[name].name]
        arguments = [values[parent] for parent in parents]
        mechanisms[name] = _onto_unit_range(mechanism, arguments)
        values[name] = mechanisms[name](*arguments)
        nodes.append(Node(name, parents, noise=rng.uniform(0.01, 0.06) if noisy else 0.0))
    return CausalGraph(nodes=nodes, actions=actions, adversary=adversary), mechanisms


def _pick(rng: RandomState, options: Sequence[Any]) -> Any:
    return options[rng.randint(len(options))]


def _input(name: str, levels: int) -> Input:
    return Input(name, np.linspace(0, 1, levels).tolist())


def _onto_unit_range(mechanism: Function, arguments: list[Floats]) -> Function:
    raw = mechanism(*arguments)
    low, span = raw.min(), max(np.ptp(raw), 1e-3)
    return lambda *parents: (mechanism(*parents) - low) / span


# Graphs: each node's parents, before the adversary's inputs are added.


def _chain(actions: list[str]) -> Edges:
    names = [f"X{i}" for i in range(len(actions) - 1)] + ["Y"]
    return {name: [*names[:i][-1:], actions[i]] for i, name in enumerate(names)}


def _tree(actions: list[str]) -> Edges:
    return {"X0": actions[::2], "X1": actions[1::2], "Y": ["X0", "X1"]}


def _diamond(actions: list[str]) -> Edges:
    top = actions[::3]
    left = actions[1::3]
    right = actions[2::3]
    return {"X0": top, "X1": ["X0", *left], "X2": ["X0", *right], "Y": ["X1", "X2"]}


SHAPES = {"chain": _chain, "tree": _tree, "diamond": _diamond}


# Curves, from about [0, 1] to about [0, 1].


def _line(rng: RandomState) -> Function:
    bend = rng.uniform(-0.8, 0.8)
    return lambda x: x + bend * x * (1 - x)


def _wave(rng: RandomState) -> Function:
    frequency, phase = rng.uniform(3, 9), rng.uniform(0, 2 * np.pi)
    return lambda x: 0.5 + 0.5 * np.sin(frequency * x + phase)


def _saturation(rng: RandomState) -> Function:
    middle, slope = rng.uniform(0, 0.8), rng.uniform(3, 15)
    return lambda x: 0.5 + 0.5 * np.tanh(slope * (x - middle))


def _kink(rng: RandomState) -> Function:
    corner, before = rng.uniform(0.2, 0.8), _pick(rng, [0, 0.5, 1])
    return lambda x: np.maximum(before * (corner - x) / corner, (x - corner) / (1 - corner))


def _peak(rng: RandomState) -> Function:
    top, width, trend = rng.uniform(0.1, 0.9), rng.uniform(0.1, 0.3), rng.uniform(0, 0.5)
    return lambda x: trend * x + (1 - trend) * np.exp(-(((x - top) / width) ** 2))


def _curve(rng: RandomState) -> Function:
    curve = _pick(rng, [_line, _wave, _saturation, _kink, _peak])(rng)
    return curve if rng.rand() < 0.5 else lambda x: curve(1 - x)


def _mechanism(rng: RandomState, parents: int) -> Function:
    """Draw a sum, product or minimum of one curve per parent, or a curve of their weighted mean."""
    curves = [_curve(rng) for _ in range(parents)]
    shares = rng.uniform(0.3, 1, parents)

    def curve_values(values: Sequence[Floats]) -> Floats:
        return np.stack(np.broadcast_arrays(*map(lambda f, x: f(x), curves, values)), axis=-1)

    def weighted_mean(values: Sequence[Floats]) -> Floats:
        return np.stack(np.broadcast_arrays(*values), axis=-1) @ shares / shares.sum()

    joins: list[Function] = [
        lambda *values: curve_values(values) @ shares / shares.sum(),
        lambda *values: (0.2 + 0.8 * curve_values(values)).prod(axis=-1),
        lambda *values: curve_values(values).min(axis=-1),
        lambda *values: curves[0](weighted_mean(values)),
    ]
    return _pick(rng, joins)


# What an adversary's input b, a node's last parent, does to its mechanism.


def _perturbed(rng: RandomState, mechanism: Function, parents: int) -> Function:
    moved, reach = rng.randint(parents), rng.uniform(0.2, 0.6)

    def perturbed(*values: Floats) -> Floats:
        *others, b = values
        others[moved] = others[moved] + reach * (b - 0.5)
        return mechanism(*others)

    return perturbed


def _scaled(rng: RandomState, mechanism: Function, parents: int) -> Function:
    """Scale the output about a pivot, by a factor that b may turn negative, as in Penny games."""
    pivot, reach = rng.uniform(0, 0.5), rng.uniform(0.4, 1.6)
    return lambda *values: (mechanism(*values[:-1]) - pivot) * (1 - reach * values[-1])


def _gated(rng: RandomState, mechanism: Function, parents: int) -> Function:
    """Suppress most of the output wherever one parent lies near b."""
    watched, width, kept = rng.randint(parents), rng.uniform(0.15, 0.35), rng.uniform(0, 0.5)

    def gated(*values: Floats) -> Floats:
        shut = np.abs(values[watched] - values[-1]) < width
        return mechanism(*values[:-1]) * np.where(shut, kept, 1)

    return gated
