"""The calibration, step by step."""

from dataclasses import replace

import numpy as np

from dsinv.calibration import checks, horizons, ties
from dsinv.calibration.background import build_background
from dsinv.calibration.blocks import Recipe, joined
from dsinv.calibration.inputs import SHORTEST_TIE, Inputs
from dsinv.calibration.sampling import sample_gathers
from dsinv.calibration.soundings import Sounding, correlation, sounding
from dsinv.calibration.stacking import choose_stacking
from dsinv.calibration.structure import Structure, build_structure
from dsinv.calibration.wavelets import Estimate, estimate_wavelets
from dsinv.calibration.wells import Well
from dsinv.errors import InputError, about
from dsinv.formats.gathers import Gathers
from dsinv.formats.records import Record
from dsinv.job.model import Job
from dsinv.methods import METHODS
from dsinv.methods.protocol import Block, Examples, Rocks, Setup, Signal
from dsinv.physics.arrays import Array
from dsinv.physics.impedance import LOG_WEIGHTS, estimate_nu, log_property
from dsinv.physics.statistics import covariance_with_gaps

_SHORTEST_WINDOW = 600.0  # ms: a shorter one says too little of the wavelet
_BEYOND = 60.0  # ms of seismic that are tied beyond each end of the window
_LEAST_PADDING = 120.0  # ms


