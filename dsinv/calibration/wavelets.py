"""Lu's workflow: a statistical wavelet, a tie, a better wavelet, and again."""

from dataclasses import dataclass

import numpy as np

from dsinv.calibration import matching, spectra, ties
from dsinv.calibration.noise import Noise, estimate_noise
from dsinv.calibration.soundings import Sounding
from dsinv.job.model import Wavelet
from dsinv.physics.arrays import Array
from dsinv.physics.wavelets import rotated

_ROUNDS = 2
_LEAST_NOISE = 0.01  # of the RMS amplitude: no convolutional model is better than this


@dataclass(frozen=True)
class Estimate:
    wavelets: Array  # (stack, lag), in the amplitude of the data
    shifts: Array  # ms to add to each well's times
    phase: float  # degrees
    noise: Noise
    search: ties.Search


def estimate_wavelets(
    soundings: list[Sounding], stacks: Array, dt: float, settings: Wavelet
) -> Estimate:
    """`stacks` (cdp, stack, time) are a sample of the survey."""
    dominant, bandwidth = spectra.band(stacks, dt)
    length = spectra.wavelet_samples(settings.length, dominant, dt)
    search = ties.Search(dt, settings.max_shift, bandwidth)
    series = np.array(
        [np.where(known, r, np.nan) for r, known in (s.series(0.0) for s in soundings)]
    )
    shapes = spectra.zero_phase_wavelets(
        stacks, length, dt, dominant, spectra.blueness(series, dt, dominant)
    )
    phase, shifts = ties.constant_phase(soundings, shapes, search)
    shapes = rotated(shapes, phase) * spectra.taper(length)
    least = _LEAST_NOISE * float(np.sqrt(np.nanmean(stacks.astype(float) ** 2)))

    def noise_of(residuals: Array, wavelets: Array) -> Noise:
        weights = np.array([s.coverage(shapes, t) for s, t in zip(soundings, shifts, strict=True)])
        return estimate_noise(residuals, weights, wavelets, least)

    wavelets = matching.scaled(soundings, shifts, shapes, np.ones(len(soundings)))
    misfit = [
        s.amplitude - s.synthetic(wavelets, t) for s, t in zip(soundings, shifts, strict=True)
    ]
    noise = noise_of(np.array(misfit), wavelets)
    for round_ in range(_ROUNDS):
        if round_:
            # A shift that all wells share is a delay of the wavelet, and is already settled.
            change = np.array([ties.best_shift(s, wavelets, search) for s in soundings]) - shifts
            change -= np.average(change, weights=noise.by_well**-4.0)
            shifts = (shifts + change).clip(-settings.max_shift, settings.max_shift)
        start = matching.scaled(soundings, shifts, shapes, noise.by_well)
        wavelets, residuals = matching.matched(soundings, shifts, start, noise)
        noise = noise_of(residuals, wavelets)
    return Estimate(wavelets, shifts, phase, noise, search)
