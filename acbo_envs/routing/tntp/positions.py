"""Reads the node coordinates of a ``_node.tntp`` file."""

import math

import numpy as np

from acbo_envs.graph import AcboValueError, Floats, Ints
from acbo_envs.routing.tntp.text import Source, node, number, read_text


def read_positions(source: Source, nodes: Ints) -> Floats:
    """Return the X (east) and Y (north) of each of ``nodes``."""
    positions = {}
    for where, text in read_text(source).lines:
        if not (cells := text.replace(";", " ").split()) or cells[0].lower().startswith("node"):
            continue
        if len(cells) < 3:
            raise AcboValueError(f"{where}: expected a node, its X and its Y, got {text[:60]!r}.")
        place = [number(where, "position", cell, least=-math.inf) for cell in cells[1:3]]
        positions[node(where, cells[0])] = place
    if missing := [each for each in nodes.tolist() if each not in positions]:
        raise AcboValueError(
            f"{source} lacks the nodes {missing[:5]}. Add them, or leave the file out."
        )
    return np.array([positions[each] for each in nodes.tolist()])
