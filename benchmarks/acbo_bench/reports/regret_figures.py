"""Which curves go in the figure of a whole study."""

import warnings

import pandas as pd
from matplotlib.figure import Figure

from acbo_bench.formats import plots
from acbo_bench.reports.overview import MOST_GAMES_SHOWN
from acbo_envs.graph import AcboTypeError, AcboValueError


def plot_regret(results: pd.DataFrame, measure: str = "regret") -> Figure:
    """Plot a figure for a paper: a panel per game, with each agent's mean and standard error.

    It is at most 7 inches wide, with 8-point text. For a PDF with TrueType fonts, set
    ``matplotlib.rcParams["pdf.fonttype"] = 42`` before you save it.

    Args:
        results: What ``load_results`` gives, or some of its rows. Runs without the measure are
            left out, with a warning.
        measure: ``"regret"``, ``"mean_reward"``, ``"exploitability"``, ``"dynamic_regret"``,
            ``"contextual_regret"`` or ``"breaches"``.
    """
    if measure not in plots.LABELS:
        raise AcboValueError(f"measure must be one of {list(plots.LABELS)}, got {measure!r}.")
    if not isinstance(results, pd.DataFrame):
        raise AcboTypeError(
            f"results must be what load_results gives, got {type(results).__name__}."
        )
    needed = ["env", "agent", "opponent", "round"]
    needed += ["run", "reward"] if measure == "mean_reward" else [measure]
    if missing := [column for column in needed if column not in results]:
        raise AcboValueError(f"results lacks {missing}. Pass rows of what load_results gives.")
    if measure == "mean_reward":
        results = plots.with_mean_reward(results)
    if results.empty or (absent := results[measure].isna()).all():
        raise AcboValueError(f"results has no row with {plots.LABELS[measure]}.")
    if absent.any():
        games = ", ".join(results.loc[absent, "env"].unique())
        warnings.warn(
            f"Runs without {plots.LABELS[measure]} are left out, in {games}.", stacklevel=2
        )
    return plots.regret_grid(results[~absent], results.iloc[:0], [measure])


def study_figure(rounds: pd.DataFrame, references: pd.DataFrame) -> Figure:
    """Plot regret in all of a study's games, with mean reward below if they fit in one row."""
    games = rounds["env"].nunique()
    if games > MOST_GAMES_SHOWN:
        return plots.across_games(rounds, references)
    if games > plots.PANELS_ACROSS:
        return plots.regret_grid(rounds, references)
    rounds = plots.with_mean_reward(rounds)
    references = plots.with_mean_reward(references)
    return plots.regret_grid(rounds, references, ["regret", "mean_reward"])
