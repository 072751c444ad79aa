import copy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from acbo_bench import load_results, plot_regret
from acbo_bench.formats import plots
from acbo_bench.reports import paper_tables, tables

STORE = Path(__file__).parents[1] / "stored" / "store-3"


@pytest.fixture
def results():
    slopes = {("g_1", "a&b"): 1, ("g_1", "$c$"): 2, ("g2", "a&b"): 4, ("g2", "$c$"): -1}
    return pd.DataFrame(
        {"env": env, "agent": agent, "seed": seed, "round": t, "run": f"{env}{agent}{seed}"}
        | {"regret": slope * t + 2 * seed, "reward": slope / 10, "opponent": "x"}
        for (env, agent), slope in slopes.items()
        for seed in range(2)
        for t in (1, 2)
    )


def test_the_latex_table(results):
    files = paper_tables.files(results)
    rows = [line for line in files["regret.tex"].splitlines() if line.endswith(r"\\")]
    assert rows == [
        r"game & a\&b & \$c\$ \\",
        r"g\_1 & \textbf{3.0 $\pm$ 1.0} & 5.0 $\pm$ 1.0 \\",
        r"g2 & 9.0 $\pm$ 1.0 & \textbf{$-$1.0 $\pm$ 1.0} \\",
        r"sum & 12.0 $\pm$ 2.0 & \textbf{4.0 $\pm$ 2.0} \\",
    ]
    assert r"g2 & \textbf{0.400" in files["reward.tex"]


def test_the_latex_table_ranks_only_like_with_like(results):
    partial = results[(results.env == "g_1") | (results.agent == "a&b")]
    assert r"sum & 12.0 $\pm$ 2.0 & -- \\" in paper_tables.files(partial)["regret.tex"]
    mixed = paper_tables.files(results.assign(opponent=results.agent))["regret.tex"]
    assert "textbf" not in mixed and "different opponents" in mixed


def test_the_figure_shows_the_means_of_a_filtered_frame(results):
    (axes,) = plot_regret(results[results.env == "g2"]).axes
    curves = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    assert curves == {"a&b": [5, 9], "$c$": [0, -1]}
    assert list(plot_regret(results, "mean_reward").axes[0].lines[0].get_ydata()) == [0.1, 0.1]


def test_the_figure_says_what_it_cannot_show(results):
    with pytest.raises(ValueError, match="no row with regret"):
        plot_regret(results[results.env == "typo"])
    with pytest.raises(ValueError, match="from the first"):
        plot_regret(results[results["round"] > 1], "mean_reward")
    with pytest.warns(UserWarning, match="left out, in g2"):
        plot_regret(results.assign(regret=np.where(results.env == "g2", np.nan, 1)))


def test_the_pdf_is_reproducible_with_truetype_fonts():
    first, second = (plots.files("x", plot_regret(load_results(STORE)))["x.pdf"] for _ in range(2))
    assert first == second and b"/FontFile2" in first
    assert not any(word in first for word in (b"CreationDate", b"/Type3", b"/Subtype /Image"))


def test_an_own_opponent_is_called_by_its_name():
    def against(name, source):
        run = copy.deepcopy(tables.stored_runs(STORE)[0])
        run["settings"]["game"]["options"]["adversary"] = f"function {source}"
        run["labels"]["opponent"] = name
        return run

    rounds = tables.rounds_table([against("Grudge", "12ab"), against("Tit", "34cd")])
    assert set(rounds.opponent) == {"Grudge", "Tit"}
    assert "ACBO/Dropwave-Penny-v0 (adversary=Grudge)" in set(rounds.env)
    edited = tables.rounds_table([against("Grudge", "12ab"), against("Grudge", "34cd")])
    assert edited.env.nunique() == 2 and edited.opponent.str.startswith("Grudge").all()
