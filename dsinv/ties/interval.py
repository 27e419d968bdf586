"""Which part of a well's log is tied: where its curves are logged, and where it fits."""

import numpy as np
from scipy import ndimage

from dsinv.physics.arrays import Array, runs_of
from dsinv.ties.alignment import ShiftSearch
from dsinv.ties.drift import Warp
from dsinv.ties.well_trace import WellTrace

# The correlation below which a tie is poor: the synthetic explains less than a quarter of the
# seismic's energy. A higher limit would also drop wells that are only noisy.
POOR_TIE = 0.5
# ms that must be left of a tie. A wavelet from fewer is worse than one from flawed logs.
_SHORTEST_INTERVAL = 400.0
# The same where density is filled. That spoils all stacks, and filled shear only the far ones.
_SHORTEST_WITH_DENSITY = 200.0
_SHORTEST_GAP = 60.0  # ms of a filled curve: to cut out less would harm the tie more than it does
# Independent samples in a local correlation. Fewer would follow single reflections.
_LOCAL_SAMPLES = 20
_GOOD_PERCENTILE = 75  # of a well's local correlations: the level of its good intervals
_STANDARD_ERRORS = 2  # below that level, so that a tie which is weak throughout is left whole
_FADE = 0.15  # in correlation, over which the weight falls to zero
# The power of a balanced trace, which is usually near one. Below this in both the synthetic and the
# seismic, an interval correlates poorly only because it has little to show, and does no harm.
_QUIET = 0.6


def is_filled(trace: WellTrace, time: Array) -> Array:
    """Whether at each time in ms a curve is filled in that the well has logged elsewhere.

    That is density and, before the stack, shear.
    """
    well, filled = trace.well, np.zeros(time.size, bool)
    for curve in (1, 2) if len(trace.amplitude) > 1 else (2,):
        if well.covers(trace.time, curve).any():
            filled |= ~well.covers(time, curve)
    return filled


def where_measured(trace: WellTrace) -> Array:
    """Where (well time) density and shear are measured, each if enough of the well is then left."""
    well, kept = trace.well, np.ones(trace.well.time.size, bool)
    live = well.measured[0] & (np.interp(well.time, trace.time, trace.weight.any(axis=0), 0, 0) > 0)
    step = well.time[1] - well.time[0]
    needs = {2: _SHORTEST_WITH_DENSITY} | ({1: _SHORTEST_INTERVAL} if len(trace.weight) > 1 else {})
    for curve, shortest in needs.items():
        measured = well.measured[curve].copy()
        for gap in runs_of(~measured):
            measured[gap] = (gap.stop - gap.start) * step < _SHORTEST_GAP
        if (kept & live & measured).sum() * step >= shortest:
            kept &= measured
    return kept


def weight_by_fit(warp: Warp, search: ShiftSearch) -> Array:
    """The weight (time) without intervals that tie poorly, and far worse than a well's others."""
    _, synthetic, seismic = warp
    live, width = seismic != 0, local_width(search)
    fit = np.nan_to_num(local_correlation(synthetic, seismic, live, width))
    # Fisher's transform of a correlation has a standard error that depends on the samples alone.
    good = np.arctanh(np.percentile(fit[live], _GOOD_PERCENTILE).clip(-0.999, 0.999))
    far_worse = np.tanh(good - _STANDARD_ERRORS / np.sqrt(_LOCAL_SAMPLES - 3))
    limit = min(far_worse, POOR_TIE)
    weight = ((fit - limit) / _FADE + 1).clip(0, 1)
    power = ndimage.gaussian_filter1d(np.array([synthetic, seismic]) ** 2, width).max(axis=0)
    weight[power < _QUIET] = 1
    return weight if weight[live].sum() * search.dt >= _SHORTEST_INTERVAL else np.ones(weight.size)


def local_width(search: ShiftSearch) -> float:
    """The standard deviation in samples of the Gaussian window of a local correlation."""
    return _LOCAL_SAMPLES / search.independent_share / (2 * np.sqrt(np.pi))


def local_correlation(first: Array, second: Array, weight: Array, width: float) -> Array:
    """The correlation (time) of traces (..., time), under a Gaussian of `width` samples.

    It is NaN where there is nothing to compare.
    """

    def local_sum(products: Array) -> Array:
        weighted = (weight * products).reshape(-1, products.shape[-1]).sum(axis=0)
        return ndimage.gaussian_filter1d(weighted, width)

    power = local_sum(first**2) * local_sum(second**2)
    return local_sum(first * second) / np.sqrt(np.where(power > 0, power, np.nan))
