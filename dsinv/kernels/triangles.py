"""A map from triangulated picks. Places are rows and columns of that map, and may be fractions."""

import math

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import Doubles, Floats, in_place

_ON_EDGE = 1e-7  # cells: a cell so near a triangle is in it, so that rounding leaves no gaps
_NO_AREA = 1e-6  # square cells: such a triangle is three picks in a line


@in_place
def fill_triangles(places: Doubles, times: Doubles, triangles: NDArray, surface: Floats) -> None:
    """Give each cell of `surface` (row, column) that lies in a triangle the time of its plane.

    `triangles` (triangle, 3) holds the numbers of picks, which have `places` (pick, 2) and `times`.
    """
    last_row, last_column = surface.shape[0] - 1, surface.shape[1] - 1
    for triangle in range(len(triangles)):
        a, b, c = triangles[triangle, 0], triangles[triangle, 1], triangles[triangle, 2]
        area = (places[b, 0] - places[a, 0]) * (places[c, 1] - places[a, 1])
        area -= (places[c, 0] - places[a, 0]) * (places[b, 1] - places[a, 1])
        if abs(area) < _NO_AREA:
            continue
        top = math.ceil(min(places[a, 0], places[b, 0], places[c, 0]) - _ON_EDGE)
        base = math.floor(max(places[a, 0], places[b, 0], places[c, 0]) + _ON_EDGE)
        for row in range(max(top, 0), min(base, last_row) + 1):
            left, right, left_time, right_time = np.inf, -np.inf, 0.0, 0.0
            for side in range(3):
                start, end = triangles[triangle, side], triangles[triangle, side - 1]
                before, after = places[start, 0] - row, places[end, 0] - row
                if abs(before) <= _ON_EDGE:
                    share = 0.0
                elif before * after < 0 and abs(after) > _ON_EDGE:
                    share = before / (before - after)
                else:
                    continue
                crossing = places[start, 1] + share * (places[end, 1] - places[start, 1])
                time = times[start] + share * (times[end] - times[start])
                if crossing < left:
                    left, left_time = crossing, time
                if crossing > right:
                    right, right_time = crossing, time
            if right < left:
                continue
            dip = (right_time - left_time) / (right - left) if right - left > _ON_EDGE else 0.0
            first = max(math.ceil(left - _ON_EDGE), 0)
            for column in range(first, min(math.floor(right + _ON_EDGE), last_column) + 1):
                surface[row, column] = left_time + dip * (column - left)


@in_place
def fill_from_nearest(
    places: Doubles,
    times: Doubles,
    starts: NDArray,
    neighbours: NDArray,
    metric: Doubles,
    surface: Floats,
) -> None:
    """Give each NaN of `surface` (row, column) the time of the pick that is nearest to it.

    A pick's Delaunay neighbours are `neighbours[starts[pick] : starts[pick + 1]]`. Going on to any
    that is nearer always ends at the nearest. `metric` (2, 2) turns rows and columns into m.
    """
    first_in_row = neighbours[0]
    for row in range(surface.shape[0]):
        pick, is_first = first_in_row, True
        for column in range(surface.shape[1]):
            if not math.isnan(surface[row, column]):
                continue
            least, previous = np.inf, -1
            while pick != previous:
                previous = pick
                for index in range(starts[previous] - 1, starts[previous + 1]):
                    other = previous if index < starts[previous] else neighbours[index]
                    down, across = places[other, 0] - row, places[other, 1] - column
                    x = metric[0, 0] * down + metric[0, 1] * across
                    y = metric[1, 0] * down + metric[1, 1] * across
                    if x * x + y * y < least:
                        least, pick = x * x + y * y, other
            surface[row, column] = times[pick]
            if is_first:
                first_in_row, is_first = pick, False
