"""Invert at each well as if it had not been drilled, which is what the verdict rests on."""

import itertools
from dataclasses import replace

import numpy as np

from dsinv.calibration import stages
from dsinv.calibration.conditioning import ConditionedSample
from dsinv.calibration.states import TrainedSurvey
from dsinv.errors import InputError
from dsinv.formats.stores.records import Record
from dsinv.methods.protocol import telling_curve
from dsinv.modelling.block import Block
from dsinv.notes import Notes, held_back
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import log_property
from dsinv.verdict.validation import (
    ESSENTIAL,
    Role,
    SectionValidation,
    Validation,
    ValidationExtras,
    blind_wells_suffice,
    judged_samples,
)
from dsinv.wells.horizontal import HorizontalSection, padded

# Calibrations that are made to leave out the tie wells. More wells are left out in groups, so that
# the cost does not grow with their square.
_MOST_FOLDS = 4
# Milliseconds of logs that the blind wells may lack. With more, a zone could rest on the others.
_LONGEST_UNCOVERED = 300.0


def validate(trained: TrainedSurvey, properties: list[str]) -> list[Record]:
    """Check some properties at all wells, and along any horizontal sections.

    Each well is left out of the background and of what products learn, if another is left. If
    blind wells cannot judge all essential cubes, the survey is also tied and trained again without
    it, by the same gather steps.
    """
    ties = trained.tied.observations.ties
    numbers = list(range(len(ties.wells)))
    used = Role.NOT_IN_BACKGROUND if _leaves_background(trained) else Role.USED
    roles = np.array([(Role.BLIND if well.blind else used).value for well in ties.wells], object)
    curves = _curves_at(trained, numbers, properties)
    sections = trained.tied.sections
    along = {n: _curves_along(trained, n, *sections[n], properties) for n in sections}
    inside = trained.tied.sampled.in_window(trained.tied.observations.at_all_wells().block).inside
    dt = trained.tied.sampled.gathers.survey.dt
    logged = np.isfinite(curves[0]) & judged_samples(inside, dt)[:, None]
    has_blind = all(
        _blind_wells_cover(logged[:, column], roles, dt)
        for column, name in enumerate(properties)
        if name in ESSENTIAL
    )
    folds = 0 if has_blind or len(ties.tie_wells) < 2 else min(len(ties.tie_wells), _MOST_FOLDS)
    for fold in range(folds):
        left_out = ties.tie_wells[fold::folds]
        try:
            with held_back(Notes()), np.errstate(all="ignore"):
                others = _without(trained, left_out)
                curves[:, left_out] = _curves_at(others, left_out, properties)
                for number in sections.keys() & left_out:
                    section = sections[number][0]
                    block = others.tied.block_of(number, section)
                    along[number] = _curves_along(others, number, section, block, properties)
        except (InputError, np.linalg.LinAlgError):
            continue  # the other wells cannot calibrate alone, so the weaker check stands
        roles[left_out] = Role.LEFT_OUT.value
    log, background, result, log_std = curves
    within, outside = (np.where(mask[:, None], log, np.nan) for mask in (inside, ~inside))
    records = [Validation(roles, within, background, result), ValidationExtras(log_std, outside)]
    if not sections:
        return records
    places = {
        n: np.array([own.means(own.along.depth), own.length, own.time])
        for n, (own, _) in sections.items()
    }
    parts = (padded(own, len(numbers)).swapaxes(0, 1) for own in (places, along))
    return [*records, SectionValidation(*itertools.chain(*parts))]


def _blind_wells_cover(logged: Array, roles: Array, dt: float) -> bool:
    """Whether the blind wells have enough of a log (well, time), nearly wherever any well has."""
    only_others = logged.any(axis=0) & ~logged[roles == Role.BLIND].any(axis=0)
    enough = blind_wells_suffice(logged.sum(axis=1) * dt, roles)
    return enough and bool(only_others.sum() * dt <= _LONGEST_UNCOVERED)


def _leaves_background(trained: TrainedSurvey) -> bool:
    tied = trained.tied
    return tied.observations.ties.can_leave_one_out and not tied.sampled.job.background.cubes


def _without(trained: TrainedSurvey, numbers: list[int]) -> TrainedSurvey:
    """The survey calibrated again, with some more wells blind."""
    sampled, steps = trained.tied.sampled, trained.tied.observations.flow.gather_steps
    wells = [
        replace(well, blind=well.blind or number in numbers)
        for number, well in enumerate(sampled.inputs.wells)
    ]
    sampled = replace(sampled, inputs=replace(sampled.inputs, wells=wells, is_trial=True))
    tied = stages.tie_further_sets(stages.tie_main_set(sampled, ConditionedSample(steps, [])))
    tied = stages.learn_at_wells(stages.calibrate_stack_steps(tied))
    return stages.train_method(tied, sampled.job.inversion)


def _curves_at(trained: TrainedSurvey, numbers: list[int], properties: list[str]) -> Array:
    """ln of the log, background and result, and that one's std (4, well, property, time)."""
    wells, inverted = trained.at_wells(numbers, leave_out=True)
    unknown = np.full(wells.block.time.shape, np.nan)
    curves = [
        (
            wells.logged(name),
            log_property(name, wells.block.background),
            np.log(inverted.properties[name]),
            inverted.log_std.get(name, unknown),
        )
        for name in properties
    ]
    return np.array(curves, float).transpose(1, 2, 0, 3).copy()


def _curves_along(
    trained: TrainedSurvey,
    number: int,
    section: HorizontalSection,
    block: Block,
    properties: list[str],
) -> Array:
    """The first three (3, property, step), along the horizontal section of a well."""
    inverted = trained.invert_without(number, block).properties
    background = section.sampled(block.time, block.live, block.background)
    logs = np.array([section.means(curve) for curve in section.along.logs])
    measured = np.array([section.means(curve) for curve in section.along.measured]) > 0.5
    known = measured & np.isfinite(background)
    curves = [
        (
            np.where(known[telling_curve(name)], log_property(name, logs), np.nan),
            log_property(name, background),
            section.sampled(block.time, block.live, np.log(inverted[name])),
        )
        for name in properties
    ]
    return np.swapaxes(curves, 0, 1)
