"""The calibration, step by step."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from dsinv.calibration import checks, horizons, sampling, without_wells
from dsinv.calibration.background import build_background
from dsinv.calibration.blocks import Recipe, joined
from dsinv.calibration.cubes import Cubes
from dsinv.calibration.inputs import Inputs
from dsinv.calibration.priors import rock_statistics
from dsinv.calibration.soundings import sounding
from dsinv.calibration.stacking import choose_stacking, lines_in, read_traces
from dsinv.calibration.structure import build_structure
from dsinv.calibration.tying import Tie, applied, tie_wells
from dsinv.calibration.wavelets import Estimate
from dsinv.calibration.wells import Well
from dsinv.errors import about
from dsinv.formats.gathers import Gathers
from dsinv.formats.records import Record
from dsinv.formats.survey import Region
from dsinv.job.model import Job
from dsinv.methods import METHODS
from dsinv.methods.protocol import Block, Examples, Inversion, Rocks, Setup, Signal
from dsinv.physics.arrays import Array

_SHORTEST_WINDOW = 600.0  # ms: a shorter one says too little of the wavelet
_BEYOND = 60.0  # ms of seismic that are tied beyond each end of the window
_LEAST_PADDING = 120.0  # ms


@dataclass(frozen=True)
class Tied:
    """All of a calibration that methods with the same stacks share."""

    recipe: Recipe
    signal: Signal
    rocks: Rocks
    tie: Tie
    examples: Examples  # what a method learns its settings from
    at_wells: Examples  # every well, blind or not, with the final background
    sample: Block  # CDPs across the survey


def estimate(job: Job, gathers: Gathers, inputs: Inputs, cubes: Cubes) -> list[Record]:
    return with_method(tie_survey(job, gathers, inputs, cubes), job.inversion)


def with_method(tied: Tied, settings: Inversion) -> list[Record]:
    method, setup = METHODS[settings.method], Setup(settings, tied.signal, tied.rocks)
    tuning = method.fit(tied.examples, setup)
    wells = tied.at_wells
    cubes = method.invert(wells.block if len(wells.block) else tied.sample[:1], setup, tuning)
    cubes = {name: cube[: len(wells.block)] for name, cube in cubes.items()}
    judged = checks.ties_of(tied.tie, wells.block), checks.results_of(wells, cubes)
    return [*tied.recipe.records(), tied.signal, tied.rocks, tuning, *judged]


def tie_survey(job: Job, gathers: Gathers, inputs: Inputs, cubes: Cubes) -> Tied:
    dt, wells = gathers.survey.dt, inputs.wells
    recipe, regions, stacks, margin = _first_recipe(job, gathers, inputs, cubes)
    traced = [recipe.along(gathers, well, margin) for well in wells]
    usual = recipe.stacking.usual_ray_parameter
    soundings = [sounding(well, at.block, usual) for well, at in zip(wells, traced, strict=True)]
    sample = joined([recipe.with_margin(gathers, _corner(region), margin) for region in regions])
    sample = sample[sample.weight.any(axis=(1, 2))]
    if with_wells := any(not well.blind for well in wells):
        tie = tie_wells(soundings, stacks, dt, job.wavelet)
    else:
        imagined = without_wells.imagined_logs(sample, job.rocks, dt)
        found = without_wells.untied_wavelets(job, stacks, sample, imagined, dt)
        tie = applied(found, soundings, [], np.zeros(len(wells)))
    signal, wells = (
        _signal(tie.estimate, recipe.stacking.centres, dt),
        [s.well for s in tie.soundings],
    )
    padding = max(round(_LEAST_PADDING / dt), signal.wavelet.shape[1] * 3 // 4)
    structure = replace(recipe.structure, padding=padding)
    background = build_background(job, wells, tie.weights, structure, inputs.velocity)
    recipe = replace(recipe, structure=structure, background=background)

    def examples_at(chosen: list[int], unseen: bool) -> Examples:
        blocks = [
            recipe.with_background(traced[k], wells[k].name if unseen else None) for k in chosen
        ]
        logs = [wells[k].logs_at(traced[k].block.time[0]) for k in chosen]
        return Examples(
            joined([sample[:0], *blocks]), np.reshape(logs, (-1, *sample.background.shape[1:]))
        )

    if with_wells:
        examples = examples_at(tie.teaching, unseen=bool(np.count_nonzero(tie.weights) > 1))
        rocks = rock_statistics(examples, _measured([wells[k] for k in tie.teaching], examples), dt)
    else:
        examples = without_wells.imagined_examples(sample, imagined, signal)
        rocks = rock_statistics(examples, np.isfinite(imagined), dt)
    return Tied(
        recipe, signal, rocks, tie, examples, examples_at(list(range(len(wells))), False), sample
    )


def _first_recipe(
    job: Job, gathers: Gathers, inputs: Inputs, cubes: Cubes
) -> tuple[Recipe, list[Region], sampling.SampledStacks, int]:
    """A recipe from untied wells; the sampled regions and their stacks; the margin of a tie."""
    survey, settings, method = gathers.survey, job.inversion, METHODS[job.inversion.method]
    surfaces = {
        name: horizons.gridded(picks, survey.grid) for name, picks in inputs.horizons.items()
    }
    structure = build_structure(survey, surfaces, inputs.window)
    if cubes.cube.size:
        cubes.check(survey.grid, structure.time)
    lacking = _SHORTEST_WINDOW - structure.window_samples * survey.dt
    margin = round(max(lacking / 2, _BEYOND) / survey.dt)
    regions = sampling.sample_regions(
        survey.grid, structure, [w for w in inputs.wells if not w.blind]
    )
    read = functools.partial(read_traces, gathers, structure=structure, velocity=inputs.velocity)
    windows = [structure.window_at(lines_in(gathers, region)) for region in regions]
    patches = sampling.read_patches(read, regions, windows, margin)
    with about(survey.name):
        stacking = choose_stacking(
            [(patch.traces, patch.inside) for patch in patches],
            settings.stacks or method.stacks,
            settings.angles,
            by_angle=method.axis == "angle",
        )
    weights = np.array([float(not well.blind) for well in inputs.wells])
    background = build_background(job, inputs.wells, weights, structure, inputs.velocity)
    recipe = Recipe(structure, inputs.velocity, stacking, background, cubes)
    return (
        recipe,
        regions,
        sampling.sampled_stacks(read, patches, stacking, margin, survey.dt),
        margin,
    )


def _corner(region: Region) -> Region:
    rows, columns = (slice(max(span.stop - 2, span.start), span.stop) for span in region)
    return rows, columns


def _signal(found: Estimate, centres: Array, dt: float) -> Signal:
    peaks, noise = np.abs(found.wavelets).max(axis=1), found.noise
    shapes = found.wavelets / peaks[:, None]
    return Signal(dt, centres, shapes, peaks, noise.std, noise.white_share, noise.correlation)


def _measured(wells: list[Well], examples: Examples) -> Array:
    pairs = zip(wells, examples.block.time, strict=True)
    return np.array([[well.covers(time, k) for k in range(3)] for well, time in pairs])
