"""Fit each facies' rock trend, its scatter and the chain of its beds to the logs."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from dsinv.facies.trends.drift import Drift
from dsinv.facies.trends.logged import LEAST_LOG_SAMPLES, LoggedFacies, refilled
from dsinv.facies.trends.rock_trends import Frame, Origin, RockTrends
from dsinv.formats.stores.records import Record
from dsinv.physics import beds
from dsinv.physics.arrays import Array
from dsinv.physics.inversion.priors import fit_correlation
from dsinv.physics.wells import anti_aliased, low_passed, resample
from dsinv.wells.well import OVERSAMPLING

# The weight of the logs' low frequencies in the fit. The contrasts between facies then come from
# beds that lie near each other, as the seismic sees them, and not from where each one is common.
_LOW_FREQUENCY_WEIGHT = 0.2
# Seconds of burial. A facies has a slope of its own once its samples span about this much.
_SPAN_FOR_OWN_SLOPE = 0.8
# The same for the slope that they share, which is halved in a single log of about 130 ms. What a
# shorter log shows is a bed, not compaction.
_SPAN_FOR_ANY_SLOPE = 0.04
_LONGEST_ZONE = 600.0  # ms: a longer zone, as where there are no horizons, is taken in parts
# Seismic samples of a facies at which half of its departure in a zone is believed: a few beds.
_SAMPLES_FOR_ZONE = 15.0
_LAYER_DOUBT = 20.0  # ms by which a bed may lie higher or lower between the horizons than at a well
_BORROWED_SAMPLES = 10  # with the covariance of all facies, that join each one's own
_PURE = 0.8  # the least share of a sample that one facies must fill, to count in its covariance
_LEAST_STD = 0.003  # of each ln: far below any rock's, and keeps the covariance invertible
_STATIC_SHARE = 0.25  # of the cutoff: below this, a well's departure is not scatter but an offset
# The scatter of ln vp, vs and density that vp does not explain, over that of ln vp: round figures
# for clastic rocks. They serve for a curve that no well measured.
_UNEXPLAINED_BY_VP = np.array([0, 1, 1 / 3])


def fit_trends(
    wells: Sequence[LoggedFacies], codes: Array, frame: Frame, dt: float, cutoff: float
) -> RockTrends:
    """Fit all but the drift, for samples of `dt` ms. `cutoff` in Hz smooths the shared curve.

    `wells` and `codes` are as `with_common_facies` gives them.
    """
    wells = refilled(wells, codes)
    burial = np.concatenate([well.places.burial[0][well.known] for well in wells])
    burial_range = np.array([burial.min(), burial.max()])
    zone_time = _zone_times(wells, frame)
    designs = [_design(well, codes, burial_range, zone_time) for well in wells]
    coefficients = _fit_lines(wells, designs, codes.size, dt / OVERSAMPLING, cutoff)
    level, slope, *by_zone = coefficients.reshape(-1, codes.size, 3)
    departures = [
        np.where(well.known, well.logs - coefficients.T @ design, np.nan)
        for well, design in zip(wells, designs, strict=True)
    ]
    curve_time, curve = _shared_curve(wells, departures, dt, cutoff)

    scatter = []
    for well, departure in zip(wells, departures, strict=True):
        shared = [np.interp(well.places.layer_time[0], curve_time, row) for row in curve]
        scatter.append(_seismic_scatter(departure - shared, dt / OVERSAMPLING, cutoff))
    fractions = [anti_aliased(design[: codes.size], OVERSAMPLING) for design in designs]
    measured = np.hstack([well.measured for well in wells])
    *ranges, share = _correlation(scatter, dt)

    counts = _count_beds(wells, codes, frame, dt / OVERSAMPLING)
    rates = beds.bed_rates(counts)
    time = counts.time.sum(axis=0)
    return RockTrends(
        codes=codes,
        origin=np.full(codes.size, Origin.LOGGED.value, object),
        level=level,
        slope=slope,
        burial_range=burial_range,
        curve_time=curve_time,
        curve=curve,
        covariance=_covariances(np.hstack(scatter), measured, np.hstack(fractions)),
        correlation_ranges=np.array(ranges),
        correlation_share=share,
        shares=time / time.sum(),
        zone_shares=beds.long_run_shares(rates),
        rates=rates,
        thickness=time / counts.contacts.sum(axis=(0, 2)).clip(1),
        frame=frame,
        zone_time=zone_time,
        zone_level=np.stack(by_zone, axis=-1),
        drift=Record(),
    )


def fit_drift(wells: Sequence[LoggedFacies], trends: RockTrends, dt: float, cutoff: float) -> Drift:
    """Each well's beds, smoothed. Where it has none of the facies, it has the zone's shares."""
    time = np.arange(
        min(w.time[0] for w in wells) - dt, max(w.time[-1] for w in wells) + 2 * dt, dt
    )
    shares, of_beds, step, commonest = [], [], dt / OVERSAMPLING, trends.shares.argmax()
    for well in wells:
        of_zone, means = trends.zone_shares[well.places.zone[0]].T, trends.means(well.places)[0]
        known = np.isin(well.codes, trends.codes)
        present = np.where(known, well.codes == trends.codes[:, None], of_zone)
        mixed = (present[:, None] * means).sum(axis=0) - means[commonest]
        of_beds.append(resample(time, well.time, low_passed(mixed, step, cutoff)))
        more = ndimage.gaussian_filter1d(present - of_zone, _LAYER_DOUBT / step)
        logged = (time >= well.time[0]) & (time <= well.time[-1])
        shares.append(logged * resample(time, well.time, more))
    names = np.array([well.name for well in wells], object)
    return Drift(
        names, trends.codes, int(trends.codes[commonest]), time, np.array(shares), np.array(of_beds)
    )


def _zone_times(wells: Sequence[LoggedFacies], frame: Frame) -> Array:
    """The layer times in ms amid the logged part of each zone. A long zone has several."""
    logged = np.hstack([well.places.layer_time[0][well.known] for well in wells])
    ends = np.r_[logged.min(), frame.usual_horizons, logged.max()]
    middles = []
    for top, base in itertools.pairwise(np.unique(ends.clip(ends[0], ends[-1]))):
        parts = math.ceil((base - top) / _LONGEST_ZONE)
        middles += list(top + (base - top) * (np.arange(parts) + 0.5) / parts)
    return np.array(middles)


def _design(well: LoggedFacies, codes: Array, burial_range: Array, zone_time: Array) -> Array:
    """The factors (term x facies, time) on the levels, the slopes, and each zone's levels."""
    present = (well.codes == codes[:, None]).astype(float)
    seconds = (well.places.burial - burial_range.mean()) / 1000
    # A zone's level fades into the next, as a step at the horizon would be a false reflector.
    zones = resample(well.places.layer_time[0], zone_time, np.eye(zone_time.size))
    terms = np.r_[np.ones_like(seconds), seconds, zones]
    return (terms[:, None] * present).reshape(-1, present.shape[1])


