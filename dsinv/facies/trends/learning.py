"""Learn each facies' rock trend and beds from the tied wells, before any method runs."""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsinv.earth.structure import Structure
from dsinv.errors import InputError
from dsinv.facies.settings import FaciesSettings
from dsinv.facies.trends.drift import Drift
from dsinv.facies.trends.fitting import fit_drift, fit_trends
from dsinv.facies.trends.logged import (
    LEAST_SAMPLES,
    LoggedFacies,
    warn_of_filled_curves,
    with_common_facies,
)
from dsinv.facies.trends.rock_trends import NO_DATUM, Frame, Origin, RockTrends
from dsinv.facies.trends.stated import with_stated
from dsinv.facies.trends.substituted import with_substituted
from dsinv.formats.stores import maps
from dsinv.members.learning import Learnt, WellSample
from dsinv.notes import Notes, held_back, warn
from dsinv.physics.arrays import Array

# Fits that are made to leave out the wells. More wells are left out in groups, so that the cost
# does not grow with their square.
_MOST_GROUPS = 8
_MOST_UNLOGGED = 0.25  # share of the window over which the trends may be held and still be used
_LEAST_CONTRAST = 1.0  # between two facies, in standard deviations of the scatter


def learn_trends(sample: WellSample, settings: FaciesSettings, leave_out: bool = True) -> Learnt:
    """Learn the trends from the wells that count, and again without each, if the others suffice.

    Without `leave_out`, only those of all wells are learnt.
    """
    structure, wells, inputs = sample.structure, sample.wells, sample.inputs
    frame, post_stack = _frame(structure, settings.datum), inputs.survey.domain == "stack"
    logged, counted = {}, {}
    for number in np.flatnonzero(sample.weights > 0).tolist():
        well = LoggedFacies.of(wells[number], sample.times[number], structure, frame)
        well = well.without(settings.added_codes)  # of which a well may have a trace
        if well.time.size > 1:
            counted[number] = well
        if well.known.any():
            logged[number] = well
    window = _usual_window(structure, frame)
    # A stack shows nothing of vs, but Gassmann's equation needs it.
    needed = ("density",) if post_stack and not settings.substituted else ("vs", "density")

    def from_all_but(left_out: Sequence[int]) -> RockTrends:
        others = [well for number, well in logged.items() if number not in left_out]
        codes, others = with_common_facies(others)
        # The wells that a trial leaves out may be the only ones that met the other facies.
        _require_enough_facies(codes.size, 1 if settings.added_codes or inputs.is_trial else 2)
        warn_of_filled_curves(others, codes, needed)
        trends = fit_trends(others, codes, frame, structure.dt, inputs.background.cutoff)
        nearby = [well for number, well in counted.items() if number not in left_out]
        trends = replace(
            trends, drift=fit_drift(nearby, trends, structure.dt, inputs.background.cutoff)
        )
        if settings.clusters:
            trends = replace(trends, origin=np.full(codes.size, Origin.CLUSTERED.value, object))
        trends = with_stated(trends, settings.stated, window, structure.horizon.tolist())
        return with_substituted(trends, settings.substituted, window)

    of_all = from_all_but([])
    if unlogged := unlogged_part(of_all, structure):
        warn(unlogged[0].upper() + unlogged[1:])
    _warn_of_twins(of_all, settings.added_codes, post_stack)
    # A well that the trends do not rest on, or cannot do without, is still left out of their drift.
    drift = of_all.drift
    assert isinstance(drift, Drift)
    without = [replace(of_all, drift=drift.without([well.name])) for well in wells]
    for first in range(min(len(logged), _MOST_GROUPS) if leave_out else 0):
        group = list(logged)[first::_MOST_GROUPS]
        with held_back(Notes()), contextlib.suppress(InputError):
            trends = from_all_but(group)
            for number in group:
                without[number] = trends
    return Learnt(of_all, tuple(without))


def _frame(structure: Structure, datum: str | None) -> Frame:
    usual = np.array([np.median(times) for times in maps.thinned(structure.horizon_time)], float)
    return Frame(
        datum=NO_DATUM if datum is None else structure.horizon.tolist().index(datum),
        usual_horizons=np.maximum.accumulate(usual),
    )


def _usual_window(structure: Structure, frame: Frame) -> Array:
    """The window's times (time) in ms, where the horizons have their usual times."""
    # The zero is the level of an end that follows no horizon.
    ends = np.r_[frame.usual_horizons, 0][structure.window_horizon] + structure.window_offset
    top, base = ends.clip(structure.time[0], structure.time[-1])
    return np.linspace(top, base, structure.window_samples)


def _require_enough_facies(logged: int, least: int) -> None:
    if logged < least:
        raise InputError(
            f"facies: {'none has' if least == 1 else 'fewer than two have'} {LEAST_SAMPLES} or "
            "more seismic samples at the wells in the window. Check the window, or merge thin "
            "facies."
        )


def unlogged_part(trends: RockTrends, structure: Structure) -> str:
    """Say how much of the window lies beyond all wells' facies, if that is too much to trust."""
    window = _usual_window(structure, trends.frame)
    burial = trends.frame.usual_places(window).burial[0]
    top, base = trends.burial_range
    unlogged = np.mean((burial < top) | (burial > base))
    if unlogged <= _MOST_UNLOGGED:
        return ""
    datum = window[0] - burial[0]
    return (
        f"the wells have facies only from about {top + datum:.0f} to {base + datum:.0f} ms. "
        f"In the other {unlogged:.0%} of the window their rocks and shares are taken to be the "
        "same, which can fill it with a reservoir's facies. Give the facies of all the logs, "
        "shale too, or shorten inversion.window."
    )


def _warn_of_twins(trends: RockTrends, added_codes: list[int], post_stack: bool) -> None:
    """No well can show that an added facies does not separate, but its trend may."""
    separation = trends.separation(post_stack)
    for first, second in itertools.combinations(range(trends.codes.size), 2):
        codes = trends.codes[[first, second]].tolist()
        if set(codes) & set(added_codes) and separation[first, second] < _LEAST_CONTRAST:
            warn(
                f"Facies {codes[0]} and {codes[1]} differ in impedance by less than the rock "
                "scatters, so their shares will decide between them, and not the seismic. Use only "
                "the sum of their probabilities and thicknesses, or leave one out."
            )
