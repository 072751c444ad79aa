import copy
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from acbo_bench import load_results, plot_regret
from acbo_bench.formats import plots
from acbo_bench.formats.text import as_latex
from acbo_bench.reports import paper_tables, tables
from acbo_bench.reports.comparison import comparison_table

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
    assert r"sum & 12.0 $\pm$ 2.0 & \textendash{} \\" in paper_tables.files(partial)["regret.tex"]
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


def final_regrets(by_agent, game="ACBO/Dropwave-Penny-v0"):
    return pd.DataFrame(
        {"env": game, "agent": agent, "seed": seed, "regret": regret, "reward": -regret}
        for agent, regrets in by_agent.items()
        for seed, regret in enumerate(regrets)
    ).assign(opponent="x", round=1)


def bold_in(table):
    (row,) = [line for line in table.splitlines() if line.startswith("Dropwave-Penny &")]
    return ["textbf" in cell for cell in row.split("&")[1:]]


@pytest.mark.parametrize("name", ["regret.tex", "reward.tex"])
def test_bold_marks_all_that_a_paired_test_cannot_tell_from_the_best(name):
    best = np.array([1.0, 5, 9, 3])
    # The steady one is nearer to the best, and yet the only one that is surely behind.
    rounds = final_regrets(
        {
            "best": best,
            "steady": np.add(best, [0.1, 0.11, 0.1, 0.12]),
            "wild": np.add(best, [3, -1, 2, -1]),
        }
    )
    assert bold_in(paper_tables.files(rounds)[name]) == [True, False, True]
    assert not any(bold_in(paper_tables.files(rounds[rounds.seed == 0])[name]))
    flagged = paper_tables.files(rounds.assign(flagged=rounds.agent == "best"))[name]
    assert bold_in(flagged) == [False, True, True] and "is not ranked" in flagged


def test_small_regrets_keep_their_digits():
    rounds = final_regrets({"a": [0.0121, 0.0123], "b": [0.034, 0.036]})
    assert r"0.0122 $\pm$ 0.0001" in paper_tables.files(rounds)["regret.tex"]
    assert comparison_table(rounds)["regret"][0].startswith("0.0122 [")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_tables_fit_a_page_and_show_names_as_typed(tmp_path):
    typed = ['mine --fast "v2"', "a,,b ?` it's", "W" * 60, "a very long label " * 6]
    names = [*typed, *(f"agent-{i}" for i in range(8))]
    by_agent = {name: [1234.5 * i, 7.25] for i, name in enumerate(names)}
    rounds = pd.concat(final_regrets(by_agent, game) for game in ("ACBO/A-v0", "Mm" * 40))
    parts = [*paper_tables.files(rounds).values(), as_latex(comparison_table(rounds).iloc[::3])]
    start = r"\documentclass{article}\textwidth=6.75in\textheight=40in\pdfpageheight=45in"
    body = "\n\n".join(parts)
    (tmp_path / "page.tex").write_text(rf"{start}\begin{{document}}{body}\end{{document}}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "page.tex"]
    log = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout
    assert not re.findall(rb"Overfull .hbox.*", log)
    text = subprocess.check_output(["pdftotext", tmp_path / "page.pdf", "-"], text=True)
    assert 'mine --fast "v2"' in text and "a,,b ?" in text and "¿" not in text


def test_rounds_are_ticked_in_whole_numbers(results):
    figure = plots.curves_figure(results, results.iloc[:0], "regret", "regret", ["a&b", "$c$"])
    ticks = figure.axes[0].get_xticks()
    assert {1, 2} <= set(ticks) and (ticks % 1 == 0).all()


def test_an_agent_keeps_its_colour_between_studies():
    def looks(*agents):
        lines = plot_regret(final_regrets(dict.fromkeys(agents, (1, 2)))).axes[0].lines
        return {line.get_label(): (line.get_color(), line.get_linestyle()) for line in lines}

    first = looks("cbo-mw", "d-cbo-mw", "gp-mw", "mine")
    second = looks("mine", "exp3", "gp-mw", "d-cbo-mw")
    assert all(first[name][0] == second[name][0] for name in first.keys() & second.keys())
    assert len(set(first.values())) == 4


def test_a_far_reference_line_does_not_squash_the_agents(results):
    own = results[results.env == "g_1"]
    far = own.assign(agent="random", regret=1000 * own["round"])
    (axes,) = plots.regret_grid(own, far).axes
    assert own.regret.max() < axes.get_ylim()[1] < 2 * own.regret.max()