def _fit_lines(
    wells: Sequence[LoggedFacies], designs: list[Array], count: int, dt: float, cutoff: float
) -> Array:
    """The coefficients (term x facies, 3) of `count` facies, fitted in the seismic band."""
    rows, terms = [], len(designs[0])
    for well, design in zip(wells, designs, strict=True):
        curves = _bridged(np.where(well.known, np.r_[design, well.logs], np.nan))
        curves = curves - (1 - _LOW_FREQUENCY_WEIGHT) * low_passed(curves, dt, cutoff)
        rows.append(anti_aliased(curves, OVERSAMPLING)[:, well.known])
    design, logs = np.split(np.hstack(rows), [terms])
    normal = design @ design.T / OVERSAMPLING
    mean = np.full((count, count), 1 / count)
    slopes, by_zone = slice(count, 2 * count), slice(2 * count, terms)
    normal[slopes, slopes] += _SPAN_FOR_OWN_SLOPE**2 * (np.eye(count) - mean)
    normal[slopes, slopes] += _SPAN_FOR_ANY_SLOPE**2 * mean / count
    normal[by_zone, by_zone] += _SAMPLES_FOR_ZONE * np.eye(terms - 2 * count)
    return np.linalg.solve(normal, design @ logs.T / OVERSAMPLING)


