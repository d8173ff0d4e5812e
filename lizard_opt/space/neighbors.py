"""Neighbor graphs by name: from shared borders for polygons, and from proximity for points."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats, Ints
from ..errors import InputError, unknown
from ..units import Units
from .graph import Graph

NEIGHBOR_GRAPHS = ("rook", "queen", "delaunay", "gabriel", "relative-neighborhood", "urquhart", "haugland")


def neighbor_graph(units: Units, name: str) -> Graph:
    """One of `NEIGHBOR_GRAPHS`, with the weight 1 on each edge.

    ``rook`` joins polygons that share a stretch of border, and ``queen`` also those that meet in a corner.
    The others join the units' points, and are always connected.
    """
    if name not in NEIGHBOR_GRAPHS:
        raise unknown("neighbor graph", name, NEIGHBOR_GRAPHS)
    if name in ("rook", "queen"):
        return _contact_graph(units, name)
    if not units.located:
        raise InputError(f"The input has no coordinates for {name} neighbors. Give --x and --y, or a neighbor file.")
    from .proximity import proximity_pairs

    return Graph.from_pairs(len(units), proximity_pairs(units.xy, name))


def _contact_graph(units: Units, name: str) -> Graph:
    if units.kind == "streets" and units.graph is not None:
        return units.graph
    if units.kind != "polygons":
        raise InputError(
            f"{name.capitalize()} neighbors need polygons, but the units are {units.kind}. "
            "Use --neighbors delaunay or gabriel, or a neighbor file."
        )
    from .borders import unit_borders

    borders = unit_borders(units)
    pairs = borders.graph.edges if name == "rook" else np.vstack([borders.graph.edges, borders.touching()])
    return Graph.from_pairs(len(units), pairs)


def border_lengths(units: Units, edges: Ints) -> Floats:
    """The length of the border that each pair of polygons shares; 0 for a corner or no contact."""
    if units.kind != "polygons":
        raise InputError(f"Only polygons have borders, but the units are {units.kind}. Use --cut-weights count.")
    from .borders import unit_borders

    if not len(edges):
        return np.zeros(0)
    return np.asarray(unit_borders(units).graph.matrix[edges[:, 0], edges[:, 1]], dtype=np.float64)
