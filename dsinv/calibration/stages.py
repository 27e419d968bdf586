"""The stages of calibration: each is a function from one frozen state to the next.

sample_survey > condition_and_tie > tie_further_sets > calibrate_stack_steps
              > learn_at_wells > train_method > calibrate_products

Every stage sees the gathers through the same flow that the tiles will run.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dsinv.calibration import band, priors, well_checks, without_wells
from dsinv.calibration.along_wells import block_along
from dsinv.calibration.conditioning import ConditionedSample, Finding, WellCheck, choose_steps
from dsinv.calibration.screening import with_screens
from dsinv.calibration.states import Observations, SampledSurvey, TiedSurvey, TrainedSurvey
from dsinv.calibration.tracking import track_layers
from dsinv.earth.background import build_background, report_background
from dsinv.earth.cubes import BackgroundCubes
from dsinv.earth.gridding import grid_horizons
from dsinv.earth.layers import SeismicLayers
from dsinv.earth.model import Earth
from dsinv.earth.structure import Structure, build_structure
from dsinv.errors import InputError, about
from dsinv.formats.stores.gathers import MAIN, Gathers
from dsinv.job.members import JobMembers, is_left_to_wells, members_of
from dsinv.job.model import Job
from dsinv.job.tables import METHODS
from dsinv.members import Configured, halo_of
from dsinv.members.inputs import Inputs
from dsinv.members.learning import WellSample
from dsinv.methods.protocol import Inversion
from dsinv.modelling.forward_model import ForwardModel
from dsinv.modelling.modellers import Reflections
from dsinv.notes import Notes, held_back
from dsinv.prestack.flow import ProcessingFlow
from dsinv.prestack.gather_reader import StackedGathers, Steps, lines_in, own_windows, pp_reader
from dsinv.prestack.protocol import StackedPatch, StackSample, StackStep
from dsinv.prestack.sets import MAIN_SET, JoiningStep, SetSample
from dsinv.products.protocol import ProductSample
from dsinv.survey.grid import Survey
from dsinv.survey.regions import shape_of
from dsinv.ties import sampling
from dsinv.ties.adjusting import Adjustment
from dsinv.ties.faults import report_ties
from dsinv.ties.stack_design import choose_stacking, stack_count
from dsinv.ties.tying import remeasure_noise, tie_all_wells, ties_from_estimate
from dsinv.ties.wavelets.estimate import forward_model_of
from dsinv.ties.well_trace import well_trace

_LEAST_PADDING = 120.0  # ms that are inverted beyond each end, for the low frequencies to settle
_PADDING_IN_WAVELETS = (
    7 / 8
)  # half a wavelet is guarded, and the window's edge needs most of another


def tie_survey(
    job: Job, gathers: Gathers, inputs: Inputs, cubes: BackgroundCubes, near_wells: bool = False
) -> TiedSurvey:
    """All stages that tie the wells.

    With `near_wells`, the survey is sampled only around the wells.
    """
    sampled = sample_survey(job, gathers, inputs, cubes, near_wells)
    return calibrate_stack_steps(tie_further_sets(condition_and_tie(sampled)))


def sample_survey(
    job: Job, gathers: Gathers, inputs: Inputs, cubes: BackgroundCubes, near_wells: bool
) -> SampledSurvey:
    """Grid the horizons, build a first background, and choose where to sample."""
    survey = gathers.survey
    gridded = grid_horizons(list(inputs.horizons.values()), survey.grid)
    surfaces = dict(zip(inputs.horizons, gridded, strict=True))
    window = build_structure(survey, surfaces, inputs.window)
    if cubes.cube.size:
        cubes.check(survey.grid, window.time)
    structure = _over_span(window, cubes.within(*inputs.span), survey)
    not_blind = [well for well in inputs.wells if not well.blind]
    regions = sampling.sample_regions(survey.grid, structure, not_blind, near_wells)
    gathers = with_screens(job, gathers, structure, regions)
    if decimation := band.choose_decimation(gathers, structure, window, regions):
        gathers = decimation.apply(gathers)
        with held_back(Notes()):  # all was said of the stored samples
            inputs = band.inputs_at_samples(job, inputs, gathers)
            window = build_structure(gathers.survey, surfaces, inputs.window)
        structure = _over_span(window, cubes.within(*inputs.span), gathers.survey)
        not_blind = [well for well in inputs.wells if not well.blind]
    weights = np.array([0.0 if well.blind else 1.0 for well in inputs.wells])
    follows_dip = job.background.follow_dip and not_blind and not (surfaces or cubes.cube.size)
    layers = track_layers(gathers, structure, not_blind) if follows_dip else SeismicLayers.none()
    background = build_background(
        job.background, job.rocks, inputs.wells, weights, structure, inputs.velocity, layers
    )
    return SampledSurvey(
        job=job,
        members=members_of(job),
        gathers=gathers,
        inputs=inputs,
        earth=Earth(structure, inputs.velocity, background, cubes),
        window=window,
        regions=regions,
        margin=sampling.tie_margin(structure),
        decimation=decimation,
    )


def _over_span(window: Structure, span: tuple[float, float], survey: Survey) -> Structure:
    """The structure that calibration works in, which covers a span in ms and the window."""
    top, base = min(span[0], window.time[0]), max(span[1], window.time[-1])
    return window.over(survey.time[(survey.time >= top) & (survey.time <= base)])


def condition_and_tie(sampled: SampledSurvey) -> TiedSurvey:
    """Choose the gather steps, and tie the wells to the main set as those leave it."""
    gathers, earth = sampled.gathers, sampled.earth
    tied, findings = choose_steps(
        sampled.members.gather_steps,
        pp_reader(gathers, earth, ()),
        sampled.regions,
        own_windows(earth.structure, gathers, sampled.margin),
        WellCheck(
            partial(tie_main_set, sampled), well_checks.inversion_error, well_checks.tied_wells
        )
        if sampled.has_wells
        else WellCheck(partial(tie_main_set, sampled)),
        automatic=sampled.job.conditioning.steps == "auto",
        waves=MAIN_SET.name,
    )
    return replace(tied, findings=tuple(findings))


def tie_main_set(sampled: SampledSurvey, conditioned: ConditionedSample) -> TiedSurvey:
    """Choose the stacks, tie the wells to them, and find the wavelets, the noise and the prior."""
    job, gathers, wells = sampled.job, sampled.gathers, sampled.inputs.wells
    structure, dt = sampled.earth.structure, sampled.gathers.survey.dt
    reader = pp_reader(gathers, sampled.earth, conditioned.steps)
    windows = [structure.window_at(lines_in(gathers, region)) for region in sampled.regions]
    patches = sampling.read_patches(
        reader,
        sampled.regions,
        windows,
        sampled.margin,
        structure.window_samples,
        conditioned.blocks,
    )
    with about(gathers.survey.name):
        by_angle = job.method.axis == "angle"
        count = stack_count(gathers.survey, job.seismic, job.inversion)
        stacking = choose_stacking(patches, count, job.inversion.angles, by_angle)
    flow = ProcessingFlow(
        sampled.earth,
        stacking,
        {MAIN: conditioned.steps},
        screens={section: each.screen for section, each in gathers.sets.items()},
        decimation=sampled.decimation,
    )

    reflections = Reflections.of_pp(sampled.modeller, stacking.usual_fold.size)
    along_wells = [block_along(well, flow, gathers, sampled.margin) for well in wells]
    well_traces = [
        well_trace(well, along.block, stacking.usual_ray_parameter, reflections)
        for well, along in zip(wells, along_wells, strict=True)
    ]
    stacks = sampling.sampled_stacks(reader, patches, stacking, sampled.margin)
    if sampled.has_wells:
        pseudo_well_logs = None
        ties = tie_all_wells(well_traces, stacks, dt, job.wavelet)
        report_ties(ties, job.wavelet, [sampled.in_window(a.block).inside[0] for a in along_wells])
    else:
        cdps = priors.live_cdps(_stack_patches(patches, flow, sampled.margin))
        pseudo_well_logs = without_wells.pseudo_well_logs(cdps, job.rocks, dt)
        estimate = without_wells.untied_wavelets(
            job, stacks, cdps, pseudo_well_logs, dt, reflections
        )
        unadjusted = [Adjustment.none(trace) for trace in well_traces]
        ties = ties_from_estimate(estimate, unadjusted, [], np.zeros(len(wells)))
    forward_model = forward_model_of(ties.estimate, [stacking], dt, reflections)

    structure = replace(structure, padding=_padding(sampled, forward_model))
    velocity, layers = sampled.earth.velocity, sampled.earth.background.layers
    background = build_background(
        job.background, job.rocks, ties.wells, ties.weights, structure, velocity, layers
    )
    flow = replace(flow, earth=replace(sampled.earth, structure=structure, background=background))
    observations = Observations(
        flow=flow,
        along_wells=along_wells,
        patches=_stack_patches(patches, flow, sampled.margin),
        ties=ties,
        forward_model=forward_model,
        pseudo_well_logs=pseudo_well_logs,
    )
    sample = sampled.in_window(observations.live_cdps)
    if not (sample.live & sample.inside).any():
        raise InputError(
            f"{gathers.survey.name}: it has no live sample in the window, at the angles that are "
            "used. Check inversion.window and inversion.angles."
        )
    prior = priors.estimate_prior(
        job,
        observations.training_data,
        observations.background_covariance,
        ties,
        flow.earth,
        forward_model,
    )
    if sampled.has_wells and not job.background.cubes:
        report_background(background, ties.wells, sampled.window)
    return TiedSurvey(sampled, observations, prior)


def tie_further_sets(tied: TiedSurvey) -> TiedSurvey:
    """Choose the gather steps of each further set, and tie the wells to it."""
    sampled, job = tied.sampled, tied.sampled.job
    for section, step in sampled.members.joining_steps.items():
        flow, ties = tied.observations.flow, tied.observations.ties
        sample = SetSample(
            gathers=sampled.gathers.others[section],
            seismic=job.sets[section],
            horizons=sampled.inputs.other_horizons[section],
            earth=flow.earth,
            wells=[ties.wells[number] for number in ties.tie_wells],
            regions=sampled.regions,
            inversion=job.inversion,
            by_angle=job.method.axis == "angle",
            modeller=sampled.modeller,
        )
        own, steps, findings = _condition_further_set(step, sample, sampled)
        flow = replace(flow, set_steps={**flow.set_steps, section: steps})
        tied = replace(
            tied,
            observations=replace(tied.observations, flow=flow),
            other_ties={**tied.other_ties, section: own},
            findings=(*tied.findings, *findings),
        )
    return tied


def _condition_further_set(
    step: JoiningStep[Any, Any, Any], sample: SetSample, sampled: SampledSurvey
) -> tuple[Any, Steps, list[Finding]]:
    reader, window = step.sample_window(sample)
    (ties, steps), findings = choose_steps(
        sampled.members.set_steps[step.gather_set.section],
        reader,
        sampled.regions,
        window,
        WellCheck(
            lambda conditioned: (step.tie(sample, conditioned.steps), conditioned.steps),
            lambda trial: step.tie_error(trial[0]),
        ),
        automatic=sampled.job.conditioning.steps == "auto",
        waves=step.gather_set.name,
    )
    return ties, steps, findings


def calibrate_stack_steps(tied: TiedSurvey) -> TiedSurvey:
    """Calibrate each stack step, and then look at the wells and the patches through it.

    One that the job leaves to the wells is kept only if they clearly gain by it.
    """
    for step in tied.sampled.members.stack_steps:
        is_tried = is_left_to_wells(step.member, tied.sampled.job)
        if is_tried and not tied.observations.allows_trial:
            continue
        before = tied.observations
        sample = StackSample(before.flow.earth, before.patches, tied.setup, tied.other_ties)
        try:
            record = step.member.calibrate(sample, step.settings)
        except InputError:
            if is_tried:  # it does not suit this survey, and nobody asked for it
                continue
            raise
        if record is not None:
            after = _observe_through(replace(step, record=record), tied.sampled, before)
            stepped = replace(tied, observations=after)
            if not is_tried or well_checks.gain_by(step.member, tied, stepped):
                tied = stepped
    return tied


def learn_at_wells(tied: TiedSurvey) -> TiedSurvey:
    """Let members learn from the tied wells; in a trial, only the method and what it takes."""
    sampled, ties = tied.sampled, tied.observations.ties
    times = [along.block.time[0] for along in tied.observations.along_wells]
    sample = WellSample(sampled.inputs, sampled.window, ties.wells, ties.weights, times)
    method = sampled.members.method
    taken = method.name, *method.member.needs, *method.member.may_use
    learnt = {
        each.name: each.member.learn(sample, each.settings)
        for each in sampled.members.learners
        if each.name in taken or not sampled.inputs.is_trial
    }
    return replace(tied, learnt=learnt) if learnt else tied


def train_method(tied: TiedSurvey, settings: Inversion) -> TrainedSurvey:
    """Choose the hyperparameters of the method that `settings` name, at the tie wells."""
    method = METHODS[settings.method]
    hyperparameters = method.calibrate(tied.training_data, tied.setup, settings)
    return TrainedSurvey(tied, Configured(settings.method, method, settings, hyperparameters))


def calibrate_products(trained: TrainedSurvey) -> JobMembers:
    """Calibrate each product and survey pass at the wells, and give all calibrated members."""
    sampled, observations = trained.tied.sampled, trained.tied.observations
    numbers = list(range(len(observations.ties.wells)))
    at_wells = observations.at_wells(numbers, leave_out_tie_wells=True)
    sample = ProductSample(
        earth=trained.tied.result_flow.earth,
        setup=trained.tied.setup,
        method=trained.method.member,
        invert=lambda block: trained.with_intervals(trained.invert(block), block),
        invert_without=lambda number, block: trained.with_intervals(
            trained.invert_without(number, block), block, observations.left_out(number)
        ),
        invert_at_wells=lambda: trained.answers_at(numbers, leave_out=True),
        setup_without=trained.tied.setup_without,
        wells=observations.ties.wells,
        well_weights=observations.ties.weights,
        tie_wells=observations.ties.tie_wells,
        block=at_wells.block,
        logs=at_wells.logs,
        sections=trained.tied.sections,
        other_cdps=observations.live_cdps,
        velocity_picks=sampled.inputs.velocity_picks,
    )

    def calibrated(members: tuple[Configured[Any], ...]) -> tuple[Configured[Any], ...]:
        return tuple(replace(m, record=m.member.calibrate(sample, m.settings)) for m in members)

    return JobMembers(
        modeller=sampled.modeller,
        set_steps=observations.flow.set_steps,
        stack_steps=observations.flow.stack_steps,
        method=trained.method,
        products=calibrated(sampled.members.products),
        passes=calibrated(sampled.members.passes),
    )


def _stack_patches(
    patches: list[sampling.GatherPatch], flow: ProcessingFlow, margin: int
) -> list[StackedPatch]:
    """The blocks of patches that are read already, for a flow that has no stack step yet."""
    length = flow.structure.window_samples + 2 * margin
    stacked = []
    for patch in patches:
        lines = patch.traces.lines
        first = flow.structure.window_at(lines)[0] - margin
        stacks = patch.traces.stacks_in_windows(flow.stacking, first, length)
        stacked.append(
            StackedPatch(
                flow.block_of(StackedGathers(stacks, patch.traces.maps), lines, first), patch.shape
            )
        )
    return stacked


def _padding(sampled: SampledSurvey, forward_model: ForwardModel) -> int:
    """The samples that a tile inverts beyond each end of its window."""
    dt = forward_model.sample_interval
    for_wavelet = int(_PADDING_IN_WAVELETS * forward_model.wavelet.shape[1])
    halo = halo_of(sampled.members.after_stacking, dt)
    return max(round(_LEAST_PADDING / dt), for_wavelet) + max(halo.above, halo.below)


def _observe_through(
    step: Configured[StackStep[Any, Any]], sampled: SampledSurvey, before: Observations
) -> Observations:
    """The wells and patches with one more stack step, and the noise that they now have."""
    gathers, margin = sampled.gathers, sampled.margin
    flow = replace(before.flow, stack_steps=(*before.flow.stack_steps, step))
    along_wells = [block_along(well, flow, gathers, margin) for well in sampled.inputs.wells]
    patches = [
        StackedPatch(flow.block(gathers, region, margin), shape_of(region))
        for region in sampled.regions
    ]

    stackings, main_stacks = list(flow.stackings.values()), flow.stacking.usual_fold.size
    wavelets = before.ties.estimate.wavelets[:main_stacks]
    reflections = Reflections.of_pp(sampled.modeller, main_stacks)
    for joined in flow.joined.values():
        wavelets = np.r_[wavelets, joined.wavelets]
        reflections = reflections.followed_by(joined.forward_model.reflections)
    usual_rays = np.concatenate([stacking.usual_ray_parameter for stacking in stackings])
    well_traces = [
        well_trace(well, along.block, usual_rays, reflections)
        for well, along in zip(before.ties.wells, along_wells, strict=True)
    ]
    ties = remeasure_noise(before.ties, well_traces, wavelets)
    forward_model = forward_model_of(ties.estimate, stackings, gathers.survey.dt, reflections)
    if not sampled.has_wells:
        noise = step.member.expected_noise(step.record, before.forward_model.noise)
        forward_model = replace(forward_model, noise=noise)

    step = replace(step, record=step.member.with_noise(step.record, forward_model.noise))
    flow = replace(before.flow, stack_steps=(*before.flow.stack_steps, step))
    return Observations(flow, along_wells, patches, ties, forward_model, before.pseudo_well_logs)
