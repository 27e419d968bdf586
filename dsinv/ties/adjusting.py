"""Give each well its drift and its tie interval by itself, so that no other can spoil them."""

from dataclasses import dataclass, replace

import numpy as np

from dsinv.physics.arrays import Array
from dsinv.ties import interval
from dsinv.ties.drift import DriftSearch
from dsinv.ties.sampling import SampledStacks
from dsinv.ties.settings import WaveletSettings
from dsinv.ties.wavelets.estimate import WaveletEstimate, first_shapes, takes_phase_from_wells
from dsinv.ties.well_trace import WellTrace

# Degrees that are tried. What is left of the phase moves all lags alike, by a millisecond or two.
_PHASES = np.arange(-180, 180, 30.0)
_POLARITIES = np.array([0.0, 180.0])


@dataclass(frozen=True)
class Adjustment:
    """What was done to one well before its bulk shift, and how its tie compares with chance."""

    trace: WellTrace  # of the well with its drift and its tie interval
    drift: Array  # (well time): the ms that were added to each of its times
    chance: float = np.nan  # the best correlation of its misplaced logs; NaN if it cannot be tied
    beats_chance: bool = False

    @classmethod
    def none(cls, trace: WellTrace) -> "Adjustment":
        """That of a well which is left as it is."""
        return cls(trace, np.zeros(trace.well.time.size))


def adjust_well(
    trace: WellTrace,
    sample: SampledStacks,
    settings: WaveletSettings,
    known: WaveletEstimate | None = None,
) -> Adjustment:
    """Correct a well's drift, and choose its tie interval, as far as the settings allow.

    The well is in the times of its checkshots. It is searched at the phase that suits it best,
    unless the wavelets are `known`.
    """
    if not trace.can_tie:
        return Adjustment.none(trace)
    well, is_automatic = trace.well, settings.tie_interval == "auto"
    searches = [_search(trace, sample, settings, known)]
    if is_automatic and not (measured := interval.where_measured(trace)).all():
        well = replace(well, tie_weight=measured.astype(float))
        searches.append(_search(trace.with_well(well), sample, settings, known))
    # Filled logs cannot give a wavelet, but their sonic still shows the drift.
    beats_chance = any(search.ties_beyond_chance for search in searches)
    if settings.stretch == "auto":
        drifting = [search for search in searches if beats_chance and search.drifts_beyond_chance]
    else:
        drifting = searches if settings.stretch > 0 else []
    tied = searches[-1]
    if is_automatic and beats_chance:  # or else a choice by fit would pick out what fits by luck
        by_fit = interval.weight_by_fit(tied.warp(rigid=not drifting), tied.shifts)
        well = replace(
            well, tie_weight=well.tie_weight * np.interp(well.time, tied.grid.time, by_fit)
        )
    drift = np.zeros(well.time.size)
    if drifting:
        added = drifting[0].drift()
        drifted = well.stretched(added)
        well, drift = drifted, np.interp(drifted.time, well.time + added, added)
    return Adjustment(trace.with_well(well), drift, tied.chance_correlation, beats_chance)


def _search(
    trace: WellTrace,
    sample: SampledStacks,
    settings: WaveletSettings,
    known: WaveletEstimate | None,
) -> DriftSearch:
    """That of a well's tie interval. The band is the seismic's there, if the job allows."""
    strain = None if settings.stretch == "auto" else settings.stretch
    if known:
        return DriftSearch(trace, known.wavelets, known.search, np.zeros(1), strain)
    phases = _POLARITIES
    if takes_phase_from_wells(settings):
        own = np.where(trace.weight > 0, trace.amplitude, np.nan)[None, None]
        phases, sample = _PHASES, replace(sample, patches=[own]).only(trace.around_tie)
    wavelets, shifts = first_shapes([trace], sample, trace.dt, settings)
    return DriftSearch(trace, wavelets, shifts, phases, strain)
