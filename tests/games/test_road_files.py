"""TNTP files, read as the collection's notes describe them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acbo_envs.routing.paths import Paths
from acbo_envs.routing.roads import Roads
from acbo_envs.routing.tntp import read_demand, read_network
from games.test_routing import files, parallel, published

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# A road of 5 minutes with a toll of 900, and a free one of 6 minutes that is 20 miles long.
TOLLED = "1 2 100 1 5 0 4 0 900 1 ;\n1 3 100 10 3 0 4 0 0 1 ;\n3 2 100 10 3 0 4 0 0 1 ;\n"
ONE_PAIR = "Origin 1\n2 : 50;"
LINKS = [[1, 2, 900, 3, 6, 0.15, 4, 50, 0, 1], [2, 1, 800, 5, 7, 0.2, 2, 50, 0, 1]]


def tabbed(rows, gap="\t"):
    return "".join(f"\t{gap.join(map(str, row))}\t;\n" for row in rows)


def network(folder, text):
    return read_network(files(folder, text)["network"])


@pytest.mark.parametrize(
    ("header", "costs"),
    [
        ("<TOLL FACTOR> 0.02", {1: 23, 2: 6}),
        ("<TOLL FACTOR> 0", {1: 5, 2: 6}),
        ("<TOLL FACTOR> 0.02\n<DISTANCE FACTOR> 1", {1: 24, 2: 26}),
        ("~ from to capacity length time b power speed critical_speed lanes", {1: 5, 2: 6}),
    ],
)
def test_tolls_and_lengths_count_at_the_files_factors(tmp_path, header, costs):
    paths = files(tmp_path, f"{header}\n{TOLLED}", ONE_PAIR)
    env = parallel(**paths, learners=1, detour=9, horizon=1)
    ((name, driver),) = env.drivers.items()
    assert [len(route) for route in driver.routes] == sorted(costs, key=costs.get)
    env.reset(seed=0)
    env.step({name: 1})
    assert env.raw_regret(name) == pytest.approx(50 * abs(costs[1] - costs[2]))


def test_tolls_that_cannot_count_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="tolls of 1 link .* <TOLL FACTOR>"):
        network(tmp_path, TOLLED.replace(" 0 1 ;", " 0.0E+01 1 ;"))
    with pytest.warns(UserWarning, match="Put it in the network's file"):
        read_demand(files(tmp_path, trips=f"<TOLL FACTOR> 2\n{ONE_PAIR}")["demand"])


@pytest.mark.parametrize(
    ("name", "link"), [("Town-Asym_net.tntp", "3 0.15 4"), ("town_net.tntp", "0.75 0.1 1.5")]
)
def test_an_asymmetric_network_is_warned_of(tmp_path, name, link):
    (tmp_path / name).write_text(f"1 2 900 1 {link} ;")
    with pytest.warns(UserWarning, match="asymmetric"):
        read_network(tmp_path / name)


def test_of_the_published_networks_only_terrassa_is_warned_of(data):
    for name in ("Anaheim", "Barcelona", "Berlin-Friedrichshain", "Braess-Example", "SiouxFalls"):
        read_network(published(data, name)["network"])
    with pytest.warns(UserWarning, match="asymmetric"):
        read_network(published(data, "Terrassa-Asymmetric")["network"])


@pytest.mark.parametrize(
    "cut",
    [
        "1\t{}\t0\t1\t1\t0.15\t4",
        "1\t{}\t9\t0.0\tinf\t0.15\t4",
        "1\t{}\t0\t0.0\t\t0.15\t4",  # as in Munich
        "<NUMBER OF ZONES> 9",
    ],
)
@pytest.mark.parametrize("zone", [2, 9])
def test_a_zone_that_is_cut_off_loses_only_its_own_trips(tmp_path, cut, zone):
    net = f"1\t3\t9\t1\t1\t0.15\t4\n3\t1\t9\t1\t1\t0.15\t4\n{cut.format(zone)}"
    trips = f"Origin 1\n3 : 6; {zone} : 1;\nOrigin {zone}\n1 : 1;"
    with pytest.warns(UserWarning) as caught:
        env = parallel(**files(tmp_path, net, trips), learners="all")
    assert f"2 pairs of nodes, such as 1 to {zone}, with 25% of" in str(caught[-1].message)
    assert [(d.origin, d.destination) for d in env.drivers.values()] == [(1, 3)]
    assert env.links()["loads"] == [6, 0]


@pytest.mark.parametrize("column", [3, 7, 8])
@pytest.mark.parametrize("emptied", [[0], [0, 1]])
def test_an_empty_cell_shifts_no_column(tmp_path, column, emptied):
    rows = np.array(LINKS, dtype=object)
    rows[emptied, column] = ""
    times = network(tmp_path, tabbed(rows)).times(np.array([900, 1600]))
    assert times == pytest.approx([6 * 1.15, 7 * 1.8])


@pytest.mark.parametrize("width", [7, 9, 11])
@pytest.mark.parametrize("emptied", [[0], [0, 1]])
def test_an_empty_cell_among_fewer_or_more_columns(tmp_path, width, emptied):
    """Only the headings can show a column that is empty throughout."""
    headings = "tail head capacity length time b power speed toll type lanes"
    header = "~" + tabbed([headings.split()[:width]]) if len(emptied) > 1 else ""
    rows = np.array([[*link, 2][:width] for link in LINKS], dtype=object)
    rows[emptied, 3] = ""
    assert network(tmp_path, header + tabbed(rows)).free_flow.tolist() == [6, 7]


@pytest.mark.parametrize(("column", "name"), [(2, "capacity"), (4, "free-flow time"), (5, "B")])
def test_an_open_link_needs_its_figures(tmp_path, column, name):
    rows = np.array(LINKS, dtype=object)
    rows[1, column] = ""
    with pytest.raises(ValueError, match=f"line 2: the {name} must be"):
        network(tmp_path, tabbed(rows))


def test_an_empty_cell_between_semicolons(tmp_path):
    text = "1;2;900;;6;0.15;4;50;0;1\n2;1;800;5;7;0.2;2;50;0;1;"
    assert network(tmp_path, text).free_flow.tolist() == [6, 7]


def test_a_space_in_a_number_shifts_no_column(tmp_path):
    with pytest.raises(ValueError, match=r"line 2: the capacity .* got '1 800'"):
        network(tmp_path, tabbed(LINKS).replace("800", "1 800"))


def test_tabs_that_line_up_columns_are_no_cells(tmp_path):
    text = tabbed(LINKS[:1], "\t\t") + tabbed(LINKS[1:]).replace("800", "800\t")
    assert network(tmp_path, text).free_flow.tolist() == [6, 7]


def test_a_short_line_without_tabs_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="line 3: a cell may be missing"):
        network(tmp_path, "~ capacity power\n1 2 900 3 6 0.15 4 50\n2 1 800 7 0.2 2 50")


def test_a_comma_may_stand_before_a_flow(tmp_path):
    demand = read_demand(files(tmp_path, trips="Origin 1\n2 , 6.5 ; 3,1;")["demand"])
    assert demand.flows.tolist() == [6.5, 1]
    with pytest.raises(ValueError, match="flow must be a number"):
        read_demand(files(tmp_path, trips="Origin 1\n2 : 6,5;")["demand"])


@given(st.integers(0, 10**6), st.sampled_from([1e9, 1e12, 1e300]))
def test_one_huge_time_changes_no_other_route(seed, huge):
    rng = np.random.default_rng(seed)
    tails, heads = np.c_[[1, 2], rng.integers(1, 7, (2, 16)), [7, 8]]
    times = np.r_[30, rng.integers(1, 9, 16)]
    ones = np.ones(18)

    def routes(last):
        paths = Paths(Roads(tails, heads, ones, np.append(times, last), ones, ones))
        return [route.tolist() for route in paths.routes(1, 2, 5, 3)]

    assert routes(huge) == routes(9.0)
