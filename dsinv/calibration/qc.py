"""How the calibration fares at each well, blind or not."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from dsinv.calibration.conditioning_qc import conditioning_qc
from dsinv.calibration.states import TrainedSurvey
from dsinv.calibration.validation import validate
from dsinv.formats.stores.records import Record, all_variables, stored
from dsinv.methods.protocol import TrainingData
from dsinv.modelling.block import Block, InvertedBlock
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import LOG_WEIGHTS, log_property
from dsinv.physics.wavelets.basics import mean_phase
from dsinv.ties.alignment import ShiftSearch
from dsinv.ties.interval import local_correlation, local_width
from dsinv.ties.tying import WellTies
from dsinv.ties.well_trace import SHORTEST_TIE, WellTrace, correlation
from dsinv.wells.well import Well


@dataclass(frozen=True)
class TieQc(Record):
    """The tie of each well: what was done to its times, and how its synthetics fit."""

    name: Array = stored("well", "well", "1", "Name of the well")
    blind: Array = stored("blind", "well", "1", "Whether the well was kept out of all estimates")
    lines: Array = stored(
        "well_lines", "well line_axis", "1", "Inline and crossline, amid the window"
    )
    path: Array = stored("well_path", "well line_axis tie_sample", "1", "Inline and crossline")
    wavelet_phase: float = stored(
        "wavelet_phase", "", "degree", "Constant phase that fits the wavelets best"
    )
    phase_is_assumed: bool = stored(
        "wavelet_phase_assumed", "", "1", "Whether that is assumed, because no well ties"
    )
    shift: Array = stored("tie_shift", "well", "ms", "Shift to add to the well's times")
    needed_shift: float = stored(
        "tie_needed_shift", "", "ms", "Shift that all wells need beyond the limit, or else 0"
    )
    shift_std: Array = stored(
        "tie_shift_std", "well", "ms", "Its standard deviation, if it was sampled"
    )
    stretch: Array = stored("tie_stretch", "well tie_sample", "ms", "Further shift at each time")
    weight: Array = stored("tie_weight", "well", "1", "How much the well counts in the background")
    wavelet_std: Array = stored(
        "wavelet_std", "stack lag", "1", "Standard deviation of the wavelet, if it was sampled"
    )
    correlation: Array = stored(
        "tie_correlation", "well stack", "1", "Correlation of synthetic and stack"
    )
    whole_correlation: Array = stored(
        "tie_whole_correlation", "well", "1", "Correlation over all the log, in the interval or not"
    )
    chance: Array = stored("tie_chance", "well", "1", "Best correlation of its misplaced logs")
    beats_chance: Array = stored(
        "tie_beats_chance", "well", "1", "Whether the well ties far better than those"
    )
    interval: Array = stored(
        "tie_interval", "well tie_sample", "1", "Weight of each logged sample in the tie"
    )
    local_correlation: Array = stored(
        "tie_local_correlation", "well tie_sample", "1", "Correlation around each sample"
    )
    off_line: Array = stored(
        "well_off_line", "well", "m", "Distance of a well that lies beside a 2-D line, or else 0"
    )
    time: Array = stored("tie_time", "well tie_sample", "ms", "Two-way time")
    inside: Array = stored(
        "tie_inside", "well tie_sample", "1", "Whether the sample is inside the window"
    )
    stacks: Array = stored("tie_stacks", "well stack tie_sample", "1", "Stacks along the well")
    synthetics: Array = stored(
        "tie_synthetics", "well stack tie_sample", "1", "Synthetics from the logs"
    )


@dataclass(frozen=True)
class InversionQc(Record):
    """The inversion at each well, beside its logs and its background."""

    properties: Array = stored("property", "property", "1", "Name of the property")
    log: Array = stored(
        "well_log", "well property tie_sample", "1", "ln of the log at seismic sampling"
    )
    unedited: Array = stored(
        "well_unedited_log", "well property tie_sample", "1", "The same, before it was edited"
    )
    background: Array = stored(
        "well_background", "well property tie_sample", "1", "ln of the background"
    )
    result: Array = stored(
        "well_result", "well property tie_sample", "1", "ln of the inverted property"
    )
    log_std: Array = stored(
        "well_log_std", "well property tie_sample", "1", "Its standard deviation"
    )
    synthetics: Array = stored(
        "well_synthetics", "well stack tie_sample", "1", "Stacks modelled from the result"
    )


class _Fit(NamedTuple):
    """How one well's synthetics fit. `TieQc` says what each part is."""

    synthetics: Array  # (stack, time)
    by_stack: Array
    whole: float
    local: Array  # (time)
    interval: Array  # (time)


