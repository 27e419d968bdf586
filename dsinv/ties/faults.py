"""What to tell the user of the well ties: what was done, and what looks wrong."""

import numpy as np

from dsinv.notes import distrust, inferred, some_of, warn
from dsinv.physics.arrays import Array, runs_of
from dsinv.physics.wavelets.basics import mean_phase
from dsinv.ties.angles import check_angles
from dsinv.ties.interval import POOR_TIE, is_filled
from dsinv.ties.settings import WaveletSettings
from dsinv.ties.tying import WellTies, is_poor, is_reversed, is_too_low
from dsinv.ties.wavelets.untied import UNTIED_SHRINKAGE
from dsinv.ties.well_trace import SHORTEST_TIE, WellTrace

# Correlation below the median of the other wells at which a well is named. Sound wells differ
# too, so a smaller gap would often be a false alarm.
_FAR_WORSE = 0.2
# Share of the largest shift beyond which a well has run into the limit, and may want more.
_AT_LIMIT = 0.95
# ms of a log in the window that may fail to tie without a warning: about two wavelets.
_LONGEST_UNTIED = 200.0
_SHORTEST_NAMED = 40.0  # ms: a shorter interval shows only in the figure of the well
_CLEAR_POLARITY = 45.0  # degrees from quadrature, within which either polarity is a fair name


def report_ties(ties: WellTies, settings: WaveletSettings, inside: list[Array]) -> None:
    """Say each well's drift and interval, and warn of ties that look wrong.

    `inside` tells for each well which of its samples (time) are in the window.
    """
    if settings.file or settings.method == "ricker":
        _warn_of_stated_wavelet(ties)
    for index, in_window in enumerate(inside):
        _warn_of_well(ties, index)
        _report_drift(ties, index)
        if settings.tie_interval == "auto":
            _report_interval(ties, index, in_window)
    if settings.tie_interval == "auto":
        _check_shared_intervals(ties, inside)
    _warn_of_odd_wells(ties)
    if ties.needed_shift:
        warn(
            f"All wells seem to need a shift of {ties.needed_shift:+.0f} ms, which is beyond "
            "wavelet.max_shift. The wavelets took the rest as a delay, which moves the cubes."
        )
    if ties.zero_phase:
        _warn_of_assumed_phase(ties.estimate.wavelets, settings)
    else:
        tied = [ties.well_traces[index] for index in ties.tie_wells]
        check_angles(tied, ties.estimate.wavelets)
        # A wavelet that is delayed, or fitted by luck, has any phase.
        if not ties.needed_shift and _has_clear_tie(ties):
            _report_polarity(ties.estimate.wavelets, settings)


def _has_clear_tie(ties: WellTies) -> bool:
    """Whether any tie well fits better than its misplaced copies do."""
    return any(
        not ties.well_traces[index].tie_correlation(ties.estimate.wavelets, 0)
        <= ties.adjustments[index].chance
        for index in ties.tie_wells
    )


def _report_drift(ties: WellTies, index: int) -> None:
    trace, drift = ties.well_traces[index], ties.stretches[index]
    if drift.any():
        logged = np.flatnonzero(trace.well.covers(trace.time))
        added = ties.shifts[index] + drift[logged]
        ends = sorted({added.argmin(), added.argmax()})
        moves = " and by ".join(
            f"{added[k]:+.0f} ms at {trace.time[logged[k]]:.0f} ms" for k in ends
        )
        inferred(f"Well {trace.well.name} drifts: it is moved by {moves} (key: wavelet.stretch).")


def _left_out(trace: WellTrace) -> Array:
    """Where (time) a well has logs over live seismic, which are not in its tie interval."""
    well, time = trace.well, trace.time
    return well.covers(time) & ~well.is_tied(time) & trace.weight.any(axis=0)


def _check_shared_intervals(ties: WellTies, inside: list[Array]) -> None:
    """Where all wells disagree with the seismic, it is the seismic that is wrong."""
    logged, disagreeing = [], []
    for trace, in_window in zip(ties.well_traces, inside, strict=True):
        counts = in_window & ~is_filled(trace, trace.time) & trace.weight.any(axis=0)
        logged.append(counts & trace.well.covers(trace.time) & trace.can_tie)
        disagreeing.append(logged[-1] & _left_out(trace))
    wells = np.sum(disagreeing, axis=0)
    shared = (wells > 1) & (wells == np.sum(logged, axis=0))
    first = ties.well_traces[0]
    if shared.sum() * first.dt > _LONGEST_UNTIED:
        top, base = first.time[shared][[0, -1]]
        distrust(
            f"The seismic disagrees with the logs of all wells from {top:.0f} to {base:.0f} ms at "
            f"well {first.well.name}, so the cubes are wrong there. Leave those times out (key: "
            "inversion.window)."
        )


