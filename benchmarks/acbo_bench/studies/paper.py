"""The paper's protocol: a small sweep, and then ten fresh seeds, with the printed algorithms.
Its three parts have their own agents and sweeps, which a study file cannot express."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from acbo_agents import PAPER
from acbo_bench.studies.study import AgentSpec, GameSpec, Study
from acbo_envs import NETWORK_IDS
from acbo_envs.graph import AcboValueError

CITY_ID = "ACBO/SMS-v0"
CITY = "city"
PARTS_BY_VARIANT = {"paper": "printed", "released": "released"}
PARTS = (*PARTS_BY_VARIANT.values(), CITY)

# The paper gives no grid. Every learner gets four settings, of which one is the theory's.
_WITH_WEIGHTS: dict[str, list[Any]] = {"beta": ["theory", 0.5], "tau": ["theory", 3.0]}
_WITHOUT_WEIGHTS: dict[str, list[Any]] = {"beta": ["theory", 0.5, 1.0, 4.0]}
_NETWORK_TUNING_SEEDS = range(1000, 1003)
_CITY_TUNING_SEEDS = range(1000, 1002)  # a run there takes twenty times as long


def _swept(name: str, sweep: Mapping[str, Sequence[Any]]) -> AgentSpec:
    fixed = {option: value for option, value in PAPER.items() if option not in sweep}
    return AgentSpec(name, fixed, sweep=sweep)


_NETWORK_AGENTS = [
    _swept("cbo-mw", _WITH_WEIGHTS),
    _swept("gp-mw", _WITH_WEIGHTS),
    _swept("mcbo", _WITHOUT_WEIGHTS),
    _swept("gp-ucb", _WITHOUT_WEIGHTS),
]
_CITY_AGENTS = [
    _swept("d-cbo-mw", _WITH_WEIGHTS),
    _swept("d-gp-mw", _WITH_WEIGHTS),
    AgentSpec("random"),
]


def whole() -> Study:
    """Return all games and agents, for flags to filter. Split it with ``parts`` before running."""
    games = [GameSpec(game, {"variant": v}) for v in PARTS_BY_VARIANT for game in NETWORK_IDS]
    return Study([*games, GameSpec(CITY_ID)], _NETWORK_AGENTS + _CITY_AGENTS)


def part_of(env_id: str, options: Mapping[str, Any]) -> str | None:
    """Return the part of the paper that a game belongs to, or None if it is not in the paper."""
    if env_id in NETWORK_IDS:
        return PARTS_BY_VARIANT[options.get("variant", "paper")]
    return CITY if env_id == CITY_ID else None


def parts(study: Study) -> dict[str, Study]:
    """Return a study for each part. An agent that is not the paper's plays in all of them."""
    if others := [game.id for game in study.games if not part_of(game.id, game.options)]:
        raise AcboValueError(f"{others[0]} is not in the paper. Run it without the study `paper`.")
    found = {}
    # The city comes first, so that a mistake in its files shows at once.
    for part in (CITY, *PARTS_BY_VARIANT.values()):
        games = [game for game in study.games if part_of(game.id, game.options) == part]
        elsewhere = _NETWORK_AGENTS if part == CITY else _CITY_AGENTS
        agents = [agent for agent in study.agents if agent not in elsewhere]
        if games and agents:
            found[part] = replace(
                study,
                games=[_with_own_options(game) for game in games],
                agents=agents,
                tuning_seeds=_CITY_TUNING_SEEDS if part == CITY else _NETWORK_TUNING_SEEDS,
            )
    if not found:
        raise AcboValueError(
            "The paper plays none of these agents on these games. Change --agent or --env."
        )
    used = {name for own in found.values() for game in own.games for name in game.options}
    if unused := {name for game in study.games for name in game.options} - used - {"variant"}:
        raise AcboValueError(f"None of the games that would be played takes {sorted(unused)}.")
    return found


def _with_own_options(game: GameSpec) -> GameSpec:
    """Drop the options meant for other parts, since flags set their options on every game."""
    if game.id == CITY_ID:
        names = set(game.options) - {"adversary"}
    else:
        names = {"variant", "horizon", "adversary"}
    return replace(game, options={n: value for n, value in game.options.items() if n in names})
