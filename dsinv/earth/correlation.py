"""Correlate places that are too far apart to track a reflection, and fit layers to all such links.

References
----------
Lomask, Guitton, Fomel, Claerbout and Valenciano (2006), Flattening without picking, Geophysics 71,
P13-P20.

Wheeler and Hale (2014), Simultaneous correlation of multiple well logs, SEG Technical Program
Expanded Abstracts, 618-622.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from dsinv.notes import warn
from dsinv.physics.arrays import Array
from dsinv.physics.resampling import along_rows
from dsinv.physics.warping import WarpGrid
from dsinv.wells.well import Well

_STEP = 8.0  # ms: the sampling of curves and of lags. The background holds nothing finer
_SEGMENT = 8  # steps between the knots of a warp
_MOST_THICKENING = 3.0  # ratio between the thicknesses of one layer at two places
# The cost of a segment whose thickness changes by the factor e, against 1 for a perfect match,
# between places 1 km apart. It falls as this power of the distance, as layers then differ more.
_THICKENING_COST, _COST_POWER = 10.0, 2 / 3
_LAG_COST = 0.2  # of each segment at the largest lag
_LARGEST_LAG = 400.0  # ms
_NEIGHBOURS = 3  # the nearest others, to which each place is linked

_FLAT_WEIGHT = 1e-3  # with which linked places are taken to lie level, against 1 for the best link
_ROUNDS = 5  # each reads the lags at the layers' last times, and discounts links that disagree

_MISTIE_PER_METRE = 0.012  # ms by which tracked layers may have gone astray between two wells
_LOG_SMOOTHING = 10.0  # ms: the standard deviation of a Gaussian. Thinner beds seldom reach far
_LOG_UNLIKE = 0.1  # difference in ln vp at which two rocks are as likely to be one layer as not
_CLEARLY_BETTER = 3.0  # segments of perfect match that logs must gain, to move the layers
_FAR_WORSE = 1.5  # times the squared difference of two logs, at which their tops are doubted


class Links(NamedTuple):
    """Pairs of places, and how the second one's layers lie against the first's."""

    first: Array  # (link): the numbers of the places
    second: Array
    lags: Array  # (link, knot): ms to add to a time at the first place
    weights: Array  # (link, knot): from 0 to 1
    tolerances: Array  # (link): ms of disagreement with the others at which its weight is halved


def fit_layers(links: Links, knots: Array, places: int, start: int) -> Array:
    """The times in ms (place, layer) of the layers that lie at `knots` at the place `start`.

    They agree best with all links by least squares, so that one bad link does not derail a layer.
    """
    count = links.first.size
    ones, numbers = np.ones(count), np.arange(count)
    difference = sparse.csr_array(
        (np.r_[-ones, ones], (np.r_[numbers, numbers], np.r_[links.first, links.second])),
        shape=(count, places),
    )
    held = sparse.csr_array(([1.0], ([start], [start])), shape=(places, places))
    layers = np.tile(knots, (places, 1))
    thinnest = knots / _MOST_THICKENING  # or else the background would have a step
    for round_number in range(_ROUNDS):
        lags = along_rows(layers[links.first], knots, links.lags)
        weights = along_rows(layers[links.first], knots, links.weights)
        if round_number > 0:
            weights /= 1 + ((difference @ layers - lags) / links.tolerances[:, None]) ** 2
        for layer, knot in enumerate(knots):
            weight = weights[:, layer]
            normal = difference.T @ sparse.diags_array(weight + _FLAT_WEIGHT) @ difference + held
            layers[:, layer] = knot + spsolve(
                normal.tocsc(), difference.T @ (weight * lags[:, layer])
            )
        layers = np.maximum.accumulate(layers - thinnest, axis=1) + thinnest
    return layers


def near_pairs(apart: Array) -> Array:
    """Pairs (pair, 2) that join each place to its nearest others, from distances (place, place).

    They also join all places into one net.
    """
    joined = sparse.csgraph.minimum_spanning_tree(apart + 1).toarray() > 0
    np.put_along_axis(joined, apart.argsort(axis=1)[:, : _NEIGHBOURS + 1], True, axis=1)
    return np.argwhere(np.triu(joined | joined.T, 1))


def best_lags(
    curves: Array, time: Array, apart: float, steepest: float, knots: Array
) -> tuple[Array, float]:
    """Warp the first of two smooth curves (2, time) onto the second.

    They are from places `apart` m, whose layers differ by at most `steepest` ms for each m. They
    are NaN where unknown, and are scaled so that a difference of one is neither a match nor a
    mismatch. Returns the ms to add at `knots`, and the segments of perfect match that this gains.
    """
    count = math.floor(min(steepest * apart, _LARGEST_LAG) / _STEP)
    even = np.arange(time[0], time[-1], _STEP)
    if not count or even.size < _SEGMENT:
        return np.zeros(knots.size), 0.0
    most_steps = min(round((_MOST_THICKENING - 1) * _SEGMENT), count)
    grid = WarpGrid(even, _SEGMENT, _STEP * np.arange(-count, count + 1), most_steps)
    here = np.interp(even, time, curves[0])
    there = np.interp(even[:, None] + grid.lags, time, curves[1], np.nan, np.nan)
    is_here, is_there = np.isfinite(here).astype(float), np.isfinite(there).astype(float)
    here, there = np.nan_to_num(here), np.nan_to_num(there)
    # The sum of 1 - (here - there)² along each piece of a warp, where both are known.
    terms = (is_here - here**2, is_there), (2 * here, there), (-is_here, there**2)
    match = sum(grid.matches(first[None], second) for first, second in terms) / _SEGMENT
    ratio = (1 + grid.strains).clip(1e-9)
    cost = _THICKENING_COST / (apart / 1000) ** _COST_POWER
    scores = np.sqrt(ratio) * (match - cost * np.log(ratio) ** 2)
    scores[..., ratio < 1 / _MOST_THICKENING] = -np.inf
    of_lags = np.tile(-_LAG_COST * (grid.lags / grid.lags[-1]) ** 2, (grid.knots.size, 1))
    (best,), (lags,) = grid.best_warps(scores, of_lags)
    return np.interp(knots, grid.knots, lags), float(best - scores[0, :, count, most_steps].sum())


def _differences(curves: Array, time: Array, lags: Array) -> Array:
    """The first of two curves (2, time) less the second, which lies `lags` (time) ms later."""
    return curves[0] - np.interp(time + lags, time, curves[1])


def _check_tops(names: str, logs: Array, time: Array, lags: Array) -> None:
    """Warn if two wells' logs (2, time) agree far better as the seismic has them than by tops."""
    by_tops, by_seismic = (_differences(logs, time, own) ** 2 for own in (lags, 0 * lags))
    both = np.isfinite(by_tops + by_seismic)
    if by_tops[both].sum() > _FAR_WORSE * by_seismic[both].sum() + 0.1 * both.sum():
        warn(
            f"The tops of {names} put unlike rocks side by side: their sonic logs agree far better "
            "along the seismic's layers. The background follows the tops, so check them."
        )


