"""A user's columns, values and functions mean what they say, in any units."""

import io
import pickle
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acbo_agents import CBOMW, Random, load
from acbo_agents.data.views import MeasuredNodes
from acbo_envs import CausalGraph, Input, Node

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
UNITS = [(1, 0), (1e-15, 0), (1e9, 0), (1, 1e6), (1, -1e9)]  # a scale and an offset


def graph_of(*actions, **options):
    return CausalGraph(actions=actions, nodes=[Node("y", [a.name for a in actions])], **options)


def read(graph, log):
    agent = Random(graph)
    agent.feed(log)
    return agent.to_dataframe()


@pytest.mark.parametrize(("scale", "offset"), UNITS)
def test_a_value_between_levels_stays_there(scale, offset):
    part = Input("x", offset + scale * np.arange(3.0))
    x = offset + scale * np.linspace(0, 2, 41)
    assert read(graph_of(part), {"x": x, "y": x}).x.tolist() == x.tolist()
    with pytest.raises(ValueError, match="Row 0 of candidates"):
        graph_of(part, candidates={"x": x[8:9]})


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-15, 0), (1, 1e6)])
def test_a_float32_of_a_level_is_that_level(scale, offset, ordered):
    levels = offset + scale * np.array([0.1, 0.4, 0.7])
    table = {"x": levels.astype(np.float32), "y": levels}
    graph = graph_of(Input("x", levels, ordered=ordered), candidates=table)
    assert read(graph, table).x.tolist() == levels.tolist()
    assert graph.joint_actions.ravel().tolist() == [0, 1, 2]


@given(st.integers(0, 2**60), st.integers(2, 10**9), st.sampled_from([-1, 1]))
def test_an_undeclared_id_is_refused_however_near(first, step, slip):
    part = Input("lot", [first, first + step + 1000], ordered=False)
    agent = Random(graph_of(part))
    stray = {"lot": first + slip, "y": 1}
    agent.tell({"lot": first, "y": 1})
    among = {"lot": [first + slip]}
    for call in (
        partial(agent.tell, stray),
        partial(agent.feed, [stray]),
        partial(agent.ask, among=among),
    ):
        with pytest.raises(ValueError, match="its values are"):
            call()
    with pytest.raises(ValueError, match="candidates"):
        graph_of(part, candidates=[stray])


@pytest.mark.parametrize("stray", [20240100.0, "20240102", 20240101.25])
def test_nor_is_an_id_rounded_in_any_other_form(stray):
    with pytest.raises(ValueError, match="declare it"):
        read(graph_of(Input("lot", [20240101, 20250101], ordered=False)), [{"lot": stray, "y": 1}])


@pytest.mark.parametrize(
    ("levels", "expected"), [(["7", "8", None], ["7", "8"]), ([7, 8, "other", None], [7, 8])]
)
@pytest.mark.parametrize("dtype", [None, str])
def test_labels_that_look_like_numbers_are_read_from_a_file(levels, expected, dtype):
    table = pd.read_csv(io.StringIO("lot,y\n7,1\n8,2\n,3\n"), dtype=dtype)
    graph = graph_of(Input("lot", levels), candidates=table)
    assert read(graph, table).lot.tolist()[:2] == expected and len(graph.joint_actions) == 3


@pytest.mark.parametrize(("scale", "offset"), UNITS)
def test_a_set_node_that_differs_is_noticed_in_any_units(scale, offset):
    setter = Input("do", bounds=(offset, offset + 10 * scale), sets="z")
    graph = CausalGraph(actions=[setter], nodes=[Node("z"), Node("y", ["z"])])
    row = {"do": offset + scale * 10 / 3, "y": 0}
    read(graph, [row | {"z": offset + scale * 3.3333}])
    with pytest.warns(UserWarning, match="was set to"):
        read(graph, [row | {"z": offset + scale * 4}])


def with_formula(formula, *parents, **options):
    nodes = [Node("z", ["x"]), Node("y", parents or ["z"], mechanism=formula, **options)]
    return CausalGraph(actions=[Input("x", [0, 1])], nodes=nodes)


@pytest.mark.parametrize(("scale", "offset"), UNITS)
def test_a_formula_that_is_wrong_on_arrays_is_noticed_in_any_units(scale, offset):
    graph = with_formula(lambda z: offset + scale * (z + np.max(z)) / 2)
    y = read(graph, {"x": [0, 1], "z": [0.5, 1]}).y
    assert y.tolist() == [offset + scale * 0.5, offset + scale]


@pytest.mark.parametrize(("scale", "offset"), UNITS)
def test_another_formula_is_noticed_in_any_units(scale, offset, tmp_path):
    def graph(sign):
        return with_formula(lambda z: offset + sign * scale * z, noise=0)

    agent = CBOMW(graph(1), seed=0)
    for z in (0, 1, 0, 1):
        agent.tell({"x": z, "z": z})
    agent.save(tmp_path / "agent.json")
    batches = [len(load(tmp_path / "agent.json", graph(sign)).history) for sign in (1, -1)]
    assert batches == [4, 1]  # the rounds come as one log under another formula


@pytest.mark.parametrize(("scale", "offset"), UNITS)
def test_a_node_that_a_formula_needed_is_hidden_in_any_units(scale, offset):
    bounds = (offset, offset + 10 * scale)
    graph = with_formula(lambda z: offset + scale * max(z - 5, 0), bounds=bounds)
    for excess in (0, 1):
        coverage = MeasuredNodes(graph)
        coverage.add({"x": np.r_[0.0], "z": np.r_[np.nan], "y": np.r_[offset + scale * excess]})
        assert coverage.is_hidden(graph.nodes[0]) == bool(excess)


