"""Track layers through the seismic, for a job that has no horizon.

Stacks on a lattice of CDPs are warped onto their neighbours, and layers are fitted to those warps.
Across a gap in the data, where no reflection can be followed, the strength of the reflections is
correlated instead, as an interpreter would by their character.
"""

import itertools
import math

import numpy as np
from scipy import ndimage, sparse

from dsinv.earth.correlation import Links, best_lags, fit_layers, near_pairs
from dsinv.earth.layers import SeismicLayers
from dsinv.earth.structure import Structure
from dsinv.formats.stores.gathers import Gathers
from dsinv.notes import distrust, inferred
from dsinv.physics.arrays import Array
from dsinv.physics.warping import WarpGrid, balancing_gain
from dsinv.physics.wavelets.spectra import dominant_frequency_and_bandwidth
from dsinv.survey import locations
from dsinv.survey.grid import Grid
from dsinv.wells.well import Well

# CDPs in the lattice. Each may cost the reading of a chunk, so a large survey gets a coarser one.
_MOST_NODES = 900
_CLOSEST_NODES = 3  # CDPs: a background below 10 Hz needs no finer structure
_MARGIN = 300.0  # ms that are read above and below the window, through which layers enter it

# In dominant periods: the spacing of the knots of a warp and of the layers, and its finest lag.
_KNOT_PERIODS, _LAG_PERIODS = 4.0, 1 / 16
_STEEPEST = 0.3  # ms for each m, a dip of about 20 degrees
_LARGEST_LAG_PERIODS = 4.0  # between neighbours, which leaves room for a fault
_LARGEST_STRAIN = 0.12  # the share by which a layer may thicken from one node to the next
# The costs of the largest strain in one segment, and of the largest lag throughout, in correlation.
# They only decide between warps that match about equally.
_STRAIN_COST, _LAG_COST = 0.3, 0.1

# Neighbours that correlate no better than this say nothing of the dip: noise can be warped to it.
_CHANCE = 0.45
_DISAGREEMENT_PERIODS = 0.15  # at which the weight of a warp is halved
_DIP_ACROSS_GAPS = 0.03  # ms for each m: the steepest mean dip that is looked for there
_STRENGTH_NODES = 25  # on each side of a gap, whose power is averaged
_STRENGTH_SMOOTHING = 30.0, 800.0  # ms: Gaussians, between which the strength is band-passed
_QUIETEST = 0.1  # share of the median power that is added, so that a mute has a logarithm
_GAP_WEIGHT = 0.3  # of the shortest link across a gap, against 1 for the best of neighbours
_GAP_TOLERANCE = 60.0  # ms of disagreement at which its weight is halved
_MOST_UNTRACKED = 0.5  # share of neighbours that may say nothing, before the result is poor


def track_layers(gathers: Gathers, structure: Structure, wells: list[Well]) -> SeismicLayers:
    """Follow the seismic's layers from the first well across the survey.

    At most about a thousand gathers are read. There is no surface if the survey is a single CDP, or
    has no live data in the window.
    """
    survey, grid = gathers.survey, gathers.survey.grid
    rows, columns = _lattice(grid)
    span = slice(*survey.time.searchsorted(structure.time[[0, -1]] + [-_MARGIN, _MARGIN]))
    time = survey.time[span]
    if rows.size * columns.size == 1:
        return SeismicLayers.none()
    stacks = np.array([_stack(gathers, *cdp, span) for cdp in itertools.product(rows, columns)])
    if not stacks.any():
        return SeismicLayers.none()
    period = 1000 / dominant_frequency_and_bandwidth(stacks[:, None], survey.dt)[0]
    power = stacks**2
    stacks *= balancing_gain(power, stacks != 0, _KNOT_PERIODS * period / survey.dt)

    lines = np.array(list(itertools.product(grid.inline[rows], grid.crossline[columns])), float)
    knots, links, fits = _link(stacks, time, period, (rows.size, columns.size), lines, grid)
    at_well = wells[0].lines_at(float(np.median(structure.time)))
    start = int(locations.distances(grid.metric(), at_well, lines).argmin())
    live = np.count_nonzero(stacks, axis=1) > 0
    tracked = np.median(fits, axis=1) > _CHANCE
    apart = locations.distances(grid.metric(), lines, lines)
    bridges = _across_gaps(power, time, knots, apart, Links(*(part[tracked] for part in links)))
    links = Links(*(np.concatenate(parts) for parts in zip(links, *bridges, strict=True)))
    layers = fit_layers(links, knots, len(lines), start)

    matched = tracked[(live[links.first] & live[links.second])[: tracked.size]]
    what = "There is no horizon, so the background follows the seismic dip"
    if matched.size and 1 - matched.mean() > _MOST_UNTRACKED:
        distrust(
            f"{what}; but {1 - matched.mean():.0%} of it cannot be tracked. Give it horizons, or "
            "set background.follow_dip = false if the layers lie level."
        )
    else:
        relief = np.ptp(layers, axis=0).max()
        inferred(f"{what}, with a relief of up to {relief:.0f} ms (key: background.follow_dip).")
    return SeismicLayers(
        grid.inline[rows], grid.crossline[columns], layers.reshape(rows.size, columns.size, -1)
    )


