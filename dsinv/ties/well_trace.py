"""The seismic at a well, beside the reflectivity of its logs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import interpolate

from dsinv.modelling.block import Block
from dsinv.modelling.modellers import Reflections
from dsinv.physics.arrays import Array
from dsinv.physics.wavelets.basics import convolve
from dsinv.physics.wells import anti_aliased, resample
from dsinv.wells.well import OVERSAMPLING, Well

# ms of logs over live seismic. Fewer hold only a cycle or two, which ties almost anywhere.
SHORTEST_TIE = 60.0
# Log samples of zeros beyond the logs, for the anti-alias filter to ring into. It reaches ten
# seismic samples each way.
_MARGIN = 12 * OVERSAMPLING
# Share of the wavelets' energy that must lie over logs for a sample to count in a tie. A higher
# share keeps out more of the reflections from unlogged rock, but leaves less of a short log.
_LEAST_LOGGED_ENERGY = 0.8
# ms of seismic that give the spectrum of a tie: beyond each of its ends, and at least in all.
_AROUND_TIE, _SHORTEST_SPECTRUM = 100.0, 600.0


@dataclass(frozen=True)
class WellTrace:
    """The stacks along a well, with the well whose synthetics are tied to them.

    Methods take `wavelets` (stack, lag), centred on their middle sample, and a `shift` in ms that
    is added to the well's times.
    """

    well: Well
    time: Array  # ms, at seismic sampling
    amplitude: Array  # (stack, time); zero where nothing is live
    weight: Array  # (stack, time): divides the variance of the noise; zero where nothing is live
    ray_parameter: Array  # (stack, time): s/km; bridged, or held, where nothing is live
    reflections: Reflections

    @property
    def dt(self) -> float:
        """The sample interval in ms."""
        return self.time[1] - self.time[0]

    @cached_property
    def reflectivity(self) -> interpolate.CubicSpline:
        """The logs' exact reflectivity (stack, ...) as a function of the well's own time in ms.

        It is band-limited to the seismic's sampling, and NaN far beyond the logs.
        """
        time = self.well.time
        ray_parameter = resample(time, self.time, self.ray_parameter)
        fine = self.reflections.exact(self.well.logs[None], ray_parameter[None])[0]
        padded = np.pad(fine.astype(float), [(0, 0), (_MARGIN, _MARGIN)])
        # A seismic sample sums the coefficients of its log samples, where the filter averages.
        smooth = OVERSAMPLING * anti_aliased(padded, OVERSAMPLING)
        # Each coefficient lies halfway between two log samples.
        interfaces = time[0] + (time[1] - time[0]) * (np.arange(smooth.shape[1]) - _MARGIN + 0.5)
        return interpolate.CubicSpline(interfaces, smooth, axis=1, extrapolate=False)

    @property
    def can_tie(self) -> bool:
        """Whether enough of the logs lies over live seismic for a well tie."""
        shared = self.well.is_tied(self.time) & self.weight.any(axis=0)
        return bool(shared.sum() * self.dt >= SHORTEST_TIE and not self.well.off_line)

    @property
    def around_tie(self) -> Array:
        """Whether each sample (time) is in or near the tie interval, and so gives its spectrum."""
        top, base = self.time[self.well.is_tied(self.time)][[0, -1]]
        reach = max(base - top + 2 * _AROUND_TIE, _SHORTEST_SPECTRUM) / 2
        return np.abs(self.time - (top + base) / 2) <= reach

    def with_well(self, well: Well) -> "WellTrace":
        """The same seismic beside another well, such as this one shifted or stretched."""
        return replace(self, well=well)

    def tie_correlation(self, wavelets: Array, shift: float) -> float:
        """The correlation of all stacks together with their synthetics; NaN if none is covered."""
        weight = self.coverage(wavelets, shift)
        return float(correlation(self.synthetic(wavelets, shift), self.amplitude, weight, None))

    def sampled_reflectivity(self, shift: float, margin: int = 0) -> tuple[Array, Array]:
        """The reflectivity (stack, time) at the trace's samples, and where (time) it is logged.

        Both have `margin` more samples at each end. Far beyond the logs the reflectivity is zero.
        """
        time = self.time[0] - shift + self.dt * np.arange(-margin, self.time.size + margin)
        return np.nan_to_num(self.reflectivity(time)), self.well.covers(time)

    def synthetic(self, wavelets: Array, shift: float) -> Array:
        """The synthetic stacks (stack, time): each one's reflectivity through its wavelet."""
        series, _ = self.sampled_reflectivity(shift, wavelets.shape[-1] // 2)
        return convolve_padded(series, wavelets)

    def coverage(self, wavelets: Array, shift: float) -> Array:
        """The weight (stack, time) in a tie: that of `logged`, within the tie interval."""
        return self.logged(wavelets, shift) * self.well.tie_weight_at(self.time - shift)

    def logged(self, wavelets: Array, shift: float) -> Array:
        """The stacks' weight (stack, time), but zero where the wavelets reach beyond the logs."""
        half = wavelets.shape[-1] // 2
        energy = (wavelets**2).sum(axis=0)
        _, logged = self.sampled_reflectivity(shift, half)
        logged_energy = convolve(logged.astype(float), energy / energy.sum())[half:-half]
        return np.where(logged_energy > _LEAST_LOGGED_ENERGY, self.weight, 0)


def well_trace(
    well: Well, block: Block, usual_ray_parameter: Array, reflections: Reflections
) -> WellTrace:
    """Put a well beside the one trace of each stack along it, in the time of both.

    `usual_ray_parameter` (stack) in s/km serves for a stack that is dead at the well.
    """
    time = block.time[0]
    weight = block.weight[0].astype(float)
    ray_parameter = [
        np.interp(time, time[live], rays[live]) if live.any() else np.full(time.size, usual_ray)
        for rays, live, usual_ray in zip(
            block.ray_parameter[0], weight > 0, usual_ray_parameter, strict=True
        )
    ]
    return WellTrace(
        well=well,
        time=time,
        amplitude=np.nan_to_num(block.amplitude[0].astype(float)),
        weight=weight,
        ray_parameter=np.array(ray_parameter),
        reflections=reflections,
    )


def convolve_padded(series: Array, wavelets: Array) -> Array:
    """The synthetics (stack, time) of a reflectivity with half a wavelet more at each end."""
    half = wavelets.shape[-1] // 2
    return np.array(
        [convolve(row, wavelet)[half:-half] for row, wavelet in zip(series, wavelets, strict=True)]
    )


def correlation(first: Array, second: Array, weight: Array, axis: int | None = -1) -> Array:
    """The weighted correlation of two arrays along an axis, without removing their means.

    With `axis` None it is of the whole arrays. It is NaN where there is nothing to compare.
    """
    power = (weight * first**2).sum(axis) * (weight * second**2).sum(axis)
    return (weight * first * second).sum(axis) / np.sqrt(np.where(power > 0, power, np.nan))
