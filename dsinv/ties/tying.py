"""The well ties: estimate the wavelets at the tie wells, and check every well against them."""

from dataclasses import dataclass, replace

import numpy as np

from dsinv.errors import InputError
from dsinv.physics.arrays import Array
from dsinv.physics.wavelets.basics import delay_and_period
from dsinv.ties import alignment
from dsinv.ties.adjusting import Adjustment, adjust_well
from dsinv.ties.interval import POOR_TIE
from dsinv.ties.sampling import SampledStacks
from dsinv.ties.settings import WaveletSettings
from dsinv.ties.wavelets.estimate import WaveletEstimate, estimate_wavelets, takes_phase_from_wells
from dsinv.ties.wavelets.noise import estimate_noise
from dsinv.ties.wavelets.untied import zero_phase_estimate
from dsinv.ties.well_trace import SHORTEST_TIE, WellTrace
from dsinv.wells.well import Well

# The weight in the background of a well that ties poorly, against 1 for the others. Its times are
# in doubt, but its low frequencies are still better than none.
_POOR_WEIGHT = 0.1
# Correlation by which the opposite polarity must fit better. A shift of half a cycle looks much
# like a reversal, so a small gain means nothing.
_REVERSAL_MARGIN = 0.1
# The least noise, as a reflection coefficient: about a hundredth of a usual reflection. It keeps
# an inversion of noise-free data stable.
_LEAST_NOISE = 3e-4
# Share of their period by which fitted wavelets may be delayed. The cubes move as far, and at
# about twice this they are no better than the background.
_LARGEST_DELAY = 1 / 16


@dataclass(frozen=True)
class WellTies:
    """The wavelets, and every well in the time that ties it to the seismic."""

    estimate: WaveletEstimate
    well_traces: list[WellTrace]  # in their tied times, so that no shift remains
    adjustments: list[Adjustment]  # of each well, before its shift
    shifts: Array  # (well): the ms that were added to each well's times at its checkshots
    shift_std: Array  # (well): ms; NaN unless the shift was sampled
    stretches: Array  # (well, time): the ms of drift that were added beyond that
    weights: Array  # (well): how much each counts: 0 if it is blind, and little if it ties poorly
    zero_phase: bool = False  # whether that is assumed of the wavelets, because no well ties
    # ms that all wells need, where that is beyond the largest shift and the wavelets took the rest.
    needed_shift: float = 0.0

    @property
    def wells(self) -> list[Well]:
        """All wells, blind or not, in their tied times."""
        return [trace.well for trace in self.well_traces]

    @property
    def tie_wells(self) -> list[int]:
        """The indices of the wells that gave the wavelets."""
        return [
            index
            for index, trace in enumerate(self.well_traces)
            if self.weights[index] == 1 and trace.can_tie
        ]

    @property
    def can_leave_one_out(self) -> bool:
        """Whether a background still has a well when any one is left out."""
        return bool(np.count_nonzero(self.weights) > 1)


def tie_all_wells(
    well_traces: list[WellTrace], sample: SampledStacks, dt: float, settings: WaveletSettings
) -> WellTies:
    """Tie all wells, and estimate the wavelets and the noise.

    The wells are in the times of their checkshots, and `dt` is in ms. Blind wells are tied, but
    enter no estimate. A well that ties poorly is left out of the wavelets, unless all do. If most
    do and none beats chance, the wells give the wavelets no phase.
    """
    tie_wells = [
        index for index, trace in enumerate(well_traces) if not trace.well.blind and trace.can_tie
    ]
    if not tie_wells:
        where = "" if isinstance(settings.tie_interval, str) else " in wavelet.tie_interval"
        raise InputError(
            f"No well has {SHORTEST_TIE:g} ms of logs over live seismic{where}, so there is "
            "no wavelet. Check the wells' places and checkshots, and the angles."
        )
    adjustments = [adjust_well(trace, sample, settings) for trace in well_traces]

    def traces_of(wells: list[int]) -> list[WellTrace]:
        return [adjustments[index].trace for index in wells]

    def estimate_at(wells: list[int]) -> WaveletEstimate:
        near = np.any([trace.around_tie for trace in traces_of(wells)], axis=0)
        return estimate_wavelets(traces_of(wells), sample.only(near), dt, settings)

    def ties_again(index: int, estimate: WaveletEstimate) -> bool:
        """Search with the others' wavelets, as alone a well may drift to a wrong phase."""
        again = adjust_well(well_traces[index], sample, settings, known=estimate)
        if ties := again.beats_chance and not _is_poor_at_best(again, estimate):
            adjustments[index] = again
        return ties

    estimate = estimate_at(tie_wells)
    weights = np.array([0.0 if trace.well.blind else 1.0 for trace in well_traces])
    poor = [
        index
        for index, shift in zip(tie_wells, estimate.shifts, strict=True)
        if is_poor(adjustments[index].trace, estimate, shift)
    ]
    beats_chance = any(adjustments[index].beats_chance for index in tie_wells)
    by_luck = 2 * len(poor) > len(tie_wells) and not beats_chance
    zero_phase = by_luck and settings.chosen(with_wells=True) == "wells"
    if zero_phase:
        estimate = zero_phase_estimate(traces_of(tie_wells), sample, dt, settings)
    elif 0 < len(poor) < len(tie_wells):
        estimate = estimate_at([index for index in tie_wells if index not in poor])
        rescued = [index for index in poor if ties_again(index, estimate)]
        weights[[index for index in poor if index not in rescued]] = _POOR_WEIGHT
        tie_wells = [index for index in tie_wells if weights[index] == 1]
        estimate = estimate_at(tie_wells) if rescued else estimate
    for index, trace in enumerate(well_traces):
        if trace.well.blind and trace.can_tie and _is_poor_at_best(adjustments[index], estimate):
            ties_again(index, estimate)
    ties = ties_from_estimate(estimate, adjustments, tie_wells, weights)
    is_fitted = takes_phase_from_wells(settings) and not zero_phase
    needed_shift = _shift_beyond_limit(estimate) if is_fitted else 0.0
    return replace(ties, zero_phase=zero_phase, needed_shift=needed_shift)