def estimate(job: Job, gathers: Gathers, inputs: Inputs) -> list[Record]:
    survey, settings, method = gathers.survey, job.inversion, METHODS[job.inversion.method]
    surfaces = {
        name: horizons.gridded(picks, survey.grid) for name, picks in inputs.horizons.items()
    }
    structure = build_structure(survey, surfaces, inputs.window)
    margin = round(
        max(_SHORTEST_WINDOW - structure.window_samples * survey.dt, 2 * _BEYOND) / survey.dt / 2
    )
    used = [well for well in inputs.wells if not well.blind]

    sample = sample_gathers(gathers, structure, inputs.velocity, used, margin)
    with about(survey.name):
        stacking, centres = choose_stacking(
            sample, settings.stacks or method.stacks, settings.angles
        )
    background = build_background(used, structure, job.background.cutoff)
    recipe = Recipe(structure, inputs.velocity, stacking, background)
    traced = [_along(recipe, gathers, well, margin) for well in inputs.wells]
    soundings = [
        sounding(w, block, centres) for w, (block, _) in zip(inputs.wells, traced, strict=True)
    ]

    stacks = np.concatenate(
        [
            _centred(traces.stacks(stacking).amplitude, inside, structure, margin)
            for traces, inside in sample
        ]
    )
    found, shifts = _tie(soundings, stacks, survey.dt, job)
    signal = _signal(found, centres, survey.dt)
    wells = [well.shifted(shift) for well, shift in zip(inputs.wells, shifts, strict=True)]
    padding = max(round(_LEAST_PADDING / survey.dt), found.wavelets.shape[1] * 3 // 4)
    structure = replace(structure, padding=padding)
    background = build_background(
        [w for w in wells if not w.blind], structure, job.background.cutoff
    )
    recipe = replace(recipe, structure=structure, background=background)

    logs = np.array([w.logs_at(block.time[0]) for w, (block, _) in zip(wells, traced, strict=True)])
    teaching = [k for k, s in enumerate(soundings) if not s.well.blind and _can_tie(s)]
    alone = len(used) == 1
    unseen = [_with_background(recipe, *traced[k], None if alone else wells[k]) for k in teaching]
    examples = Examples(joined(unseen), logs[teaching])
    setup = Setup(settings, signal, _rocks(examples, [wells[k] for k in teaching]))
    tuning = method.fit(examples, setup)

    block = joined([_with_background(recipe, *pair, None) for pair in traced])
    tied = _ties(soundings, shifts, found, block)
    checks.warn_of_poor_ties(tied, job.wavelet.max_shift)
    at_wells = _at_wells(block, logs, method.invert(block, setup, tuning))
    return [
        structure,
        inputs.velocity,
        stacking,
        background,
        signal,
        setup.rocks,
        tuning,
        tied,
        at_wells,
    ]


def _centred(stacks: Array, inside: Array, structure: Structure, margin: int) -> Array:
    """Each CDP's own window and margins, out of stacks on a common time axis."""
    at = inside.argmax(axis=1)[:, None] - margin + np.arange(structure.window_samples + 2 * margin)
    return np.take_along_axis(stacks, at.clip(0, stacks.shape[-1] - 1)[:, None], axis=-1)


def _along(recipe: Recipe, gathers: Gathers, well: Well, margin: int) -> tuple[Block, Array]:
    structure = recipe.structure
    first, last = structure.window_at(well.lines_at(float(np.median(structure.time))))
    samples = first[0] - margin + np.arange(structure.window_samples + 2 * margin)
    block, lines = recipe.along(gathers, well, samples)
    return replace(block, inside=((samples >= first) & (samples <= last))[None]), lines


def _with_background(recipe: Recipe, block: Block, lines: Array, without: Well | None) -> Block:
    name = without.name if without else None
    logs = recipe.background.at(recipe.structure, lines, block.time.T, name)
    return replace(block, background=np.ascontiguousarray(logs.transpose(2, 1, 0)))


def _can_tie(at: Sounding) -> bool:
    shared = at.well.covers(at.time) & at.weight.any(axis=0)
    return bool(shared.sum() * (at.time[1] - at.time[0]) >= SHORTEST_TIE)


def _tie(soundings: list[Sounding], stacks: Array, dt: float, job: Job) -> tuple[Estimate, Array]:
    """The wavelets from the wells that are not blind, and a shift for every well."""
    teaching = [k for k, at in enumerate(soundings) if not at.well.blind and _can_tie(at)]
    if not teaching:
        raise InputError(
            f"No well has {SHORTEST_TIE:g} ms of logs over live seismic in the window, so there is "
            "no wavelet. Check the wells' places and checkshots, the window and the angles."
        )
    found = estimate_wavelets([soundings[k] for k in teaching], stacks, dt, job.wavelet)
    shifts = np.zeros(len(soundings))
    for k, at in enumerate(soundings):
        if k in teaching:
            shifts[k] = found.shifts[teaching.index(k)]
        elif _can_tie(at):
            shifts[k] = ties.best_shift(at, found.wavelets, found.search)
    return found, shifts


def _signal(found: Estimate, centres: Array, dt: float) -> Signal:
    peaks, noise = np.abs(found.wavelets).max(axis=1), found.noise
    shapes = found.wavelets / peaks[:, None]
    return Signal(dt, centres, shapes, peaks, noise.std, noise.white_share, noise.correlation)


def _rocks(examples: Examples, wells: list[Well]) -> Rocks:
    logs, time = examples.logs, examples.block.time
    measured = np.array(
        [[w.covers(t, k) for k in range(3)] for w, t in zip(wells, time, strict=True)]
    )
    # A curve that a relation filled has no scatter of its own, so it counts only as a last resort.
    enough = measured.sum(axis=(0, 2), keepdims=True) > 30
    logs = np.where(measured | ~enough, logs, np.nan)
    departures = (logs - examples.block.background).swapaxes(0, 1).reshape(3, -1)
    scatter = np.where(enough.ravel(), 0.003, (0.003, 0.06, 0.02)) ** 2
    vs, density = np.exp(examples.logs[:, 1:]).swapaxes(0, 1)
    nu = estimate_nu(vs, density) if np.nanstd(vs) > 1e-6 else 0.0
    return Rocks(nu, covariance_with_gaps(departures) + np.diag(scatter))


def _ties(soundings: list[Sounding], shifts: Array, found: Estimate, block: Block) -> checks.Ties:
    synthetics, fits = [], []
    for at, shift in zip(soundings, shifts, strict=True):
        synthetic, weight = at.synthetic(found.wavelets, shift), at.coverage(found.wavelets, shift)
        synthetics.append(np.where(at.well.covers(at.time - shift), synthetic, np.nan))
        fits.append(
            correlation(synthetic, at.amplitude, weight) if _can_tie(at) else weight[:, 0] * np.nan
        )
    return checks.Ties(
        well=np.array([at.well.name for at in soundings], object),
        blind=np.array([at.well.blind for at in soundings]),
        well_lines=block.lines,
        wavelet_phase=found.phase,
        tie_shift=shifts,
        tie_correlation=np.array(fits),
        tie_time=block.time,
        tie_inside=block.inside,
        tie_stacks=block.amplitude,
        tie_synthetics=np.array(synthetics),
    )


def _at_wells(block: Block, logs: Array, cubes: dict[str, Array]) -> checks.AtWells:
    names = [name for name in LOG_WEIGHTS if name in cubes]
    unknown = np.full(block.time.shape, np.nan)
    return checks.AtWells(
        property=np.array(names, object),
        well_log=np.stack([log_property(name, logs) for name in names], axis=1),
        well_background=np.stack([log_property(name, block.background) for name in names], axis=1),
        well_result=np.stack([np.log(cubes[name]) for name in names], axis=1),
        well_log_std=np.stack([cubes.get(f"{name}_log_std", unknown) for name in names], axis=1),
        well_synthetics=cubes["synthetics"],
    )
