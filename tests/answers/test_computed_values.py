import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import acbo_agents
from acbo_envs import CausalGraph, Input, Node

pytestmark = pytest.mark.filterwarnings("error")


def shop(cost=1.5):
    return CausalGraph(
        actions=[Input("price", bounds=(2, 8))],
        nodes=[
            Node("sales", ["price"]),
            Node("margin", ["price"], mechanism=lambda price: price - cost),
            Node("profit", ["sales", "margin"], mechanism=np.multiply),
        ],
    )


def sheet(rows, seed=0):
    price, sales = np.random.default_rng(seed).uniform((2, 10), (8, 90), (rows, 2)).T
    return pd.DataFrame({"price": price, "sales": sales})


def fed(log, graph=None):
    agent = acbo_agents.make("random", graph or shop())
    agent.feed(log)
    return agent


def assert_computed(frame, cost=1.5):
    np.testing.assert_allclose(frame.profit, frame.sales * (frame.price - cost))


def through_a_file(frame):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False, float_format="%.17g")))


@given(st.integers(0, 7), st.sampled_from(["price", "sales"]), st.booleans(), st.integers(0, 9))
def test_a_computed_value_follows_a_corrected_parent(row, column, saved, seed):
    agent = fed(sheet(8))
    frame = agent.to_dataframe()
    frame.loc[row, column] = 5.0
    frame = frame.sample(7, random_state=seed)
    agent.feed(through_a_file(frame) if saved else frame, replace=True)
    assert_computed(agent.to_dataframe())


def test_a_measured_value_stays_whatever_the_formula_gives(tmp_path):
    agent = fed(sheet(6))
    frame = agent.to_dataframe()
    frame.loc[2, "profit"] = 7.0
    agent.feed(frame, replace=True)
    agent.save(tmp_path / "agent.json")
    loaded = acbo_agents.load(tmp_path / "agent.json", shop(2.5))
    for other in (loaded, fed(agent.to_dataframe(), shop(2.5))):
        assert other.to_dataframe().profit[2] == 7
        assert_computed(other.to_dataframe().drop(2), 2.5)


def test_added_rows_are_computed_and_a_failed_trial_stays_failed():
    agent = fed(sheet(6))
    agent.tell({"price": 3, "sales": 20, "profit": None})
    agent.feed(agent.to_dataframe(), replace=True)
    with pytest.warns(UserWarning, match="blank in every new row, so it is computed"):
        agent.feed(pd.concat([agent.to_dataframe(), sheet(4, 1)], ignore_index=True), replace=True)
    assert np.isnan(agent.to_dataframe().profit[6])
    assert_computed(agent.to_dataframe().drop(6))


def test_blanks_that_count_as_failures_are_named():
    log = sheet(4).assign(profit=[1, None, None, 4])
    with pytest.warns(UserWarning, match="blank in 2 rows, and each counts as a failed trial"):
        assert fed(log).to_dataframe().profit.isna().sum() == 2


def test_a_value_that_was_set_goes_when_the_setting_does():
    graph = CausalGraph(
        actions=[Input("fix", [None, 3], sets="x")], nodes=[Node("x"), Node("y", ["x"])]
    )
    agent = fed([{"fix": 3, "y": 1}, {"fix": None, "x": 2, "y": 5}], graph)
    agent.feed(agent.to_dataframe().assign(fix=None), replace=True)
    assert agent.to_dataframe().x.isna().tolist() == [True, False]


def test_a_formula_that_changes_in_one_round_of_many_is_noticed(tmp_path):
    def graph(most):
        capped = Node("y", ["x"], mechanism=lambda x: np.minimum(x, most))
        return CausalGraph(actions=[Input("a", [0, 1])], nodes=[Node("x", ["a"]), capped])

    fed({"a": [0] * 100, "x": np.where(np.arange(100) == 1, 9, 0)}, graph(9)).save(tmp_path / "a")
    assert acbo_agents.load(tmp_path / "a", graph(5)).to_dataframe().y.max() == 5


def test_a_file_that_does_not_say_what_was_computed_opens_whole(tmp_path):
    path = tmp_path / "agent.json"
    agent = fed(sheet(6))
    agent.save(path)
    data = json.loads(path.read_text()) | {"format_version": 6}
    for turn in data["history"][0]:
        del turn["computed"]
    path.write_text(json.dumps(data))
    with pytest.warns(UserWarning, match=r"does not say whether \['margin'\] were measured"):
        assert acbo_agents.load(path, shop(2.5)).to_dataframe().equals(agent.to_dataframe())
    loaded = acbo_agents.load(path, shop())
    loaded.feed(loaded.to_dataframe().assign(sales=3.0), replace=True)
    assert_computed(loaded.to_dataframe())


def test_the_frame_can_be_written_as_parquet(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        fed(sheet(4)).to_dataframe().to_parquet(tmp_path / "log.parquet")
    assert_computed(fed(pd.read_parquet(tmp_path / "log.parquet"), shop(2.5)).to_dataframe(), 2.5)