def _lattice(grid: Grid) -> tuple[Array, Array]:
    """The rows and the columns of the nodes, which include the survey's edges."""
    for spacing in itertools.count(_CLOSEST_NODES):
        counts = [math.ceil((size - 1) / spacing) + 1 for size in grid.shape]
        if math.prod(counts) <= _MOST_NODES:
            break
    rows, columns = (
        np.linspace(0, size - 1, count).round().astype(int)
        for size, count in zip(grid.shape, counts, strict=True)
    )
    return rows, columns


def _stack(gathers: Gathers, row: int, column: int, span: slice) -> Array:
    """The median (time) of one CDP's nearer traces, which bursts and moveout hardly move."""
    amplitude, positions = gathers.read(slice(row, row + 1), slice(column, column + 1), span)
    traces, distance = np.ma.masked_invalid(amplitude[0, 0]), np.abs(positions[0, 0])
    live = traces.count(axis=1) > 0
    if not live.any():
        return np.zeros(traces.shape[1])
    nearer = live & (distance <= np.median(distance[live]))
    return np.ma.median(traces[nearer], axis=0).filled(0).astype(float)


def _link(
    stacks: Array, time: Array, period: float, shape: tuple[int, int], lines: Array, grid: Grid
) -> tuple[Array, Links, Array]:
    """Warp each of the balanced stacks (node, time) onto the next in its row and in its column.

    Returns the knots in ms, the links, and the correlation (link, knot) of the warped stacks.
    """
    number = np.arange(len(stacks)).reshape(shape)
    first = np.r_[number[:-1].ravel(), number[:, :-1].ravel()]
    second = np.r_[number[1:].ravel(), number[:, 1:].ravel()]
    apart = np.hypot(*locations.in_metres(grid.metric(), lines[first] - lines[second]).T).max()
    warps = _warp_grid(time, period, min(_STEEPEST * apart, _LARGEST_LAG_PERIODS * period))
    of_steps = -_STRAIN_COST * (warps.strains / _LARGEST_STRAIN) ** 2
    of_lags = np.tile(-_LAG_COST * np.abs(warps.lags / warps.lags[-1]), (warps.knots.size, 1))
    # A knot's correlation is that of the segments on either side.
    nearness = np.abs(time - warps.knots[:, None]) <= warps.knots[1] - warps.knots[0]
    lags, fits = [], []
    for here, there in zip(stacks[first], stacks[second], strict=True):
        delayed = warps.delayed(time, there)
        scores = warps.matches(here[None], delayed) / warps.spacing + of_steps
        lags.append(warps.best_warps(scores, of_lags)[1][0])
        moved = warps.along(delayed, lags[-1])
        power = (nearness @ here**2) * (nearness @ moved**2)
        fits.append(nearness @ (here * moved) / np.sqrt(power.clip(1e-30)))
    weights = ((np.array(fits) - _CHANCE) / (1 - _CHANCE)).clip(0) ** 2
    tolerances = np.full(first.size, _DISAGREEMENT_PERIODS * period)
    return warps.knots, Links(first, second, np.array(lags), weights, tolerances), np.array(fits)


def _across_gaps(
    power: Array, time: Array, knots: Array, apart: Array, tracked: Links
) -> list[Links]:
    """Link the islands of nodes that `tracked` links join, by their `power` (node, time)."""
    graph = sparse.coo_array((np.ones(tracked.first.size), tracked[:2]), shape=apart.shape)
    labels = sparse.csgraph.connected_components(graph, directed=False)[1]
    islands = [np.flatnonzero(labels == label) for label in np.unique(labels[tracked.first])]
    if len(islands) < 2:
        return []
    to_islands = np.array([apart[nodes].min(axis=0) for nodes in islands])  # (island, node)
    gaps = np.array([to_islands[:, nodes].min(axis=1) for nodes in islands])
    shortest, bridges = gaps[gaps > 0].min(initial=np.inf), []
    for pair in near_pairs(gaps):
        ends = [
            islands[own][to_islands[other, islands[own]].argsort()[:_STRENGTH_NODES]]
            for own, other in (pair, pair[::-1])
        ]
        strengths = np.array([_strength(power[nodes].mean(axis=0), time) for nodes in ends])
        gap = gaps[*pair]
        lags, _ = best_lags(strengths, time, gap, _DIP_ACROSS_GAPS, knots)
        weights = np.full(knots.size, _GAP_WEIGHT * np.sqrt(shortest / max(gap, shortest)))
        link = ends[0][0], ends[1][0], lags, weights, _GAP_TOLERANCE
        bridges.append(Links(*(np.array([part]) for part in link)))
    return bridges


def _strength(power: Array, time: Array) -> Array:
    """ln of the smoothed power (time) about its slow trend, with a standard deviation of one."""
    fine, slow = np.divide(_STRENGTH_SMOOTHING, time[1] - time[0])
    level = np.log(ndimage.gaussian_filter1d(power, fine) + _QUIETEST * np.median(power[power > 0]))
    level -= ndimage.gaussian_filter1d(level, slow)
    return level / level.std()


def _warp_grid(time: Array, period: float, largest_lag: float) -> WarpGrid:
    dt, lag_step = time[1] - time[0], _LAG_PERIODS * period
    segments = max(round(np.ptp(time) / (_KNOT_PERIODS * period)), 1)
    spacing = math.ceil(time.size / segments)
    # Short traces must keep most of their overlap.
    count = math.ceil(min(largest_lag, np.ptp(time) / 4) / lag_step)
    most_steps = int(_LARGEST_STRAIN * spacing * dt / lag_step)
    return WarpGrid(time, spacing, lag_step * np.arange(-count, count + 1), most_steps)
