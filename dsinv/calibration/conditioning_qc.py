"""What the gather steps did at the wells, kept for the report."""

from dataclasses import dataclass, replace

import numpy as np

from dsinv.calibration.along_wells import block_along
from dsinv.calibration.states import TiedSurvey
from dsinv.formats.stores.gathers import MAIN
from dsinv.formats.stores.records import Record, stored
from dsinv.notes import Notes, held_back
from dsinv.physics.arrays import Array
from dsinv.prestack.gather_reader import own_windows, pp_reader


@dataclass(frozen=True)
class ConditioningQc(Record):
    """One gather before and after the steps, and the stacks at the wells before them."""

    lines: Array = stored("qc_lines", "line_axis", "1", "Inline and crossline of the QC gather")
    positions: Array = stored("qc_positions", "qc_trace", "1", "Its offsets or angles")
    time: Array = stored("qc_time", "qc_sample", "ms", "Its two-way times")
    before: Array = stored("qc_before", "qc_trace qc_sample", "1", "The gather as it was read")
    after: Array = stored("qc_after", "qc_trace qc_sample", "1", "The gather as conditioned")
    stacks: Array = stored(
        "unconditioned_stacks",
        "well made_stack tie_sample",
        "1",
        "PP stacks along the well, with no step",
    )


def conditioning_qc(tied: TiedSurvey) -> ConditioningQc | None:
    """That of the first tie well, or else of a sampled CDP. None if no PP step is used."""
    observations, sampled = tied.observations, tied.sampled
    flow, gathers, tie_wells = observations.flow, sampled.gathers, observations.ties.tie_wells
    if not flow.gather_steps:
        return None
    cdps = observations.along_wells[tie_wells[0]].block if tie_wells else observations.live_cdps
    lines = cdps.lines[len(cdps) // 2]
    row, column = gathers.survey.grid.indices(*lines).round().astype(int)
    region, window = (
        (slice(row, row + 1), slice(column, column + 1)),
        own_windows(sampled.window, gathers, 0),
    )
    before, after = (
        pp_reader(gathers, tied.result_flow.earth, steps).conditioned(region, window)
        for steps in ((), flow.gather_steps)
    )
    plain = replace(flow, set_steps={MAIN: ()}, stack_steps=())
    with held_back(Notes()), np.errstate(all="ignore"):
        stacks = [
            block_along(well, plain, gathers, sampled.margin).block.amplitude
            for well in sampled.inputs.wells
        ]
    samples = flow.structure.window_samples + 2 * sampled.margin
    return ConditioningQc(
        lines=lines,
        positions=np.array(before.positions[0, 0], float),
        time=before.time[0, 0],
        before=before.amplitude[0, 0],
        after=after.amplitude[0, 0],
        stacks=np.reshape(stacks, (-1, flow.stacking.usual_fold.size, samples)),
    )