def _shared_curve(
    wells: Sequence[LoggedFacies], departures: list[Array], dt: float, cutoff: float
) -> tuple[Array, Array]:
    """Layer times (time) in ms, and the wells' smoothed mean departure (3, time) there."""
    known = np.hstack([well.known for well in wells])
    layer_time = np.hstack([well.places.layer_time[0] for well in wells])[known]
    cells = np.round((layer_time - layer_time.min()) / dt).astype(int)
    counts = np.bincount(cells)
    sums = np.array([np.bincount(cells, row) for row in np.hstack(departures)[:, known]])
    means = _bridged(sums / np.where(counts, counts, np.nan))
    return layer_time.min() + dt * np.arange(counts.size), low_passed(means, dt, cutoff)


def _seismic_scatter(departure: Array, dt: float, cutoff: float) -> Array:
    """A well's departure (3, time) without its offset, and what seismic samples cannot hold."""
    bridged = _bridged(departure)
    scatter = anti_aliased(bridged - low_passed(bridged, dt, _STATIC_SHARE * cutoff), OVERSAMPLING)
    return np.where(np.isnan(departure), np.nan, scatter)


def _correlation(scatter: list[Array], dt: float) -> tuple[float, float, float]:
    """The two ranges in ms, and the share of the first, of each well's scatter (3, time)."""
    series = np.full((len(scatter), 2, max(own.shape[1] for own in scatter)), np.nan)
    for row, own in zip(series, scatter, strict=True):
        row[:, : own.shape[1]] = own[:2]
    series = series[..., ::OVERSAMPLING]
    if not (np.abs(series) > _LEAST_STD).any():  # blocked logs, which have no scatter
        return dt, 0.0, 1.0
    return fit_correlation(series, dt)


def _covariances(scatter: Array, measured: Array, fractions: Array) -> Array:
    """Each facies' (facies, 3, 3), from log samples (3, sample) and their make-up (facies, sample).

    A sample that is not `measured` (3, sample) follows vp exactly, so the rest is added.
    """
    known = np.isfinite(scatter[0])
    scatter, measured, fractions = scatter[:, known], measured[:, known], fractions[:, known]
    unexplained = _unexplained_by_vp(scatter, measured)

    def sum_of_squares(chosen: Array) -> Array:
        filled = (~measured[:, chosen]).sum(axis=1)
        return scatter[:, chosen] @ scatter[:, chosen].T + np.diag(filled * unexplained)

    pooled = sum_of_squares(np.full(known.sum(), True)) / known.sum()
    borrowed = _BORROWED_SAMPLES * OVERSAMPLING
    covariances = [
        (sum_of_squares(pure) + borrowed * pooled) / (pure.sum() + borrowed)
        for pure in fractions > _PURE
    ]
    return np.array(covariances) + _LEAST_STD**2 * np.eye(3)


def _unexplained_by_vp(scatter: Array, measured: Array) -> Array:
    """The variance (3) that each curve's measured scatter (3, sample) has at a given vp."""
    variances = _UNEXPLAINED_BY_VP**2 * np.mean(scatter[0] ** 2)
    for curve in np.flatnonzero(measured.sum(axis=1) >= LEAST_LOG_SAMPLES):
        vp, own = scatter[0, measured[curve]], scatter[curve, measured[curve]]
        slope = (vp @ own) / (vp @ vp + _LEAST_STD**2)
        variances[curve] = np.mean((own - slope * vp) ** 2)
    return variances


def _count_beds(
    wells: Sequence[LoggedFacies], codes: Array, frame: Frame, dt: float
) -> beds.BedCounts:
    shape = frame.usual_horizons.size + 1, codes.size
    each = [
        beds.BedCounts.of_log(
            np.where(well.known, codes.searchsorted(well.codes), -1), well.places.zone[0], dt, shape
        )
        for well in wells
    ]
    return beds.BedCounts(*(np.sum(part, axis=0) for part in zip(*each, strict=True)))


def _bridged(curves: Array) -> Array:
    """Curves (curve, time) with straight lines across their gaps."""
    samples = np.arange(curves.shape[1])
    known = np.isfinite(curves[0])
    return np.array([np.interp(samples, samples[known], row[known]) for row in curves])