def qc_variables(trained: TrainedSurvey) -> dict[str, xr.Variable]:
    """The ties and the inversion at all wells, under their stored names."""
    observations = trained.tied.observations
    at_wells, inverted = trained.at_wells(
        list(range(len(observations.ties.wells))), leave_out=False
    )
    ties = _tie_qc(
        observations.ties,
        trained.tied.sampled.in_window(at_wells.block),
        observations.forward_model.pp,
    )
    inversion = _inversion_qc(observations.ties.wells, at_wells, inverted)
    validation = validate(trained, inversion.properties.tolist())
    return all_variables(ties, inversion, *validation, conditioning_qc(trained.tied))


def _tie_qc(ties: WellTies, block: Block, pp: slice) -> TieQc:
    """`block` has one trace along each well."""
    wavelets, wavelet_std = ties.estimate.wavelets, ties.estimate.wavelet_std
    if wavelet_std is None:
        wavelet_std = np.full_like(wavelets, np.nan)
    fits = [_fit_of(trace, wavelets, ties.estimate.search) for trace in ties.well_traces]
    paths = [well.lines_at(time).T for well, time in zip(ties.wells, block.time, strict=True)]
    return TieQc(
        name=np.array([well.name for well in ties.wells], object),
        blind=np.array([well.blind for well in ties.wells], bool),
        lines=block.lines,
        path=np.reshape(paths, (len(paths), 2, block.time.shape[1])),
        wavelet_phase=mean_phase(wavelets[pp]),
        phase_is_assumed=ties.zero_phase,
        wavelet_std=wavelet_std / np.abs(wavelets).max(axis=1, keepdims=True),
        shift=ties.shifts,
        needed_shift=ties.needed_shift,
        shift_std=ties.shift_std,
        stretch=ties.stretches.reshape(block.time.shape),
        weight=ties.weights,
        correlation=np.reshape([fit.by_stack for fit in fits], block.amplitude.shape[:2]),
        whole_correlation=np.array([fit.whole for fit in fits], float),
        chance=np.array([adjusted.chance for adjusted in ties.adjustments], float),
        beats_chance=np.array([adjusted.beats_chance for adjusted in ties.adjustments], bool),
        interval=np.reshape([fit.interval for fit in fits], block.time.shape),
        local_correlation=np.reshape([fit.local for fit in fits], block.time.shape),
        off_line=np.array([well.off_line for well in ties.wells], float),
        time=block.time,
        inside=block.inside,
        stacks=block.amplitude,
        synthetics=np.reshape([fit.synthetics for fit in fits], block.amplitude.shape),
    )


def _fit_of(trace: WellTrace, wavelets: Array, search: ShiftSearch) -> _Fit:
    synthetics, logged = trace.synthetic(wavelets, 0), trace.well.covers(trace.time)
    in_tie = trace.coverage(wavelets, 0) * trace.can_tie
    in_log = trace.logged(wavelets, 0) * trace.can_tie
    by_stack = correlation(synthetics, trace.amplitude, in_tie)
    # A stack that is mostly muted has a correlation of pure chance.
    counts = np.count_nonzero(in_tie, axis=1)
    by_stack[counts < min(SHORTEST_TIE / trace.dt, counts.max() / 2)] = np.nan
    local = local_correlation(synthetics, trace.amplitude, in_log, local_width(search))
    return _Fit(
        synthetics=np.where(logged, synthetics, np.nan),
        by_stack=by_stack,
        whole=float(correlation(synthetics, trace.amplitude, in_log, None)),
        local=np.where(in_log.any(axis=0), local, np.nan),
        interval=np.where(logged, trace.well.tie_weight_at(trace.time) * trace.can_tie, np.nan),
    )


def _inversion_qc(
    wells: list[Well], at_wells: TrainingData, inverted: InvertedBlock
) -> InversionQc:
    block = at_wells.block
    names = [name for name in LOG_WEIGHTS if name in inverted.properties]
    unknown = np.full(block.time.shape, np.nan)
    logs, unedited = at_wells.logs.copy(), np.empty_like(at_wells.logs)
    for number, well in enumerate(wells):
        unedited[number] = replace(well, logs=well.unedited).logs_at(block.time[number])
        if well.off_line:  # its logs are not those of this CDP
            logs[number] = unedited[number] = np.nan
    return InversionQc(
        properties=np.array(names, object),
        log=np.stack([log_property(name, logs) for name in names], axis=1),
        unedited=np.stack([log_property(name, unedited) for name in names], axis=1),
        background=np.stack([log_property(name, block.background) for name in names], axis=1),
        result=np.stack([np.log(inverted.properties[name]) for name in names], axis=1),
        log_std=np.stack([inverted.log_std.get(name, unknown) for name in names], axis=1),
        synthetics=inverted.synthetics,
    )
