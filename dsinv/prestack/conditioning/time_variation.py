"""Time variation: what still changes down the logs, beyond a Q and a steady trend of the gain.

A job has one wavelet and one noise for each stack. This step makes the data suit them at all times:
it shapes the band and the gain to those of the tie intervals, and weighs each time by its noise.
Each is measured against the wells' synthetics, in cells of time, and is corrected only by the
smooth curve that the wells share. Beyond the logs, the curves are held.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array, packed
from dsinv.physics.shared_curve import MOST_WELLS, shared_curve
from dsinv.prestack.conditioning import overburden
from dsinv.prestack.conditioning.block import GatherBlock
from dsinv.prestack.conditioning.measures import cell_sums, ratio_of, squared_position
from dsinv.prestack.conditioning.protocol import Diagnosis, GatherSample, GatherStep, TiedWell
from dsinv.prestack.conditioning.tilt import LEAST_TILT, TiltFilters, band_gap, two_bands
from dsinv.settings import Settings

_KNOT_SPACING = 50.0  # ms
_LEAST_LOGGED = 0.5  # share of a cell
# In ln, from the least to the greatest: a gain and a variance of noise that change less do no harm.
_LEAST_GAIN_CHANGE, _LEAST_NOISE_CHANGE = 0.25, 0.7
_POOR_FIT = 0.5  # a lower correlation may be the logs' fault, and lowers the gain no further
_NOISE_LIMITS = 0.5, 8.0  # of its variance, over that in the tie intervals


@dataclass(frozen=True)
class Variation(Record):
    """How the data differ at each time from what they are in the tie intervals."""

    time: Array = stored("variation_time", "variation_time", "ms", "Two-way time")
    loss: Array = stored("variation_loss", "variation_time", "ms", "Loss of high frequencies")
    gain: Array = stored("variation_gain", "variation_time", "1", "ln of the excess gain")
    far_gain: Array = stored(
        "variation_far_gain", "variation_time", "1", "ln of the far trace's, over that at zero"
    )
    noise: Array = stored("variation_noise", "variation_time", "1", "Factor on the noise variance")
    farthest: float = stored("variation_farthest", "", "1", "Offset or angle of the far trace")
    period: float = stored("variation_period", "", "ms", "Dominant period, for the loss")
    dt: float = stored("variation_interval", "", "ms", "Sample interval of its filters")

    @cached_property
    def filters(self) -> TiltFilters:
        """Those that undo the loss."""
        return TiltFilters(self.period, self.dt)

    def corrected(self, traces: Array, positions: Array, time: Array) -> Array:
        """Traces (cdp, trace, time) as they would be in the tie intervals.

        `positions` (cdp, trace, 1 or time) are offsets or angles, and `time` (cdp, 1, time) ms.
        """
        loss, gain, far_gain = (
            packed(np.interp(time, self.time, curve))
            for curve in (self.loss, self.gain, self.far_gain)
        )
        if self.loss.any():
            traces = self.filters.undo(packed(traces), loss)
        if self.far_gain.any():
            gain = gain + far_gain * packed(squared_position(positions, self.farthest))
        return traces * np.exp(-gain)


class _Cells(NamedTuple):
    """What some wells show in each cell of time (cell); NaN where too little of it is logged."""

    time: Array  # ms
    tied: Array  # how much of it lies in the tie interval
    tilt: Array  # ln of the upper band's gain over the lower's
    gain: Array  # ln of the data's RMS over the synthetics'
    far_gain: Array  # the slope of that against `squared_position`
    reach: Array  # the mean of `squared_position`
    noise: Array  # ln of the misfit's power over the synthetics'
    well: Array


class TimeVariation(GatherStep[Settings, Variation]):
    """Evens out the band, the gain and the noise down the logs."""

    record = Variation

    def calibrate(self, sample: GatherSample, settings: Settings) -> Diagnosis[Variation]:
        """Offer a correction with the band and one without: to sharpen also raises the noise."""
        if not (wells := sample.tied_wells()[:MOST_WELLS]):
            return Diagnosis(None, "not measured, as that needs a tie well", "", called_for=False)
        shaped = _diagnosis(wells, sample, with_band=True)
        assert shaped.record is not None
        if not shaped.record.loss.any():
            return shaped
        unshaped = _diagnosis(wells, sample, with_band=False)
        return replace(shaped, others=[unshaped] if unshaped.called_for else [])

    def apply(self, gathers: GatherBlock, settings: Settings, record: Variation) -> GatherBlock:
        """Filter and scale each sample by its time, and give it the noise of that time."""
        amplitude = gathers.by_rows(
            lambda row: record.corrected(
                gathers.row(row), gathers.positions[row, ..., None], gathers.time[row, :, None]
            )
        )
        noise = np.interp(gathers.time, record.time, record.noise)
        return replace(gathers, amplitude=amplitude).with_noise(noise)


def _diagnosis(
    wells: list[TiedWell], sample: GatherSample, with_band: bool
) -> Diagnosis[Variation]:
    """Fit the band, then the gain and then the noise, each to what those before it leave."""
    logged = np.concatenate([well.time[well.logged > 0] for well in wells])
    knots = np.arange(logged.min(), logged.max() + _KNOT_SPACING, _KNOT_SPACING)
    zeros, farthest = np.zeros(knots.size), max(sample.classes[-1], 1.0)
    model = Variation(knots, zeros, zeros, zeros, zeros + 1, farthest, sample.period, sample.dt)

    def curve(cells: _Cells, values: Array, least: float) -> Array:
        smooth = shared_curve(cells.time, values, cells.well, knots)
        if np.ptp(smooth) < least:
            return zeros
        return smooth - np.average(np.interp(cells.time, knots, smooth), weights=cells.tied)

    cells = _measure(wells, model, sample)
    tilt = curve(cells, cells.tilt, LEAST_TILT) if with_band else zeros
    model = replace(model, loss=-1000 * tilt / (np.pi * band_gap(sample)))
    cells = _measure(wells, model, sample)
    gain, far_gain = (curve(cells, x, _LEAST_GAIN_CHANGE) for x in (cells.gain, cells.far_gain))
    usual_reach = np.average(cells.reach, weights=cells.tied)
    model = replace(model, gain=gain - usual_reach * far_gain, far_gain=far_gain)
    cells = _measure(wells, model, sample)
    noise = np.exp(curve(cells, cells.noise, _LEAST_NOISE_CHANGE)).clip(*_NOISE_LIMITS)

    changes = {
        "the share of high frequencies": tilt,
        "the gain": gain,
        "the far traces' gain": far_gain,
        "the noise over the signal": np.log(noise) / 2,
    }
    flaws = [_in_words(what, knots, change) for what, change in changes.items() if change.any()]
    return Diagnosis(
        replace(model, noise=noise),
        "; ".join(flaws) or "no change of band, gain or noise down the logs beyond chance",
        "evened out, and weighed by the noise",
        called_for=bool(flaws),
        must_gain=True,
    )


def _measure(wells: list[TiedWell], model: Variation, sample: GatherSample) -> _Cells:
    """The cells of all wells, end to end, as a model corrects them."""
    by_well = [_cells_of(well, number, model, sample) for number, well in enumerate(wells)]
    return _Cells(*np.concatenate(by_well, axis=1))


def _cells_of(well: TiedWell, number: int, model: Variation, sample: GatherSample) -> Array:
    """The fields (field, cell) of `_Cells` at one well."""
    first = int(well.logged.any(axis=0).argmax())  # so that no other well moves its cells
    cell, weight = overburden.cell_samples(sample.dt), well.logged.clip(0, 1)
    size = np.sqrt(np.average(well.synthetic**2, weights=weight))
    data = model.corrected(well.amplitude[None] / size, well.position[None], well.time[None, :1])[0]
    synthetic = well.synthetic / size

    def sums(values: Array) -> Array:
        return cell_sums((weight * values)[:, first:], cell)

    def log_ratio(first: Array, second: Array) -> Array:
        return np.log(ratio_of(sums(first), sums(second)))

    def log_gain(own: Array, logged: Array) -> Array:
        """Of the factor that fits synthetics to the data, if that fit is no poorer than usual."""
        fit = sums(own * logged) / np.sqrt(sums(own**2) * sums(logged**2))
        return log_ratio(own**2, logged**2) / 2 + np.log(fit.clip(_POOR_FIT))

    bands = [two_bands(traces, sample.period, sample.dt) for traces in (data, synthetic)]
    lower, upper = map(log_gain, *bands)
    count = sums(np.ones(weight.shape)).clip(1e-9)
    reach = squared_position(well.position, model.farthest)
    usual_reach = sums(reach) / count
    spread = sums(reach**2) / count - usual_reach**2
    # If ln of the gain has a slope against the reach, the power's mean reach moves by this.
    moved = sums(data**2 * reach) / sums(data**2) - sums(synthetic**2 * reach) / sums(synthetic**2)
    measures = np.array(
        [
            upper - lower,
            log_gain(data, synthetic),
            moved / np.where(spread > 1e-3, 2 * spread, np.nan),
            log_ratio((data - synthetic) ** 2, synthetic**2),
        ]
    )
    measures[
        :, cell_sums(weight[:, first:].max(axis=0, keepdims=True) > 0, cell) < _LEAST_LOGGED * cell
    ] = np.nan
    tilt, gain, far_gain, noise = measures
    time, tied = sums(well.time) / count, cell_sums(well.weight[:, first:], cell)
    return np.array([time, tied, tilt, gain, far_gain, usual_reach, noise, 0 * time + number])


def _in_words(what: str, time: Array, change: Array) -> str:
    """Where a curve of logarithms is highest, against where it is lowest."""
    return (
        f"{what} is {np.exp(np.ptp(change)):.1f} times as high at {time[change.argmax()]:.0f} ms "
        f"as at {time[change.argmin()]:.0f} ms"
    )
