"""Predict the water layer's peg-legs from the gather itself, and subtract them adaptively.

The prediction is the gather, delayed by the water's two-way time and given the moveout of a ray
that has crossed the water twice more. It is matched to the data only by what no flat event with
AVO can explain, so the primaries have no say in the filter, and are not eaten by it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, interpolate

from dsinv.formats.stores.records import Record, stored
from dsinv.kernels.conditioning import offsets, traces
from dsinv.physics.arrays import Array, packed
from dsinv.physics.resampling import along_rows
from dsinv.prestack.conditioning.block import GatherBlock
from dsinv.prestack.conditioning.measures import STD_PER_MAD, box_sum, split_avo
from dsinv.prestack.conditioning.protocol import GatherSample
from dsinv.survey import locations

LONGEST_PERIOD = 500.0  # ms: the peg-legs of deeper water have enough moveout for Radon
LONGEST_MOVEOUT = 100.0  # ms: a peg-leg with more is predicted too roughly, and left to Radon too
_SHORTEST_PERIOD = 1.5  # dominant periods: a shorter echo is part of the wavelet
_WATER = 1500.0  # m/s
# The share of the fold, each way, that is averaged for the prediction. Its noise would otherwise
# make the match too weak; what this blurs of the AVO costs less.
_MIXED_SHARE = 0.3
_FILTER_PERIODS = 0.5  # dominant periods each way, within which the filter finds the local delay
_WHITE = 1e-3  # share of the prediction's power that damps the filter outside the band
_USUAL_TAP, _SAMPLES_PER_VALUE = (
    0.2,
    3,
)  # the prior on a tap, which counts where few traces are live
# Times the scatter over all trial periods, that the best one's correlation must reach in a third of
# the patches. It is the largest of some fifty values, so chance gives about three. In a survey of
# one or two patches it must be plainer.
_STANDS_OUT, _STANDS_OUT_ALONE = 4.5, 6.0
_LEAST_ECHO = 0.03  # of the primaries' amplitude: a weaker peg-leg is under 0.1% of the energy
_LEAST_REBOUND = 0.2  # a smaller share of the second order is not worth its cost
# Factors on the theory's moveout, for wrong velocities. Residual moveout sways the best by a tenth
# or two, so one is taken only if it explains this many times as much.
_MOVEOUT_FACTORS = np.arange(5, 17) / 10
_CLEARLY_BETTER = 1.2


@dataclass(frozen=True)
class WaterLayer(Record):
    """The period of the reverberations at some places; there is no place if none was found."""

    lines: Array = stored("water_lines", "water_place water_line_axis", "1", "Inline and crossline")
    period: Array = stored("water_period", "water_place", "ms", "Two-way time of the water layer")
    moveout_factor: float = stored("water_moveout", "", "1", "Moveout of peg-legs, over theory's")
    rebound: float = stored("water_rebound", "", "1", "Share of the second order that is put back")
    half_filter: int = stored("water_filter", "", "1", "Samples each way of the matching filter")
    farthest: float = stored("water_farthest", "", "1", "Offset or angle of the far trace")
    amplitude: float = stored("water_amplitude", "", "1", "Median size of a sample")

    def period_at(self, gathers: GatherBlock) -> Array:
        """The period (inline, crossline) in ms, weighted by the inverse square of the distance."""
        metric, total, weights = gathers.earth.structure.metric, 0.0, 0.0
        for lines, period in zip(self.lines, self.period, strict=True):
            east, north = np.moveaxis(locations.in_metres(metric, gathers.lines - lines), -1, 0)
            weight = 1 / (east**2 + north**2 + 1)
            total, weights = total + weight * period, weights + weight
        return np.asarray(total / weights)


def subtract_peg_legs(gathers: GatherBlock, water: WaterLayer) -> GatherBlock:
    """The gathers without the peg-legs."""
    prediction = _Prediction(gathers, water)
    amplitude, taps = _matched_peg_legs(prediction, water)
    for row, peg_legs in enumerate(amplitude):
        if water.rebound:
            peg_legs -= np.float32(water.rebound) * prediction.echo_of(peg_legs, row, taps[row])
        np.subtract(gathers.amplitude[row], peg_legs, out=peg_legs)
    return replace(gathers, amplitude=amplitude)


def _matched_peg_legs(prediction: "_Prediction", water: WaterLayer) -> tuple[Array, Array]:
    """The peg-legs of a block, and each CDP's filter, which its eight neighbours help to find."""
    gathers, half = prediction.gathers, water.half_filter
    period = prediction.period
    model = gathers.by_rows(lambda row: prediction.of_row(row, period[row], water.moveout_factor))

    def correlations(row: int) -> Array:
        data, predicted = prediction.dipping_parts(row, model[row], gathers.amplitude[row])
        return np.c_[
            traces.correlate_gathers(data, predicted, -half, 2 * half + 1),
            traces.correlate_gathers(predicted, predicted, 0, 2 * half + 1),
            traces.correlate_gathers(data, data, 0, 1),
            np.isfinite(data).sum(axis=(1, 2)),
        ]

    sums = box_sum(box_sum(gathers.by_rows(correlations), 1, 0), 1, 1)
    cross, auto = np.split(sums[..., :-2], 2, axis=-1)
    noise = _SAMPLES_PER_VALUE * sums[..., -2] / np.maximum(sums[..., -1], 1)
    auto[..., 0] += _WHITE * auto[..., 0] + noise / _USUAL_TAP**2 + 1e-30
    taps = _matching_filters(cross, auto)
    for row in range(len(model)):
        model[row] = traces.filter_gathers(model[row], taps[row])
    return model, taps


