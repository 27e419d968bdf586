"""Measure how a spectrum tilts about the dominant frequency, and filter that tilt away.

A tilt is given as a loss L in ms. It multiplies the amplitude at the frequency f by
exp(-π (f - f0) L), where f0 is the dominant frequency. In absorption, L is travel time over Q.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsinv.kernels.conditioning import traces
from dsinv.physics.arrays import Array, packed
from dsinv.physics.wavelets.basics import from_spectrum
from dsinv.physics.wavelets.spectra import power_spectrum, taper
from dsinv.prestack.conditioning.measures import filtered, full_stack, low_pass_taps
from dsinv.prestack.conditioning.protocol import GatherSample

LEAST_TILT = 0.2  # change in ln of the upper band over the lower: less hardly changes a wavelet
_BAND = (0.25, 2.6)  # times the dominant frequency, beyond which the filter's gain is held
_LARGEST_GAIN = 4.0  # at the top of that band, 12 dB: more raises mostly noise
_FILTER_PERIODS = 2.0  # dominant periods each way
_FILTERS = 129  # in the table: the gains of neighbours then differ by at most 2%


@dataclass(frozen=True)
class TiltFilters:
    """Zero-phase filters that undo a loss, for a dominant period and a sample interval in ms."""

    period: float
    dt: float

    @property
    def largest_loss(self) -> float:
        """The most that is corrected, in ms."""
        return float(np.log(_LARGEST_GAIN) * self.period / (np.pi * (_BAND[1] - 1)))

    def undo(self, gathers: Array, loss: Array) -> Array:
        """Filter each sample of gathers (cdp, trace, time) by its own loss in ms."""
        rows = (loss / np.float32(self.largest_loss) + 1) * np.float32(_FILTERS // 2)
        return traces.filter_by_table(
            gathers, self._table, packed(np.broadcast_to(rows, gathers.shape))
        )

    @cached_property
    def _table(self) -> Array:
        """The filters (loss, lag), for losses from as far below zero up to the largest."""
        length = 2 * round(_FILTER_PERIODS * self.period / self.dt) + 1
        frequency = np.fft.rfftfreq(8 * length, self.dt).clip(*np.divide(_BAND, self.period))
        loss = np.linspace(-self.largest_loss, self.largest_loss, _FILTERS)[:, None]
        gain = np.exp(np.pi * (frequency - 1 / self.period) * loss)
        return packed(from_spectrum(gain, length) * taper(length))


def two_bands(values: Array, period: float, dt: float) -> tuple[Array, Array]:
    """Traces (..., time) below and above the dominant frequency. NaN stays."""
    lower = np.where(np.isnan(values), values, filtered(values, low_pass_taps(period, dt)))
    return lower, values - lower


def band_gap(sample: GatherSample) -> float:
    """The mean frequency of the upper band less that of the lower, in Hz."""
    stacks = np.concatenate([full_stack(p.row(len(p.amplitude) // 2)) for p in sample.windows])
    bands = np.concatenate(two_bands(stacks, sample.period, sample.dt), axis=1)
    power = power_spectrum(bands, 2 * round(_FILTER_PERIODS * sample.period / sample.dt) + 1)
    lower, upper = (
        power @ np.linspace(0, 500 / sample.dt, power.shape[1]) / (power.sum(axis=1) + 1e-300)
    )
    return float(max(upper - lower, 250 / sample.period))
