"""The warp from PP time to PS time that makes converted waves match a reference (Lu, 6.3)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from dsinv.errors import InputError
from dsinv.kernels.banded import solve_banded
from dsinv.physics.arrays import Array, as_rows, as_series, broadcast, cdp_sums, require_positive
from dsinv.physics.resampling import band_limited

LEAST_RATE = (1 + 1.3) / 2  # of PS time over PP time: no rock has a lower Vp/Vs than 1.3
_STEPS = 3
_GAIN_WINDOW = 300.0  # ms over which amplitudes are matched
_WANDER = 0.03  # ms^2 for each ms: how fast a warp drifts from its start
_INDEPENDENT = 10.0  # ms between samples of a residual that tell different things
_MEMORY = 2000.0  # ms over which it forgets that drift


class Registration(NamedTuple):
    ps_time: Array  # (..., time): ms
    vp_vs: Array  # (..., time): of each interval, from the slope of that
    before: Array  # (...): correlation with the reference, under the start
    after: Array


def register(
    reference: ArrayLike,
    converted: ArrayLike,
    start: ArrayLike,
    *,
    dt: float,
    ps_dt: float | None = None,
    search: float = 0.0,
) -> Registration:
    """Find the PS time of each sample of `reference` (..., stack, time), which is in PP time.

    The reference is what `converted` (..., stack, PS sample) should look like, up to a slowly
    varying gain: a PP stack with the squeezed PS wavelet, or better a synthetic. NaN is missing.
    `start` (..., time) is a first guess in ms from the first PS sample. It must be good to a
    quarter of a period, after a bulk shift of up to `search` ms. With leading axes, which are
    neighbouring CDPs, each is smoothed with those beside it. The result always rises.
    """
    model, data = as_series("reference", reference), as_series("converted", converted)
    require_positive(dt=dt, ps_dt=ps_dt or dt)
    if model.ndim < 2 or model.shape[:-1] != data.shape[:-1] or model.shape[-1] < 3:
        raise InputError(
            f"reference {model.shape} and converted {data.shape} must be (..., stack, time), and "
            "differ only in their samples."
        )
    leading, ps_dt = model.shape[:-2], ps_dt or dt
    first = as_rows(broadcast("start", start, (*leading, model.shape[-1])), float)
    match = _Match(as_rows(model, keep=2), as_rows(data, keep=2), dt, ps_dt)
    shift = np.zeros(first.shape)
    if search:
        lags = np.arange(-search, search + ps_dt, 1.5 * ps_dt)
        fits = np.array(
            [_smoothed(np.nan_to_num(match.correlation(first + lag)), leading) for lag in lags]
        )
        shift += lags[(fits - 0.1 * (lags[:, None] / search) ** 2).argmax(axis=0), None]
    first_guess, shift = first + shift, 0 * shift
    for step in range(_STEPS + 1):
        curvature, downhill = match.equations(
            first_guess + shift, np.gradient(first, dt, axis=1).clip(LEAST_RATE)
        )
        wanted = curvature * shift + downhill
        if step == _STEPS:
            curvature, wanted = _smoothed(curvature, leading), _smoothed(wanted, leading)
        shift = _smooth_fit(curvature, wanted, dt)
    warp = rising(first_guess + shift, dt)
    found = (
        warp,
        2 * np.gradient(warp, dt, axis=1) - 1,
        match.correlation(first),
        match.correlation(warp),
    )
    return Registration(*(x.reshape((*leading, *x.shape[1:])) for x in found))


def rising(warp: Array, dt: float) -> Array:
    least = LEAST_RATE * dt * np.arange(warp.shape[-1])
    return np.maximum.accumulate(warp - least, axis=-1) + least


class _Match(NamedTuple):
    reference: Array
    converted: Array
    dt: float
    ps_dt: float

    def pair(self, warp: Array) -> tuple[Array, Array, Array]:
        """The two in PP time, zero where either is missing, and where that is not so."""
        warped = band_limited(self.converted, warp / self.ps_dt)
        live = np.isfinite(warped + self.reference)
        return np.where(live, self.reference, 0), np.where(live, warped, 0), live

    def correlation(self, warp: Array) -> Array:
        model, data, _ = self.pair(warp)
        power = cdp_sums(model.astype(float) ** 2) * cdp_sums(data.astype(float) ** 2)
        return cdp_sums(model * data.astype(float)) / np.sqrt(np.where(power > 0, power, np.nan))

    def equations(self, warp: Array, rate: Array) -> tuple[Array, Array]:
        """The curvature and downhill slope of the misfit at each sample, by the warp there."""
        model, data, live = self.pair(warp)
        size = round(_GAIN_WINDOW / self.dt) | 1
        power, own = (
            ndimage.uniform_filter1d((x**2).sum(axis=1), size).clip(1e-30) for x in (data, model)
        )
        gain = np.sqrt(power / own)[:, None]
        residual = gain * model - data
        # The slope of the reference stands in for that of the data, because it has no noise.
        slope = (
            gain
            * np.gradient(np.nan_to_num(self.reference), self.dt, axis=-1)
            * live
            / rate[:, None].astype(np.float32)
        )
        # Stacks share most of what the reference gets wrong, so together they count as one.
        variance = (cdp_sums(residual**2) + 0.05 * cdp_sums(data**2))[:, None] / warp.shape[1]
        precision = min(self.dt / _INDEPENDENT, 1) / variance.clip(1e-30)
        return precision * (slope**2).sum(axis=1), precision * (slope * residual).sum(axis=1)


def _smooth_fit(curvature: Array, wanted: Array, dt: float) -> Array:
    """The shift that fits the equations, under the prior of a random walk that returns to zero."""
    stiffness = 1 / (_WANDER * dt)
    diagonals = np.empty((len(wanted), 2, wanted.shape[1]), np.float32)
    diagonals[:, 0] = curvature + 2 * stiffness + stiffness * (dt / _MEMORY) ** 2
    diagonals[:, 0, [0, -1]] -= stiffness * (1 - dt / _MEMORY)
    diagonals[:, 1] = -stiffness
    return solve_banded(diagonals, wanted).astype(float)


def _smoothed(values: Array, leading: tuple[int, ...]) -> Array:
    """Each CDP's values, with those of its neighbours."""
    grid = values.reshape((*leading, *values.shape[1:]))
    for axis in range(len(leading)):
        grid = ndimage.correlate1d(grid, [0.3, 0.4, 0.3], axis, mode="nearest")
    return grid.reshape(values.shape)
