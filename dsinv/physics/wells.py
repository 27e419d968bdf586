"""From measured depth to seismic time and sampling."""

import numpy as np
from scipy import fft, ndimage

from dsinv.physics.arrays import Array


def well_path(md: Array, inclination: Array, azimuth: Array, at: Array) -> Array:
    """East, north and vertical depth (3, len(at)) by minimum curvature, from the wellhead.

    The hole is vertical at measured depth zero, and straight below the last station.
    """
    dip, bearing = np.radians(inclination), np.radians(azimuth)
    direction = np.array(
        [np.sin(dip) * np.sin(bearing), np.sin(dip) * np.cos(bearing), np.cos(dip)]
    )
    if md[0] > 0:
        md, direction = np.r_[0, md], np.c_[[0, 0, 1], direction]
    md, direction = np.r_[md, max(md[-1], at.max()) + 1], np.c_[direction, direction[:, -1]]
    upper, lower, length = direction[:, :-1], direction[:, 1:], np.diff(md)
    dogleg = np.maximum(2 * np.arcsin(np.linalg.norm(lower - upper, axis=0) / 2), 1e-6)

    def along(k: Array, share: Array | float) -> Array:
        """The displacement over a share of each circular arc."""
        turn = dogleg[k] * share
        by_upper = 2 * np.sin(dogleg[k] - turn / 2) * np.sin(turn / 2)
        by_lower = 2 * np.sin(turn / 2) ** 2
        radius = length[k] / dogleg[k]
        return radius * (upper[:, k] * by_upper + lower[:, k] * by_lower) / np.sin(dogleg[k])

    stations = np.c_[np.zeros(3), np.cumsum(along(np.arange(length.size), 1.0), axis=1)]
    k = np.clip(np.searchsorted(md, at) - 1, 0, length.size - 1)
    return stations[:, k] + along(k, (at - md[k]) / length[k])


def sonic_time(depth: Array, vp: Array) -> Array:
    """Two-way time in ms from the first sample, by integrating slowness over vertical depth."""
    return np.r_[0, np.cumsum(np.diff(depth) * 1000 * (1 / vp[1:] + 1 / vp[:-1]))]


def depth_to_time(depth: Array, vp: Array, shot_depth: Array, shot_time: Array) -> Array:
    """Two-way time at log depths: the integrated sonic, drifted to pass through the checkshots.

    Beyond the checkshots the sonic alone counts. Outside the log, it is continued at the mean
    velocity of its nearest tenth.
    """
    sonic, tenth = sonic_time(depth, vp), max(len(depth) // 10, 1)
    above = np.minimum(shot_depth - depth[0], 0) * np.mean(2000 / vp[:tenth])
    below = np.maximum(shot_depth - depth[-1], 0) * np.mean(2000 / vp[-tenth:])
    at_shots = np.interp(shot_depth, depth, sonic) + above + below
    return sonic + np.interp(sonic, at_shots, shot_time - at_shots)


def block_means(time: Array, curves: Array, centres: Array) -> Array:
    """The mean of each curve (..., sample) over evenly spaced cells; end values are held."""
    step = centres[1] - centres[0]
    edges = np.r_[centres - step / 2, centres[-1] + step / 2]
    area = np.cumsum(np.diff(time) * (curves[..., 1:] + curves[..., :-1]) / 2, axis=-1)
    inside = resample(edges, time, np.insert(area, 0, 0, axis=-1))
    above, below = np.minimum(edges - time[0], 0), np.maximum(edges - time[-1], 0)
    return np.diff(inside + curves[..., :1] * above + curves[..., -1:] * below) / step


def anti_aliased(curves: Array, oversampling: int) -> Array:
    """Curves filtered so that every `oversampling`-th sample can be kept.

    The filter is flat to 70% of the new Nyquist frequency, and 50 dB down at and above it.
    """
    lag = np.linspace(-10, 10, 20 * oversampling + 1)
    taps = np.sinc(0.85 * lag) * np.kaiser(lag.size, 4.6)
    return ndimage.convolve1d(curves, taps / taps.sum(), axis=-1, mode="nearest")


def low_passed(curves: Array, dt: float, cutoff: float) -> Array:
    """Zero-phase Butterworth filter, half amplitude at `cutoff` Hz. The trend survives the ends."""
    samples, reach = curves.shape[-1], int(4000 / (cutoff * dt))
    ramp = np.linspace(-1, 1, samples)
    trend = curves.mean(axis=-1, keepdims=True) + (curves @ ramp)[..., None] * ramp / (ramp @ ramp)
    padded = np.pad(curves - trend, [(0, 0)] * (curves.ndim - 1) + [(reach, reach)], "symmetric")
    size = fft.next_fast_len(padded.shape[-1], real=True)
    ratio = np.tan(np.pi * fft.rfftfreq(size)) / np.tan(np.pi * cutoff * dt / 1000)
    return (
        trend + fft.irfft(fft.rfft(padded, size) / (1 + ratio**8), size)[..., reach:][..., :samples]
    )


def resample(at: Array, time: Array, curves: Array) -> Array:
    """Curves (..., sample) interpolated linearly to the times `at`; end values are held."""
    rows = [np.interp(at, time, row) for row in curves.reshape(-1, time.size)]
    return np.reshape(rows, (*curves.shape[:-1], *np.shape(at)))
