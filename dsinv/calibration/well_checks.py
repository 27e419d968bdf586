"""What the choice of steps asks of the well ties."""

from typing import Any

import numpy as np

from dsinv.calibration.states import TiedSurvey
from dsinv.members import Member
from dsinv.methods.gaussian import linear
from dsinv.methods.trials import Trial
from dsinv.notes import inferred
from dsinv.prestack.conditioning.protocol import TiedWell
from dsinv.variables import PROPERTIES, determined, values_of

_STEEPEST = 0.95  # the sine of 72 degrees, beyond which a straight ray's offset runs away


def inversion_error(tied: TiedSurvey) -> float:
    """The RMS error of a linear inversion at the wells, each left out of its own background.

    It is the geometric mean over the impedances. Blind wells have no part in it.
    """
    observations, setup = tied.observations, tied.setup
    wells = [k for k, weight in enumerate(observations.ties.weights) if weight > 0]
    at_wells = observations.at_wells(wells, leave_out_tie_wells=True)
    logs = linear.solve(at_wells.block, setup, linear.gaussian_model(setup)).logs
    impedances = setup.seismic.impedances
    return float(at_wells.error(values_of(logs, impedances)) ** (0.5 / len(impedances)))


def gain_by(step: Member[Any, Any], before: TiedSurvey, after: TiedSurvey) -> bool:
    """Whether a stack step clearly improves a linear inversion at wells left out. It says which."""
    names = list(determined(before.setup.seismic, terms=2))
    without, with_it = (_linear_trial(tied, names) for tied in (before, after))
    gains = with_it.is_clearly_better_than(without)
    changes = [
        f"from {first:.1f} to {second:.1f}% in {PROPERTIES[name].long_name}"
        for name, first, second in zip(names, without.percent, with_it.percent, strict=True)
        if np.isfinite(first)
    ]
    if not before.sampled.inputs.is_trial:
        judged = "more than chance would give" if gains else "too little, or may be chance"
        inferred(
            f"Took {step.switch} to be {str(gains).lower()}. With it true, the error of a linear "
            f"inversion at wells left out goes {', '.join(changes)}. That gain is {judged}."
        )
    return gains


def _linear_trial(tied: TiedSurvey, names: list[str]) -> Trial:
    observations, setup = tied.observations, tied.setup
    wells = observations.where_tied(observations.at_wells(observations.ties.tie_wells, True))
    return Trial.of(
        wells, linear.solve(wells.block, setup, linear.gaussian_model(setup)).logs, names
    )


def tied_wells(tied: TiedSurvey) -> list[TiedWell]:
    """The tie wells' stacks and synthetics, with the offset and travel time of each sample."""
    observations, wells = tied.observations, []
    if observations.ties.zero_phase:
        return []
    earth, wavelets = observations.flow.earth, observations.ties.estimate.wavelets
    for number in observations.ties.tie_wells:
        trace, lines = (
            observations.ties.well_traces[number],
            observations.along_wells[number].block.lines,
        )
        time, by_angle = trace.time[None], tied.sampled.gathers.survey.domain == "angle"
        velocity = (
            earth.velocity_at(lines, time.clip(0))
            if by_angle
            else earth.rms_velocity_at(lines, time)
        )
        angle = np.arcsin((trace.ray_parameter * velocity / 1000).clip(0, _STEEPEST))
        wells.append(
            TiedWell(
                amplitude=trace.amplitude,
                synthetic=trace.synthetic(wavelets, 0),
                weight=trace.coverage(wavelets, 0),
                logged=trace.logged(wavelets, 0),
                position=np.degrees(angle) if by_angle else velocity * time / 1000 * np.tan(angle),
                time=np.broadcast_to(time, angle.shape),
                travel_time=time / np.cos(angle),
            )
        )
    return [well for well in wells if well.weight.any()]