def misties_of(wells: list[Well], layers: Array, apart: Array) -> Array:
    """How many ms later each well's rocks lie than the tracked `layers` (well, layer) say.

    Wells are correlated by the tops that they share, or else by their sonic logs. `apart`
    (well, well) is in m. Wells that are close together keep the layers, unless their tops differ.
    """
    if len(wells) < 2 or not layers.size:
        return np.zeros(layers.shape)
    knots = layers.mean(axis=0)
    time = np.arange(knots[0], knots[-1], _STEP / 2)
    logs, tops = [], []
    for well, own in zip(wells, layers, strict=True):  # each as if its layers lay at the knots
        smooth = ndimage.gaussian_filter1d(well.logs[0], _LOG_SMOOTHING / np.diff(well.time[:2])[0])
        in_well = time + np.interp(time, knots, own - knots)
        logs.append(np.where(well.covers(in_well), np.interp(in_well, well.time, smooth), np.nan))
        tops.append({n: t + np.interp(t, own, knots - own) for n, t in well.top_times().items()})

    pairs = near_pairs(apart)
    lags, weights = np.zeros((2, len(pairs), knots.size))
    for link, (first, second) in enumerate(pairs):
        both = np.array([logs[first], logs[second]]) / _LOG_UNLIKE
        if shared := sorted(tops[first].keys() & tops[second].keys(), key=tops[first].__getitem__):
            here, there = np.array([[tops[k][name] for name in shared] for k in (first, second)])
            lags[link], weights[link] = np.interp(knots, here, there - here), 1
            _check_tops(
                f"{wells[first].name} and {wells[second].name}",
                both,
                time,
                np.interp(time, knots, lags[link]),
            )
            continue
        found, gain = best_lags(both, time, apart[first, second], _MISTIE_PER_METRE, knots)
        if gain > _CLEARLY_BETTER:
            lags[link] = found
        overlap = np.isfinite(_differences(both, time, np.interp(time, knots, lags[link])))
        weights[link] = overlap.mean() / 10  # tops count for more
    if not lags.any():
        return np.zeros(layers.shape)
    tolerances = np.full(len(pairs), _SEGMENT * _STEP)
    fitted = fit_layers(
        Links(pairs[:, 0], pairs[:, 1], lags, weights, tolerances), knots, len(wells), 0
    )
    return fitted - knots
