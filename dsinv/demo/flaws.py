"""Flaws that field gathers often have, for the demo's conditioning to find."""

import numpy as np
from scipy import ndimage

from dsinv.demo.gathers import OFFSETS, SEISMIC_TIME
from dsinv.physics.arrays import Array

_FAR_DELAY = 13.0  # ms of residual moveout at the farthest offset, at its worst
_SWELL_SHARE = 0.03  # of the traces, that have a burst of swell noise
_SWELL_SIZE, _SWELL_FREQUENCY, _SWELL_LENGTH = 7.0, 6.0, 220.0  # times the RMS; Hz; ms
_STRIPES = 0.12  # by which the gain differs from one inline to the next, as sail lines leave it


def with_field_flaws(gathers: Array, rng: np.random.Generator) -> Array:
    """Give gathers (inline, crossline, offset, time) residual moveout, swell noise and stripes."""
    inlines, crosslines = gathers.shape[:2]
    lateral = 0.75 + 0.25 * np.cos(np.linspace(0, 4, crosslines))
    delay = _FAR_DELAY * lateral[:, None, None] * (OFFSETS[:, None] / OFFSETS[-1]) ** 2
    flawed = np.array([_delayed(line, delay * SEISMIC_TIME / SEISMIC_TIME[-1]) for line in gathers])

    size = _SWELL_SIZE * np.nanstd(flawed)
    for trace in np.argwhere(rng.random(flawed.shape[:3]) < _SWELL_SHARE):
        lag = SEISMIC_TIME - rng.uniform(SEISMIC_TIME[0], SEISMIC_TIME[-1])
        envelope = size * np.exp(-((lag / _SWELL_LENGTH) ** 2))
        flawed[*trace] += envelope * np.sin(2 * np.pi * _SWELL_FREQUENCY * lag / 1000)
    return flawed * np.exp(_STRIPES * rng.standard_normal((inlines, 1, 1, 1)))


def _delayed(traces: Array, delay: Array) -> Array:
    """Traces (..., time), each sample later by its `delay` in ms. Mutes stay where they are."""
    samples = (SEISMIC_TIME - delay) / (SEISMIC_TIME[1] - SEISMIC_TIME[0])
    first = np.arange(traces.size, step=SEISMIC_TIME.size).reshape(*traces.shape[:-1], 1)
    end_to_end = np.nan_to_num(traces).ravel()  # one spline serves for all
    moved = ndimage.map_coordinates(end_to_end, [(first + samples).ravel()], order=5)
    return np.where(np.isnan(traces), np.nan, moved.reshape(traces.shape))
