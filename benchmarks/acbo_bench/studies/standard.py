"""The standard suite. It is frozen: any change to its games or seeds needs a new ``VERSION``."""

from pathlib import Path
from typing import NamedTuple

from acbo_bench.studies.study import GameSpec

VERSION = "standard-v1"
SEEDS = range(5)
# The final figures of our agents and of random play. `acbo bench standard --rerun` remakes them.
SHIPPED_RUNS = Path(__file__).with_name(f"{VERSION}.csv")
AGENTS = ("cbo-mw", "gp-mw", "mcbo", "exp3", "random")
# Where the joint actions cannot be listed, these two play in their distributed forms.
DISTRIBUTED = {"cbo-mw": "d-cbo-mw", "gp-mw": "d-gp-mw"}
UNPLAYABLE = {("mcbo", "city")}  # it has no distributed form, and cannot search over depots


class SuiteGame(NamedTuple):
    """A game of the suite.

    Attributes:
        kind: The group of games that it is reported with.
        tuned: Whether any default of our agents was chosen on it, even with other seeds.
        listed: Whether its joint actions are few enough to be listed.
    """

    spec: GameSpec
    kind: str
    tuned: bool = False
    listed: bool = True

    @property
    def name(self) -> str:
        return str(self.spec.label)


def _tuned(name: str, kind: str, listed: bool = True, **options: int) -> SuiteGame:
    return SuiteGame(GameSpec(f"ACBO/{name}-v0", options, name), kind, True, listed)


def _random(kind: str, instances: list[int], **sizes: int) -> list[SuiteGame]:
    return [
        SuiteGame(
            GameSpec("ACBO/Random-v0", {"instance": k, "horizon": 500, **sizes}, f"{kind} {k}"),
            kind,
        )
        for k in instances
    ]


def _town(instance: int) -> SuiteGame:
    options = {"instance": instance, "learners": 5}
    return SuiteGame(GameSpec("ACBO/Routing-v0", options, f"routing {instance}"), "routing")


# Each generated family gives its first instances that fit the kind. No setting was chosen on an
# instance below 1000.
GAMES = [
    *(
        _tuned(f"{function}-{adversary}", "paper")
        for function in ("Dropwave", "Alpine", "Rosenbrock", "Ackley")
        for adversary in ("Penny", "Perturb")
    ),
    *_random("large", [0, 1, 2, 3], actions=5, levels=4),
    *_random("noisy", [2, 3, 7, 13]),
    # Without noise, and cbo-mw 0.6.0 was still losing 0.02 a round in rounds 750 to 1,500.
    *_random("hard", [8, 9, 12, 14]),
    _tuned("SMS", "city", listed=False, horizon=100),
    _town(0),
    _town(1),
    _tuned("WindFarm", "systems", listed=False),
    _tuned("Feeder", "systems"),
]
