"""Learn each facies' rock trend and beds from the tied wells, before any method runs."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsinv.earth.structure import Structure
from dsinv.errors import InputError
from dsinv.job.model import Job
from dsinv.methods.block import Block
from dsinv.methods.trends import NO_DATUM, Frame, Origin, Places, RockTrends
from dsinv.physics import beds
from dsinv.physics.arrays import Array
from dsinv.physics.inversion.priors import fit_correlation
from dsinv.physics.statistics import covariance_with_gaps
from dsinv.physics.wells import anti_aliased, low_passed
from dsinv.wells.facies_logs import FaciesLog, facies_at_samples
from dsinv.wells.well import OVERSAMPLING, Well

LEAST_SAMPLES = 3  # seismic samples of a facies: fewer cannot show a spread in two attributes
# The weight of the logs' low frequencies in the fit. The contrasts between facies then come from
# beds that lie near each other, as the seismic sees them, and not from where each one is common.
_LOW_FREQUENCY_WEIGHT = 0.2
# Seconds of burial. A facies has a slope of its own once its samples span about this much.
_SPAN_FOR_OWN_SLOPE = 0.8
_BORROWED_SAMPLES = 10  # with the covariance of all facies, that join each one's own
_PURE = 0.8  # the least share of a sample that one facies must fill, to count in its covariance
_LEAST_STD = 0.003  # of each ln: far below any rock's, and keeps the covariance invertible
_STATIC_SHARE = 0.25  # of the cutoff: below this, a well's departure is not scatter but an offset


@dataclass(frozen=True)
class LoggedFacies:
    """One well's logs and facies at their own fine sampling, in and around the window."""

    time: Array  # (time): ms
    logs: Array  # (3, time): ln of vp, vs and density
    codes: Array  # (time): negative where unknown
    places: Places  # each (1, time)

    @classmethod
    def of(
        cls, well: Well, facies: FaciesLog | None, span: Array, horizons: Array, frame: Frame
    ) -> "LoggedFacies":
        """The part of a well within `span` (2) ms, under its `horizons` (horizon) in ms."""
        near = (well.time >= span[0]) & (well.time <= span[1])
        codes = facies_at_samples(well, facies, well.time)[near]
        time = well.time[near]
        return cls(time, well.logs[:, near], codes, frame.places(time[None], horizons[None]))


class WellTrends(NamedTuple):
    """The trends of all wells that count, and those that each well had no part in."""

    of_all: RockTrends
    without: tuple[RockTrends, ...]  # of each well; `of_all` if the other wells do not suffice


def well_trends(
    job: Job,
    structure: Structure,
    wells: Sequence[Well],
    weights: Array,
    facies: Sequence[FaciesLog | None],
    blocks: Sequence[Block],
) -> WellTrends:
    """Learn the trends from the wells whose weight is not zero, over their blocks' times."""
    usual = np.maximum.accumulate(np.median(structure.horizon_time, axis=(1, 2))).astype(float)
    frame = Frame(NO_DATUM, usual)
    logged = {
        number: LoggedFacies.of(well, facies_log, block.time[0, [0, -1]], block.horizons[0], frame)
        for number, (well, facies_log, block) in enumerate(zip(wells, facies, blocks, strict=True))
        if weights[number] > 0
    }

    def from_all_but(left_out: int | None) -> RockTrends:
        others = [well for number, well in logged.items() if number != left_out]
        return learn_trends(others, frame, structure.dt, job.background.cutoff)

    of_all = from_all_but(None)
    without = [of_all] * len(wells)
    for number in logged:
        with contextlib.suppress(InputError):
            without[number] = from_all_but(number)
    return WellTrends(of_all, tuple(without))


