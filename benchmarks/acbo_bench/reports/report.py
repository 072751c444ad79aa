"""One self-contained HTML page from a result folder."""

import base64
import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from acbo_agents.data.files import write_atomically
from acbo_bench.reports import city_outputs, overview, plots, recommendations, road_outputs, tables
from acbo_bench.reports.comparison import comparison_table
from acbo_bench.reports.text import as_latex, as_markdown
from acbo_bench.studies import store
from acbo_bench.studies.store import Entry
from acbo_envs.drawing import draw_graph
from acbo_envs.graph import from_data


def write_report(folder: Path) -> list[Path]:
    """Write report.html, table.md and table.tex for every run in ``folder``."""
    runs = tables.stored_runs(folder)
    references = store.read_all(folder / "references")
    by_regret, by_value = recommendations.split(runs)
    parts: dict[str, Any] = {}
    texts: list[pd.DataFrame] = []
    if by_regret:
        parts |= _regret_parts(by_regret, references, store.read_all(folder / "games"))
        texts += [parts["overview"], parts["every_game"]]
    if by_value:
        parts |= _recommendation_parts(by_value, references)
        texts += [table.rename(columns={"agent": title}) for title, table in parts["recommended"]]
    pages = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    page = pages.get_template("report.html.jinja").render(
        parts, runs=len(runs), versions=sorted({run["settings"]["version"] for run in runs})
    )
    files = {
        "report.html": page,
        "table.md": "\n".join(map(as_markdown, texts)),
        "table.tex": "\n".join(map(as_latex, texts)),
    }
    for name, content in files.items():
        write_atomically(folder / name, content)
    return [folder / name for name in files]


def _recommendation_parts(runs: Sequence[Entry], references: Sequence[Entry]) -> dict[str, Any]:
    summary = recommendations.summary_table(recommendations.trials_table(runs, references))
    return {
        "recommended": list(recommendations.as_text(summary)),
        "recommended_note": recommendations.NOTE,
        "recommended_figure": _embedded({"true values": recommendations.figure(summary)}),
    }


def _regret_parts(
    runs: Sequence[Entry], reference_runs: Sequence[Entry], descriptions: Sequence[Entry]
) -> dict[str, Any]:
    rounds = tables.rounds_table(runs)
    references = tables.reference_table(runs, reference_runs)
    games = tables.games_by_name(runs, descriptions)
    table, agents = comparison_table(rounds), list(rounds["agent"].unique())
    overall, shown = overview.overview_table(rounds), overview.games_to_show(rounds)
    many = len(shown) < rounds["env"].nunique()
    sections = [
        _section(name, games.get(name), runs, own, references[references["env"] == name], agents)
        | _own_table(table[table["game"] == name])
        | {"settings": _settings(runs, own)}
        for name, own in rounds[rounds["env"].isin(shown)].groupby("env", sort=False)
    ]
    if table["opponent"].nunique() == 1:
        table = table.drop(columns="opponent")
    across = {"regret": plots.across_games(rounds, references)} if many else {}
    return {
        "overview": overview.as_text(overall),
        "overview_title": overview.title(overall),
        "overview_note": overview.NOTE,
        "across": _embedded(across),
        "hardest_note": overview.hardest_note(rounds),
        "every_game": table,
        "sections": sections,
        "mixed_opponents": tables.MIXED_OPPONENTS,
    }


def _own_table(rows: pd.DataFrame) -> dict[str, Any]:
    opponents = list(rows["opponent"].unique())
    rows = rows.drop(columns=["game", "opponent"] if len(opponents) == 1 else "game")
    return {"table": rows.loc[:, (rows != "").any()], "opponents": opponents}


def _section(
    name: str,
    game: Entry | None,
    runs: Sequence[Entry],
    rounds: pd.DataFrame,
    references: pd.DataFrame,
    agents: list[str],
) -> dict[str, Any]:
    own, scale = _with_mean_reward(rounds), _with_mean_reward(references)
    figures = {
        label: plots.curves_figure(own, scale, column, label, agents)
        for column, label in (("regret", "regret"), ("mean_reward", "mean reward so far"))
    }
    maps, extra, note = {}, None, ""
    if game and (roads := game.get("roads")):
        maps["over time"] = road_outputs.curves(rounds, references, roads)
        maps["loads"] = road_outputs.network(rounds, runs, roads)
        extra, note = road_outputs.as_text(rounds, references, roads), road_outputs.NOTE
    elif game:
        graph = from_data(game["graph"])
        figures["causal graph"] = plots.single(partial(draw_graph, graph=graph))
    if game and (city := game["city"]):
        figures["trips served"] = city_outputs.trips_figure(rounds, city, agents)
        for agent in rounds["agent"].unique():
            maps[f"allocation of {agent}"] = city_outputs.allocation_figure(rounds, city, agent)
        extra, note = city_outputs.trips_as_text(rounds, references, city), city_outputs.HINDSIGHT
    pictures = {"figures": _embedded(figures), "maps": _embedded(maps)}
    return {"name": name, "extra": extra, "note": note} | pictures


def _with_mean_reward(rounds: pd.DataFrame) -> pd.DataFrame:
    if rounds.empty:
        return rounds
    return rounds.assign(mean_reward=rounds.groupby("run")["reward"].cumsum() / rounds["round"])


def _embedded(figures: dict[str, Figure]) -> dict[str, str]:
    return {name: base64.b64encode(plots.png(figure)).decode() for name, figure in figures.items()}


def _settings(runs: Sequence[Entry], rounds: pd.DataFrame) -> str:
    by_key = {store.digest(run["settings"]): run["settings"] for run in runs}
    agents = {
        name: by_key[key]
        for name, key in rounds.groupby("agent", sort=False)["run"].first().items()
    }
    parts = {"game": next(iter(agents.values()))["game"]} | {
        f"agent {name}": settings["agent"] for name, settings in agents.items()
    }
    return "\n".join(
        f"{name}: {json.dumps(part, ensure_ascii=False)}" for name, part in parts.items()
    )
