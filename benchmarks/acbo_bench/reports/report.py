"""One self-contained HTML page from a result folder."""

import base64
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from acbo_bench.formats import plots
from acbo_bench.formats.text import as_latex, as_markdown
from acbo_bench.formats.writing import replace_outputs
from acbo_bench.kinds.table import Details, Played, kind_of_entry
from acbo_bench.reports import overview, paper_tables, recommendations, tables
from acbo_bench.reports.comparison import comparison_table
from acbo_bench.studies import store
from acbo_bench.studies.store import Entry


def write_report(folder: Path) -> list[Path]:
    """Write report.html, table.md and table.tex for every run in ``folder``, and return the paths.

    Games with regret also get regret.tex and reward.tex.
    """
    runs = tables.stored_runs(folder)
    references = store.read_all(folder / "references")
    by_regret, by_value = recommendations.split(runs)
    parts: dict[str, Any] = {}
    texts: list[pd.DataFrame] = []
    for_paper: dict[str, str] = {}
    if by_regret:
        rounds = tables.with_flags_shown(tables.rounds_table(by_regret))
        games = tables.games_by_name(by_regret, store.read_all(folder / "games"))
        for_paper = paper_tables.of_study(rounds, by_regret, games)
        parts |= _regret_parts(rounds, by_regret, references, games)
        texts += [parts[name] for name in ("overview", "every_game") if name in parts]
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
    replace_outputs(folder, {**files, **for_paper}, keep_others=True)
    return [folder / name for name in files | for_paper]


def _recommendation_parts(runs: Sequence[Entry], references: Sequence[Entry]) -> dict[str, Any]:
    summary = recommendations.summary_table(recommendations.trials_table(runs, references))
    return {
        "recommended": list(recommendations.as_text(summary)),
        "recommended_note": recommendations.NOTE,
        "recommended_figure": _embedded({"true values": recommendations.figure(summary)}),
    }


def _regret_parts(
    rounds: pd.DataFrame,
    runs: Sequence[Entry],
    reference_runs: Sequence[Entry],
    games: Mapping[str, Entry],
) -> dict[str, Any]:
    references = tables.reference_table(runs, reference_runs)
    natural = tables.in_natural_units(rounds, games)
    table = comparison_table(natural)
    rows_of = dict(zip(rounds["env"].unique(), table.groupby("game", sort=False), strict=True))
    agents = list(rounds["agent"].unique())
    scaled = tables.scaled_only(rounds, runs)
    hidden = set(scaled["env"]) - set(overview.games_to_show(scaled))
    sections = []
    for name, own in rounds[~rounds["env"].isin(hidden)].groupby("env", sort=False):
        played = Played(games.get(name, {}), own, references[references["env"] == name], runs)
        sections.append(_section(name, played, agents) | _own_table(rows_of[name][1]))
    if table["opponent"].nunique() == 1:
        table = table.drop(columns="opponent")
    parts = {"every_game": table, "sections": sections, "mixed_opponents": tables.MIXED_OPPONENTS}
    parts["flagged"] = tables.FLAGGED if rounds["flagged"].any() else ""
    if scaled.empty:
        return parts
    overall = overview.overview_table(scaled, references)
    lines = references[references["env"].isin(scaled["env"])]
    return parts | {
        "overview": overview.as_text(overall),
        "overview_title": overview.title(overall),
        "overview_note": overview.NOTE,
        "across": _embedded({"regret": plots.across_games(scaled, lines)} if hidden else {}),
        "hardest_note": overview.hardest_note(scaled),
    }


def _own_table(rows: pd.DataFrame) -> dict[str, Any]:
    opponents = list(rows["opponent"].unique())
    rows = rows.drop(columns=["game", "opponent"] if len(opponents) == 1 else "game")
    return {"table": rows.loc[:, (rows != "").any()], "opponents": opponents}


def _section(name: str, played: Played, agents: list[str]) -> dict[str, Any]:
    own = plots.with_mean_reward(played.rounds)
    references = plots.with_mean_reward(played.references)
    figures = {}
    for column, label in plots.LABELS.items():
        if own[column].notna().all():
            # Reference runs may have been stored without a measure that the agents' have.
            whole = column in references and references[column].notna().all()
            lines = references if whole else references.iloc[:0]
            figures[label] = plots.curves_figure(own, lines, column, label, agents)
    details = kind_of_entry(played.game).for_page(played, agents) if played.game else Details()
    return {
        "name": name,
        "extra": details.table,
        "note": " ".join(details.notes),
        "figures": _embedded(figures | details.figures),
        "maps": _embedded(details.maps),
        "settings": _settings(played.runs, played.rounds),
    }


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