def _report_interval(ties: WellTies, index: int, inside: Array) -> None:
    trace = ties.well_traces[index]
    well, time = trace.well, trace.time
    left_out = _left_out(trace)
    filled, key = is_filled(trace, time), "(key: wavelet.tie_interval)"
    untied = (left_out & inside & ~filled).sum() * trace.dt
    runs = [run for run in runs_of(left_out) if np.ptp(time[run]) >= _SHORTEST_NAMED]
    of_filled = [run for run in runs if filled[run].mean() > 0.5]
    if of_filled:
        times = some_of([f"{time[run][0]:.0f} to {time[run][-1]:.0f} ms" for run in of_filled])
        inferred(
            f"Well {well.name}: {times} {'are' if of_filled[1:] else 'is'} left out of the tie, "
            f"because its density or shear is filled in {key}."
        )
    for run in (run for run in runs if run not in of_filled):
        tell = warn if untied > _LONGEST_UNTIED and inside[run].any() else inferred
        tell(
            f"Well {well.name}: {time[run][0]:.0f} to {time[run][-1]:.0f} ms is left out of the "
            f"tie, because logs and seismic disagree. One of them is wrong there {key}."
        )


def _warn_of_assumed_phase(wavelets: Array, settings: WaveletSettings) -> None:
    polarity = "reverse" if abs(mean_phase(wavelets)) > 90 else "normal"
    source = "as stated" if settings.polarity else "which is a guess (key: wavelet.polarity)"
    warn(
        "No well ties better than misplaced logs do, so the wavelets are taken to have zero phase "
        f"and {polarity} polarity, {source}. Contrasts are shrunk to "
        f"{UNTIED_SHRINKAGE:.0%} of those in the logs."
    )


def _warn_of_stated_wavelet(ties: WellTies) -> None:
    well_traces = [adjusted.trace for adjusted in ties.adjustments]
    poor = [
        is_poor(trace, ties.estimate, shift)
        for trace, shift in zip(well_traces, ties.shifts, strict=True)
        if trace.can_tie
    ]
    if sum(poor) > len(poor) / 2:
        distrust(
            "The stated wavelet ties most wells poorly. Check its frequency and phase, and that "
            "its time zero is at the reflection; or leave [wavelet] out, to estimate one."
        )


def _warn_of_well(ties: WellTies, index: int) -> None:
    """Warn of the worst fault, if any, of one well's tie."""
    trace = ties.adjustments[index].trace
    name = trace.well.name
    if trace.well.off_line:
        return
    if not (trace.can_tie and ties.well_traces[index].can_tie):  # before its shift, and after
        warn(
            f"Well {name} cannot be tied: under {SHORTEST_TIE:g} ms of its log lie over live "
            "seismic. Check its place, its checkshots, and the unit of its depths."
        )
        return
    shift = ties.shifts[index]
    max_shift = ties.estimate.search.max_shift
    fit = trace.tie_correlation(ties.estimate.wavelets, shift)
    left_out = 0 < ties.weights[index] < 1
    consequence = ""
    if left_out:
        consequence = (
            f" It is left out of the wavelets, and has a weight of {ties.weights[index]:g} in the "
            "background."
        )
    if index not in ties.tie_wells and is_reversed(trace, ties.estimate):
        # Beyond chance, it may be the seismic that is reversed there, and so are the cubes.
        tell = (
            distrust if is_reversed(trace, ties.estimate, ties.adjustments[index].chance) else warn
        )
        tell(
            f"Well {name} ties better with the opposite polarity to the other wells. Check the "
            f"seismic there, and its checkshots (key: wavelet.max_shift).{consequence}"
        )
    elif is_too_low(fit) or left_out:
        warn(
            f"Well {name} ties poorly (correlation {fit:.2f}). Check its place, checkshots and "
            f"logs.{consequence}"
        )
    elif max_shift > 0 and abs(shift) >= _AT_LIMIT * max_shift:
        warn(f"Well {name} is shifted by {shift:+.0f} ms, the limit (key: wavelet.max_shift).")


def _warn_of_odd_wells(ties: WellTies) -> None:
    """Name a well that ties far worse than the rest, as a misplaced one in flat layers does."""
    traces = [ties.well_traces[index] for index in ties.tie_wells]
    if len(traces) < 2:
        return
    fits = np.array([trace.tie_correlation(ties.estimate.wavelets, 0) for trace in traces])
    for index, (trace, fit) in enumerate(zip(traces, fits, strict=True)):
        others = np.median(np.delete(fits, index))
        if POOR_TIE <= fit < others - _FAR_WORSE:
            warn(
                f"Well {trace.well.name} ties far worse than the others (correlation {fit:.2f}, "
                f"against {others:.2f}), but is used. Check its place, checkshots and logs; "
                "blind = true keeps it out."
            )


def _report_polarity(wavelets: Array, settings: WaveletSettings) -> None:
    phase = mean_phase(wavelets)
    polarity = "reverse" if abs(phase) > 90 else "normal"
    if settings.polarity not in (None, polarity):
        # Wells that are all half a period off would pass every check, with cubes of the wrong sign.
        tell = distrust if abs(abs(phase) - 90) > _CLEAR_POLARITY else warn
        tell(
            f'wavelet.polarity is "{settings.polarity}", but the wells tie at a phase of '
            f"{phase:.0f} degrees, which is used. Check their datum and seismic.delay; if their "
            "times are right, leave wavelet.polarity out."
        )
    elif polarity == "reverse":
        inferred(f"The wells show reverse polarity: the wavelets' phase is {phase:.0f} degrees.")