def test_a_known_target_is_computed_if_left_out_and_has_failed_if_blank(tmp_path):
    graph = with_formula(lambda z: 2 * z)
    agent = Random(graph)
    agent.tell({"x": 0, "z": 1})
    agent.tell({"x": 0, "z": 2, "y": None})
    with pytest.warns(UserWarning, match="counts as a failed trial"):
        agent.feed(pd.DataFrame({"x": [0, 1], "z": [3, 4], "y": [None, 8]}))
    agent.save(tmp_path / "agent.json")
    wider = replace(graph, actions=[Input("x", [0, 1, 2])])
    carried = load(tmp_path / "agent.json", wider).to_dataframe()
    for frame in (agent.to_dataframe(), read(graph, agent.to_dataframe()), carried):
        np.testing.assert_array_equal(frame.y, [2, np.nan, np.nan, 8])
    with pytest.warns(UserWarning, match="blank in every row"):
        assert read(graph, {"x": [0, 1], "z": [3, 4], "y": ["", ""]}).y.tolist() == [6, 8]


@given(st.permutations(range(4)), st.sampled_from([pd.Series, dict]))
def test_the_columns_of_candidates_are_matched_by_index(order, kind):
    table = pd.DataFrame({"a": list("pqrs"), "b": [9.0, 1.0, 5.0, 3.0]})
    actions = Input("a", list("pqrs")), Input("b", bounds=(0, 9))
    columns = {"a": kind(table.a), "b": kind(table.b.iloc[list(order)])}
    assert graph_of(*actions, candidates=columns) == graph_of(*actions, candidates=table)
    with pytest.raises(ValueError, match="index of 'b'"):
        graph_of(*actions, candidates=columns | {"b": table.b.set_axis([1, 2, 3, 4])})


SALTED = graph_of(Input("heat", bounds=(0, 99)), Input("salt", [None, 1, 5]))
BRINE = pd.DataFrame({"heat": [30, 50], "salt": [1, 5], "y": [12, 40]})


@pytest.mark.parametrize("name", ["heat", "salt", "y"])
@pytest.mark.parametrize("form", ["{} (g/L)", "{}[mM]", " {} / g L-1", "{}, %", "\ufeff{}"])
def test_a_heading_with_a_unit_is_refused_by_name(name, form):
    with pytest.raises(ValueError, match=f"'{name}' is missing, and there is .*Rename"):
        read(SALTED, BRINE.rename(columns={name: form.format(name).upper()}))


@pytest.mark.parametrize("heading", ["salt_g_per_L", "Added salt in grams"])
def test_an_optional_input_in_a_longer_heading_is_warned_of(heading):
    with pytest.warns(UserWarning, match=heading):
        read(SALTED, BRINE.rename(columns={"salt": heading}))
    assert read(SALTED, BRINE.assign(**{heading: 0})).salt.tolist() == [1, 5]
    assert read(SALTED, BRINE.rename(columns={"salt": "basalt_dust"})).salt.isna().all()


def test_an_input_in_the_index_is_read_and_empty_rows_are_not():
    assert read(SALTED, BRINE.set_index(["salt", "heat"])).equals(read(SALTED, BRINE))
    assert read(SALTED, BRINE.reindex([0, 7, 1, 8])).equals(read(SALTED, BRINE))


ABC = [Input(name, [0, 1, 2]) for name in "abc"]


def below(limit, *, c, a):
    return c + limit <= a


@pytest.mark.parametrize(
    "constraint",
    [
        lambda a, b, c: c < a,
        lambda c, b, a: c < a,
        lambda c, a: c < a,
        lambda a, margin=1, c=0: c + margin <= a,
        lambda **named: named["c"] < named["a"],
        partial(below, 1),
        lambda p, q, r: r < p,
        lambda a, _, last: last < a,
        lambda a, *rest: rest[-1] < a,
    ],
)
def test_a_constraint_is_matched_by_name_and_else_by_position(constraint):
    expected = [[a, b, c] for a in range(3) for b in range(3) for c in range(a)]
    graph = graph_of(*ABC, constraint=constraint)
    assert graph.joint_actions.tolist() == expected
    assert graph.changed(minimize=False) == graph


def test_a_constraint_follows_its_names_into_a_changed_or_pickled_graph():
    graph = pickle.loads(pickle.dumps(graph_of(*ABC, constraint=partial(below, 2))))
    assert graph.changed(actions=ABC[::-1]).joint_actions.tolist() == [[0, b, 2] for b in range(3)]


@pytest.mark.parametrize(
    "constraint",
    [
        lambda y: y,
        lambda a, b, y: y,
        lambda a, b, c, y: y,
        lambda y, *_: y,
        lambda p, y: y,
        lambda a, rain: a,
    ],
)
def test_a_constraint_on_an_outcome_is_refused(constraint):
    with pytest.raises(ValueError, match=r"no action.*Node\(at_most=\)"):
        graph_of(*ABC, adversary=[Input("rain")], constraint=constraint)


def test_a_constraint_with_other_names_still_goes_by_position_and_must_fit():
    with pytest.warns(UserWarning, match=r"'y' gets the value of 'b'.*at_most"):
        graph = graph_of(*ABC, constraint=lambda x, y, z: x + 2 <= y + 0 * z)
    with warnings.catch_warnings(action="error"):
        assert graph.changed().joint_actions.tolist() == [[0, 2, c] for c in range(3)]
    with pytest.raises(ValueError, match="Name its arguments"):
        graph_of(*ABC, constraint=lambda p, q: p < q)