def _matching_filters(cross: Array, auto: Array) -> Array:
    """Filters (..., lag) with three taps around the best lag, from correlations (..., lag).

    Those give the echo's size, its exact delay and a little of its shape. A longer filter is free
    at low frequencies, which have too little moveout to tell a peg-leg from a primary.
    """
    best = np.abs(cross[..., 1:-1]).argmax(axis=-1)[..., None] + np.arange(3)
    near = np.arange(3)
    normal = auto[..., np.abs(near[:, None] - near)]
    taps = np.zeros(cross.shape, np.float32)
    solved = np.linalg.solve(normal, np.take_along_axis(cross, best, -1)[..., None])[..., 0]
    np.put_along_axis(taps, best, solved, -1)
    return taps


def _rebound(patches: list[GatherBlock], water: WaterLayer) -> float:
    """The share of the peg-legs' own echo that the subtraction takes out in excess.

    The prediction holds the echo of the multiples too. That is right for an endless reverberation
    on one side, and too much where the higher orders are weaker.
    """
    shared = power = 0.0
    for patch in patches:
        prediction = _Prediction(patch, water)
        (peg_legs, *_), (taps, *_) = _matched_peg_legs(prediction, water)
        echo = prediction.echo_of(peg_legs, 0, taps)
        echo[..., : patch.window.start] = np.nan
        data, echo = prediction.dipping_parts(0, echo, patch.row(0) - peg_legs)
        shared, power = shared - np.nansum(data * echo), power + np.nansum(echo**2)
    share = float(np.clip(shared / max(power, 1e-30), 0, 1))
    return share if share > _LEAST_REBOUND else 0.0


def find_water_layer(sample: GatherSample, stated: float | None) -> tuple[WaterLayer, float]:
    """The water layer, and the size of a peg-leg over that of its primary.

    Each patch is scanned for a period, unless one is `stated` in ms.
    """
    half = max(round(_FILTER_PERIODS * sample.period / sample.dt), 2)
    none = WaterLayer(
        np.empty((0, 2)), np.empty(0), 1.0, 0.0, half, sample.classes[-1], sample.usual_amplitude
    )
    predictions = [_Prediction(_two_cdps(patch), none) for patch in sample.patches]
    step = (2 * half + 1) * sample.dt
    trials = np.arange(_SHORTEST_PERIOD * sample.period + step / 2, LONGEST_PERIOD, step)
    if not trials.size:
        return none, 0.0
    periods = (trials[:, None] + sample.dt * np.arange(-half, half + 1)).ravel()
    # On (patch, period): the correlation, and the factor that matches the prediction to the data.
    fit, echo = np.transpose(
        [
            np.concatenate([each.match(trial, 1.0) for trial in trials], axis=1)
            for each in predictions
        ],
        (1, 0, 2),
    )
    envelope = np.hypot(fit, fft.irfft(1j * fft.rfft(fit), fit.shape[1]))
    chance = STD_PER_MAD * np.median(np.abs(fit), axis=1)
    best = envelope.argmax(axis=1)
    clear = envelope.max(axis=1) > (_STANDS_OUT if len(fit) > 2 else _STANDS_OUT_ALONE) * chance
    if stated:
        clear[:], best[:] = True, np.abs(periods - stated).argmin()
    if clear.mean() < 1 / 3:  # water covers a survey; an echo in a patch or two is the rocks'
        return none, 0.0
    near = np.abs(periods - periods[best, None]) <= sample.period / 4
    best = np.where(near, np.abs(fit), 0).argmax(axis=1)
    size = float(np.median(np.abs(echo[np.arange(best.size), best])[clear]))
    if size < _LEAST_ECHO and not stated:
        return none, 0.0

    chosen = [
        (each, stated or periods[k])
        for each, k, used in zip(predictions, best, clear, strict=True)
        if used
    ]
    explained = [
        sum(_peak(each.match(period, factor)[0]) ** 2 for each, period in chosen)
        for factor in _MOVEOUT_FACTORS
    ]
    fits = np.where(_MOVEOUT_FACTORS == 1, _CLEARLY_BETTER, 1) * np.array(explained)
    water = replace(
        none,
        lines=np.array([each.gathers.lines[0, 0] for each, _ in chosen], float),
        period=np.array([period for _, period in chosen]),
        moveout_factor=float(_MOVEOUT_FACTORS[np.argmax(fits)]),
    )
    return replace(water, rebound=_rebound([each.gathers for each, _ in chosen], water)), size


