"""The seismic at a well, beside the reflectivity of its logs."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from dsinv.calibration.wells import OVERSAMPLING, Well
from dsinv.methods.protocol import Block
from dsinv.physics.arrays import Array
from dsinv.physics.impedance import interfaces, subcritical
from dsinv.physics.wavelets import convolve
from dsinv.physics.wells import anti_aliased
from dsinv.physics.zoeppritz import exact_pp

_MARGIN = 12 * OVERSAMPLING  # zeros beyond the logs, for the filter to ring into


@dataclass(frozen=True)
class Sounding:
    well: Well
    time: Array
    amplitude: Array  # (stack, time); zero where nothing is live
    weight: Array  # (stack, time)
    reflectivity: interpolate.CubicSpline  # of the well's own time, band-limited to the sampling

    def series(self, shift: float, margin: int = 0) -> tuple[Array, Array]:
        """Reflectivity (stack, time) with `margin` more samples each way, and where it is known."""
        dt = self.time[1] - self.time[0]
        time = self.time[0] - shift + dt * np.arange(-margin, self.time.size + margin)
        return np.nan_to_num(self.reflectivity(time)), self.well.covers(time)

    def synthetic(self, wavelets: Array, shift: float) -> Array:
        half = wavelets.shape[-1] // 2
        series = self.series(shift, half)[0]
        return np.array([convolve(r, w)[half:-half] for r, w in zip(series, wavelets, strict=True)])

    def coverage(self, wavelets: Array, shift: float) -> Array:
        """The weight of each sample in a tie: zero where the wavelet reaches beyond the logs."""
        half, energy = wavelets.shape[-1] // 2, (wavelets**2).sum(axis=0)
        known = convolve(self.series(shift, half)[1].astype(float), energy / energy.sum())
        return np.where(known[half:-half] > 0.8, self.weight, 0)


def sounding(well: Well, block: Block, centres: Array) -> Sounding:
    """`block` is one trace along the well, and `centres` the stacks' nominal ray parameters."""
    time, weight = block.time[0], block.weight[0].astype(float)
    step = well.time[1] - well.time[0]
    slowness = np.array(
        [
            np.interp(well.time, time[live], p[live])
            if live.any()
            else np.full(well.time.size, centre)
            for p, live, centre in zip(block.ray_parameter[0], weight > 0, centres, strict=True)
        ]
    )
    upper, lower = interfaces(well.logs)
    fine = exact_pp(upper, lower, subcritical(slowness, np.maximum(upper.vp, lower.vp)))
    smooth = OVERSAMPLING * anti_aliased(np.pad(fine, [(0, 0), (_MARGIN, _MARGIN)]), OVERSAMPLING)
    at = well.time[0] + step * (np.arange(smooth.shape[1]) - _MARGIN + 0.5)
    curve = interpolate.CubicSpline(at, smooth, axis=1, extrapolate=False)
    return Sounding(well, time, np.nan_to_num(block.amplitude[0].astype(float)), weight, curve)


def correlation(first: Array, second: Array, weight: Array, axis: int | None = -1) -> Array:
    """About zero; NaN where there is nothing to compare."""
    power = (weight * first**2).sum(axis) * (weight * second**2).sum(axis)
    return (weight * first * second).sum(axis) / np.sqrt(np.where(power > 0, power, np.nan))