def learn_trends(
    wells: Sequence[LoggedFacies], frame: Frame, dt: float, cutoff: float
) -> RockTrends:
    """Fit the trends to some wells, for samples of `dt` ms. `cutoff` in Hz smooths their curve."""
    wells = [well for well in wells if (well.codes >= 0).sum() >= OVERSAMPLING * LEAST_SAMPLES]
    logged = np.concatenate([np.empty(0, int), *(well.codes for well in wells)])
    codes, counts = np.unique(logged[logged >= 0], return_counts=True)
    codes = codes[counts >= OVERSAMPLING * LEAST_SAMPLES]
    if codes.size < 2:
        raise InputError(
            f"facies: fewer than two have {LEAST_SAMPLES} or more seismic samples at the wells in "
            "the window. Check the window, or merge thin facies."
        )
    fine = dt / OVERSAMPLING
    burial = np.concatenate([well.places.burial[0][well.codes >= 0] for well in wells])
    burial_range = np.array([burial.min(), burial.max()])
    designs = [_design(well, codes, burial_range) for well in wells]
    coefficients = _fit_lines(wells, designs, fine, cutoff)
    departures = [
        np.where(design[: codes.size].any(axis=0), well.logs - coefficients.T @ design, np.nan)
        for well, design in zip(wells, designs, strict=True)
    ]
    curve_time, curve = _shared_curve(wells, departures, dt, cutoff)

    scatter, fractions = [], []
    for well, design, departure in zip(wells, designs, departures, strict=True):
        rest = departure - [np.interp(well.places.layer_time[0], curve_time, row) for row in curve]
        filled = _filled(rest)
        filled = anti_aliased(
            filled - low_passed(filled, fine, _STATIC_SHARE * cutoff), OVERSAMPLING
        )
        scatter.append(np.where(np.isnan(rest), np.nan, filled)[:, ::OVERSAMPLING])
        fractions.append(anti_aliased(design[: codes.size], OVERSAMPLING)[:, ::OVERSAMPLING])
    longest = max(rest.shape[1] for rest in scatter)
    series = [
        np.pad(r, [(0, 0), (0, longest - r.shape[1])], constant_values=np.nan) for r in scatter
    ]
    *ranges, share = fit_correlation(np.array(series)[:, :2], dt)

    shape = frame.usual_horizons.size + 1, codes.size
    each = [
        beds.BedCounts.of_log(
            np.where(np.isin(well.codes, codes), codes.searchsorted(well.codes), -1),
            well.places.zone[0],
            fine,
            shape,
        )
        for well in wells
    ]
    counted = beds.BedCounts(*(np.sum(part, axis=0) for part in zip(*each, strict=True)))
    rates = beds.bed_rates(counted)
    time = counted.time.sum(axis=0)
    return RockTrends(
        codes=codes,
        origin=np.full(codes.size, Origin.LOGGED.value, object),
        level=coefficients[: codes.size],
        slope=coefficients[codes.size :],
        burial_range=burial_range,
        curve_time=curve_time,
        curve=curve,
        covariance=_covariances(np.hstack(scatter), np.hstack(fractions)),
        correlation_ranges=np.array(ranges),
        correlation_share=share,
        shares=time / time.sum(),
        zone_shares=beds.long_run_shares(rates),
        rates=rates,
        thickness=time / counted.contacts.sum(axis=(0, 2)).clip(1),
        frame=frame,
    )


def _design(well: LoggedFacies, codes: Array, burial_range: Array) -> Array:
    """The factors (2 facies, time) on the levels, and then on the slopes."""
    present = (well.codes == codes[:, None]).astype(float)
    return np.r_[present, present * (well.places.burial - burial_range.mean()) / 1000]


def _fit_lines(
    wells: Sequence[LoggedFacies], designs: list[Array], dt: float, cutoff: float
) -> Array:
    """The levels and then the slopes (2 facies, 3), by least squares at seismic sampling."""
    count = len(designs[0]) // 2
    rows = []
    for well, design in zip(wells, designs, strict=True):
        known = design[:count].any(axis=0)
        curves = _filled(np.where(known, np.r_[design, well.logs], np.nan))
        curves = curves - (1 - _LOW_FREQUENCY_WEIGHT) * low_passed(curves, dt, cutoff)
        rows.append(anti_aliased(curves, OVERSAMPLING)[:, known][:, ::OVERSAMPLING])
    design, logs = np.split(np.hstack(rows), [2 * count])
    normal = design @ design.T
    normal[count:, count:] += _SPAN_FOR_OWN_SLOPE**2 * (np.eye(count) - 1 / count)
    return np.linalg.solve(normal, design @ logs.T)


def _shared_curve(
    wells: Sequence[LoggedFacies], departures: list[Array], dt: float, cutoff: float
) -> tuple[Array, Array]:
    """Layer times (time) in ms, and the wells' smoothed mean departure (3, time) there."""
    layer_times = [well.places.layer_time[0] for well in wells]
    first = min(times[0] for times in layer_times)
    cells = np.round((np.concatenate(layer_times) - first) / dt).astype(int)
    values = np.hstack(departures)
    known = np.isfinite(values[0])
    size = cells.max() + 1
    counts = np.bincount(cells[known], minlength=size)
    sums = np.array([np.bincount(cells[known], row[known], size) for row in values])
    means = _filled(sums / np.where(counts, counts, np.nan))
    return first + dt * np.arange(size), low_passed(means, dt, cutoff)


def _covariances(scatter: Array, fractions: Array) -> Array:
    """Each facies' (facies, 3, 3), from samples (3, sample) and their make-up (facies, sample)."""
    pooled = covariance_with_gaps(scatter)
    covariances = []
    for fraction in fractions:
        own = scatter[:, (fraction > _PURE) & np.isfinite(scatter[0])]
        covariances.append(
            (own @ own.T + _BORROWED_SAMPLES * pooled) / (own.shape[1] + _BORROWED_SAMPLES)
        )
    return np.array(covariances) + _LEAST_STD**2 * np.eye(3)


def _filled(curves: Array) -> Array:
    """Curves (curve, time) with their gaps bridged by straight lines."""
    samples = np.arange(curves.shape[1])
    known = np.isfinite(curves[0])
    return np.array([np.interp(samples, samples[known], row[known]) for row in curves])