def _peak(values: Array) -> float:
    """The largest size of a band-limited curve, also between its samples."""
    between = np.linspace(0, values.size - 1, 16 * values.size)
    return float(np.abs(interpolate.CubicSpline(np.arange(values.size), values)(between)).max())


def _two_cdps(patch: GatherBlock) -> GatherBlock:
    """The two fullest CDPs that are side by side in a patch, down to the base of the window."""
    live = np.isfinite(patch.amplitude).sum(axis=(2, 3))
    pairs = live[:, 1:] + live[:, :-1] if live.shape[1] > 1 else live
    row, column = np.unravel_index(pairs.argmax(), pairs.shape)
    return patch.part((slice(row, row + 1), slice(column, column + 2)), slice(0, patch.window.stop))


class _Prediction:
    """The peg-legs of a block of gathers, for any period, but not yet matched to them."""

    def __init__(self, gathers: GatherBlock, water: WaterLayer) -> None:
        self.gathers, self._water = gathers, water
        self._velocity = gathers.rms_velocity()
        self._by_trace, self._by_time = gathers.offsets_squared(self._velocity)
        self._squares = gathers.squares(water.farthest)

    @cached_property
    def period(self) -> Array:
        """That of each CDP (inline, crossline) in ms."""
        return self._water.period_at(self.gathers)

    def of_row(self, row: int, period: Array, moveout_factor: float) -> Array:
        """Those (cdp, trace, time) of one inline, with each CDP's period in ms."""
        mixed = offsets.mix_traces(self.gathers.row(row), round(_MIXED_SHARE * self.gathers.fold))
        return traces.shift_traces(mixed, self._shifts(row, period, moveout_factor))

    def echo_of(self, peg_legs: Array, row: int, taps: Array) -> Array:
        """The peg-legs of an inline's peg-legs, through its matching filters (cdp, lag)."""
        shifts = self._shifts(row, self.period[row], self._water.moveout_factor)
        return traces.filter_gathers(traces.shift_traces(peg_legs, shifts), taps)

    def _shifts(self, row: int, period: Array, moveout_factor: float) -> Array:
        """How many samples later (cdp, trace, time) than each peg-leg its primary is."""
        dt, time, velocity = self.gathers.dt, self.gathers.time[row], self._velocity[row]
        delay = period[:, None]
        primary_time = np.maximum(time - delay, dt)
        of_primary = along_rows(primary_time, time, velocity)
        peg_leg_squared = (of_primary**2 * primary_time + _WATER**2 * delay) / (
            primary_time + delay
        )
        # After NMO with the primaries' velocity v, a hyperbola of velocity w is late by
        # x² (1/w² - 1/v²) / 2t.
        per_square = 1e6 * (1 / peg_leg_squared - 1 / velocity**2) / (2 * (primary_time + delay))
        per_square = packed(moveout_factor * per_square[:, None] * self._by_time[row] / dt)
        moveout = np.minimum(self._by_trace[row] * per_square, np.float32(LONGEST_MOVEOUT / dt))
        return packed(-delay[..., None] / dt) - moveout

    def dipping_parts(self, row: int, model: Array, data: Array) -> tuple[Array, Array]:
        """What flat events leave of an inline's data and of their model, where both are known."""
        scale = np.float32(1 / self._water.amplitude)
        data = np.where(np.isnan(model), model, data * scale)
        model = np.where(np.isnan(data), data, model * scale)
        return split_avo(data, self._squares[row])[1], split_avo(model, self._squares[row])[1]

    def match(self, period: float, moveout_factor: float) -> Array:
        """The first inline's correlation and matching factor (2, delay), near a period."""
        half = self._water.half_filter
        model = self.of_row(0, np.full(self.gathers.lines.shape[1], period), moveout_factor)
        model[..., : self.gathers.window.start] = np.nan
        data, model = self.dipping_parts(0, model, self.gathers.amplitude[0])
        cross = traces.correlate_gathers(data, model, -half, 2 * half + 1).sum(axis=0)[::-1]
        power, model_power = (
            traces.correlate_gathers(x, x, 0, 1).sum() + 1e-30 for x in (data, model)
        )
        return np.array([cross / np.sqrt(power) / np.sqrt(model_power), cross / model_power], float)
