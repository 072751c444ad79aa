from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from acbo_bench.formats.text import file_stem
from acbo_bench.reports.comparison import chance_to_beat, comparison_table, confidence_interval

NAMES = ["<b>x</b>", "=1+1", "a_b&c", "../x", "$\\bad$ [/x] |"]
samples = st.lists(st.integers(0, 9), min_size=2, max_size=12).map(
    lambda s: pd.Series(s, dtype=float)
)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.links = set(), set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.add(text)


@pytest.mark.slow
def test_names_stay_text_everywhere(acbo, tmp_path):
    agents = "".join(
        f"[[agents]]\nname = 'exp3'\nlabel = '{name}'\nparams = {{ tau = {tau} }}\n"
        for tau, name in enumerate(NAMES)
    )
    game = "games = [{ id = 'ACBO/Dropwave-Penny-v0', label = '../<b>$\\bad$' }]"
    (tmp_path / "study.toml").write_text(f"seeds = 2\nhorizon = 5\n{game}\n{agents}")
    printed = acbo("bench", "study.toml", "--jobs", 1, "--adversary", "drift", "--no-announce")
    acbo("report", "results")
    results = tmp_path / "results"
    assert all(name in printed for name in NAMES)
    assert {path.name for path in tmp_path.iterdir()} == {"study.toml", "results"}

    page = Page((results / "report.html").read_text())
    assert set(NAMES) <= page.texts and not {"b", "script", "link"} & page.tags
    assert "Opponent: drift." in page.texts
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    for name in ("summary.csv", "rounds.csv"):
        assert list(pd.read_csv(results / name).agent.unique()) == [NAMES[0], "'=1+1", *NAMES[2:]]
    latex, markdown = ((results / f"table.{kind}").read_text() for kind in ("tex", "md"))
    assert r"a\_b\&c" in latex and r"\textless{}b\textgreater{}x" in latex and r"\bad" not in latex
    assert r"a\_b\&c" in markdown and r"\<b\>x" in markdown and r"[/x] \|" in markdown


def test_a_folder_without_results_says_so(acbo):
    assert "holds no results" in acbo("report", "nothing", status=2)


@pytest.mark.slow
@given(st.text())
def test_file_names_are_plain(name):
    assert file_stem(name).replace("-", "").isalnum() and file_stem(name) != file_stem(name + ".")


@given(samples, samples)
def test_the_chance_to_beat_is_mann_whitneys(regrets, rivals):
    expected = stats.mannwhitneyu(rivals, regrets).statistic / (len(regrets) * len(rivals))
    assert chance_to_beat(regrets, rivals) == pytest.approx(expected)


def test_intervals_are_students():
    values = pd.Series([1.0, 2, 4, 9])
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert confidence_interval(values, 2) == f"4.00 [{low:.2f}, {high:.2f}]"


def test_agents_with_different_opponents_are_not_ranked():
    rounds = pd.DataFrame({"agent": list("abc"), "opponent": list("xxy"), "regret": np.arange(3.0)})
    table = comparison_table(rounds.assign(env="game", seed=0, reward=0.5))
    assert table["beats b"].tolist() == ["100%", "–", "–"]
