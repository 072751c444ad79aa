"""All that an agent may know of a game, and its stored form; it imports nothing else of ours."""

from acbo_envs.graph.columns import read_table
from acbo_envs.graph.elementwise import Elementwise, map_elements
from acbo_envs.graph.errors import AcboError, AcboTypeError, AcboValueError
from acbo_envs.graph.graph import CausalGraph, leaves
from acbo_envs.graph.infos import GameInfo, graph_in, with_graph
from acbo_envs.graph.levels import (
    MAX_JOINT_ACTIONS,
    check_levels,
    check_mixed,
    joint_count,
    joint_levels,
    levels_of,
    values_of,
)
from acbo_envs.graph.parts import Floats, Geography, Input, Ints, Level, Node
from acbo_envs.graph.shares import apportion
from acbo_envs.graph.spellings import column_codes, is_blank, is_stored_form, listed_code
from acbo_envs.graph.stored import from_data, to_data
from acbo_envs.graph.values import (
    counted,
    flag,
    from_unit,
    non_negative,
    to_unit,
    total,
    whole_number,
)

__all__ = [
    "MAX_JOINT_ACTIONS",
    "AcboError",
    "AcboTypeError",
    "AcboValueError",
    "CausalGraph",
    "Elementwise",
    "Floats",
    "GameInfo",
    "Geography",
    "Input",
    "Ints",
    "Level",
    "Node",
    "apportion",
    "check_levels",
    "check_mixed",
    "column_codes",
    "counted",
    "flag",
    "from_data",
    "from_unit",
    "graph_in",
    "is_blank",
    "is_stored_form",
    "joint_count",
    "joint_levels",
    "leaves",
    "levels_of",
    "listed_code",
    "map_elements",
    "non_negative",
    "read_table",
    "to_data",
    "to_unit",
    "total",
    "values_of",
    "whole_number",
    "with_graph",
]
__test__ = {"CausalGraph": CausalGraph}  # for doctest
