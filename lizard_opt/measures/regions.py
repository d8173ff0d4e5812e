"""A polygon for each point, such that together they fill an area. Of points that share one, the first gets it."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from .._arrays import Floats, Objects, groups
from ..space.proximity import distinct

MOST_CELLS = 250_000


def voronoi_regions(xy: Floats, area: Any) -> Objects:
    """The part of a convex `area` that is nearest to each point."""
    regions = np.full(len(xy), shapely.Polygon(), dtype=object)
    if area.area == 0:
        return regions
    grain = 1e-9 * np.sqrt(area.area)  # GEOS cannot tell points apart that are much closer
    first = distinct(np.round((xy - xy[0]) / grain))[1]
    if len(first) == 1:
        regions[first] = area
        return regions
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy[first]), extend_to=area, ordered=True))
    broken = ~shapely.is_valid(cells)
    cells[broken] = shapely.convex_hull(cells[broken])
    shapely.prepare(area)
    outer = ~shapely.contains_properly(area, cells)
    cells[outer] = shapely.intersection(cells[outer], area)
    regions[first] = cells
    return regions


def grid_regions(xy: Floats) -> Objects:
    """Square cells, each joined to the nearest cell that holds a point.

    A cell is as wide as the least gap between two x or two y values, unless that makes too many cells.
    """
    regions = np.full(len(xy), shapely.Polygon(), dtype=object)
    span = np.ptp(xy, axis=0)
    if not span.any():
        return regions
    gaps = np.diff(np.sort(xy, axis=0), axis=0)
    most = max(MOST_CELLS, 16 * len(xy))
    step = max(gaps[gaps > 1e-9 * span.max()].min(), np.sqrt(span.prod() / most), span.max() / most)
    cells = np.round((xy - xy.min(axis=0)) / step)
    taken, first, _ = distinct(cells)
    rows, columns = np.indices(cells.max(axis=0).astype(np.int64)[::-1] + 1).reshape(2, -1)
    owner = first[KDTree(taken).query(np.column_stack([columns, rows]))[1]]
    starts = np.flatnonzero((columns == 0) | (np.diff(owner, prepend=-1) != 0))
    ends = np.r_[starts[1:], len(owner)] - 1
    left, bottom = xy.min(axis=0) - step / 2
    runs = shapely.box(
        left + step * columns[starts],
        bottom + step * rows[starts],
        left + step * (columns[ends] + 1),
        bottom + step * (rows[starts] + 1),
    )
    for unit, own in enumerate(groups(owner[starts], len(xy))):
        if len(own):
            regions[unit] = shapely.union_all(runs[own])
    return regions