def _is_poor_at_best(adjusted: Adjustment, estimate: WaveletEstimate) -> bool:
    shift = alignment.best_shift(adjusted.trace, estimate.wavelets, estimate.search)
    return is_poor(adjusted.trace, estimate, shift)


def _shift_beyond_limit(estimate: WaveletEstimate) -> float:
    """The ms by which all wells are wrong, if fitted wavelets hide that as a delay; or else 0.

    Such wells tie and validate well, but the cubes are in their times and not in the seismic's.
    """
    delay, period = delay_and_period(estimate.wavelets, estimate.search.dt)
    needed = float(estimate.shifts.mean() + delay)
    is_hidden = abs(delay) > _LARGEST_DELAY * period and abs(needed) > estimate.search.max_shift
    # To forbid any shift is to vouch for the wells' times.
    return needed if is_hidden and estimate.search.max_shift > 0 else 0.0


def ties_from_estimate(
    estimate: WaveletEstimate, adjustments: list[Adjustment], tie_wells: list[int], weights: Array
) -> WellTies:
    """Shift the tie wells as a wavelet estimate says, and each other well to where it ties best.

    `tie_wells` are the indices of those that gave the estimate. `weights` (well) are 0 if blind.
    """
    well_traces = [adjusted.trace for adjusted in adjustments]
    shifts = np.zeros(len(well_traces))
    for index, trace in enumerate(well_traces):
        if index not in tie_wells and trace.can_tie:
            shifts[index] = alignment.best_shift(trace, estimate.wavelets, estimate.search)
    shifts[tie_wells] = estimate.shifts
    shift_std = np.full(len(well_traces), np.nan)
    if estimate.shift_std is not None:
        shift_std[tie_wells] = estimate.shift_std
    shifted = [
        trace.with_well(trace.well.shifted(shift))
        for trace, shift in zip(well_traces, shifts, strict=True)
    ]
    stretches = [
        np.interp(trace.time, trace.well.time, adjusted.drift)
        for trace, adjusted in zip(shifted, adjustments, strict=True)
    ]
    return WellTies(estimate, shifted, adjustments, shifts, shift_std, np.array(stretches), weights)


def remeasure_noise(tie: WellTies, well_traces: list[WellTrace], wavelets: Array) -> WellTies:
    """Carry the ties over to stacks that were since coupled or joined, and measure their noise.

    `well_traces` have the tied wells beside the new stacks, whose `wavelets` (stack, lag) are in
    the amplitude of the data. Without tie wells, wavelets and noise stay as they were.
    """
    tie = replace(tie, well_traces=well_traces)
    traces = [well_traces[index] for index in tie.tie_wells]
    if not traces:
        return tie
    residuals = np.array([trace.amplitude - trace.synthetic(wavelets, 0) for trace in traces])
    weights = np.array([trace.coverage(wavelets, 0) for trace in traces])
    # PP and PS data each have a gain of their own.
    norms = np.linalg.norm(wavelets, axis=1)
    noise = estimate_noise(residuals / norms[:, None], weights, wavelets, _LEAST_NOISE)
    noise = replace(noise, std=noise.std * norms)
    wavelet_std = tie.estimate.wavelet_std
    if wavelet_std is not None:
        wavelet_std = np.pad(wavelet_std, [(0, len(wavelets) - len(wavelet_std)), (0, 0)])
    estimate = replace(tie.estimate, wavelets=wavelets, noise=noise, wavelet_std=wavelet_std)
    return replace(tie, estimate=estimate)


def is_too_low(fit: float) -> bool:
    """Whether a correlation is that of a poor tie, or of none."""
    return bool(np.isnan(fit) or fit < POOR_TIE)


def is_poor(trace: WellTrace, estimate: WaveletEstimate, shift: float) -> bool:
    """Whether a well ties poorly at a shift in ms, or has the opposite polarity."""
    fit = trace.tie_correlation(estimate.wavelets, shift)
    return is_too_low(fit) or is_reversed(trace, estimate)


def is_reversed(trace: WellTrace, estimate: WaveletEstimate, least: float = POOR_TIE) -> bool:
    """Whether a well ties above `least` with the opposite polarity, and clearly better so."""
    usual_shift, opposite_shift = alignment.best_shifts(trace, estimate.wavelets, estimate.search)
    usual = trace.tie_correlation(estimate.wavelets, usual_shift)
    opposite = -trace.tie_correlation(estimate.wavelets, opposite_shift)
    return opposite > max(usual + _REVERSAL_MARGIN, least)
