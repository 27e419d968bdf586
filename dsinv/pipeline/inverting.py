"""Invert a region of gathers. Both the volume pass and `dsinv.invert` come through here."""

import math

import numpy as np

from dsinv.calibration.calibration import Calibration, Parts, parts_of
from dsinv.engine.tiles import Region, Shape, pieces, squarish, within
from dsinv.errors import InputError
from dsinv.formats.gathers import Gathers
from dsinv.formats.stores import Variable
from dsinv.formats.survey import Survey
from dsinv.methods import result_variables
from dsinv.methods.protocol import Block
from dsinv.methods.variables import FAILED, SOLVED
from dsinv.physics.arrays import Array
from dsinv.physics.impedance import LOG_WEIGHTS, log_property

BATCH = 64  # CDPs inverted at once
_PIECE_SAMPLES, _PIECE_CDPS = 2**24, 1024  # at most, in the gathers that are stacked at once
_WILDEST = math.log(10)  # no rock is further than this factor from its background


def variables_of(calibration: Calibration) -> dict[str, Variable]:
    setup = parts_of(calibration).setup
    return result_variables(setup.settings, setup.post_stack)


def axes_of(calibration: Calibration, survey: Survey) -> dict[str, Array]:
    recipe, method, setup, _ = parts_of(calibration)
    axes = {"inline": survey.grid.inline, "crossline": survey.grid.crossline}
    axes |= {method.axis: setup.signal.stack_centre, "time": recipe.structure.time}
    used = {dim for variable in variables_of(calibration).values() for dim in variable.dims}
    return {name: values for name, values in axes.items() if name in used}


def piece_shape(survey: Survey, chunk: Shape, samples: int) -> Shape:
    """The CDPs to read and stack at once: one chunk, unless that is large."""
    most = max(min(_PIECE_SAMPLES // (survey.fold * samples), _PIECE_CDPS), 1)
    if math.prod(chunk) > most:
        return squarish(chunk, most)
    rows = max(min(math.isqrt(min(most, 256)) // chunk[0], min(most, 256) // math.prod(chunk)), 1)
    return rows * chunk[0], max(min(most, 256) // (rows * math.prod(chunk)), 1) * chunk[1]


def check_fit(calibration: Calibration, survey: Survey) -> None:
    """Refuse gathers that are not the calibration's own, or a part of them."""
    structure, domain = parts_of(calibration).recipe.structure, calibration.dataset.attrs["domain"]
    if survey.domain != domain:
        raise InputError(f'The calibration is of "{domain}" data, but these are "{survey.domain}".')
    for name in ("inline", "crossline"):
        if (strangers := np.setdiff1d(getattr(survey.grid, name), getattr(structure, name))).size:
            raise InputError(f"The calibration does not cover {name} {strangers[0]}.")
    shift = (survey.time[0] - structure.time[0]) / structure.dt
    if abs(survey.dt / structure.dt - 1) > 1e-6 or abs(shift - round(shift)) > 1e-3:
        raise InputError(f"The gathers' samples are not the calibration's, of {structure.dt:g} ms.")
    if survey.time[0] > structure.time[-1] or survey.time[-1] < structure.time[0]:
        raise InputError(
            f"The gathers have {survey.time[0]:g} to {survey.time[-1]:g} ms, but the calibration's "
            f"window is {structure.time[0]:g} to {structure.time[-1]:g} ms."
        )


def invert_region(calibration: Calibration, gathers: Gathers, region: Region) -> dict[str, Array]:
    """Every variable of the result over a region. No CDP's values depend on the region."""
    parts, variables = parts_of(calibration), variables_of(calibration)
    structure = parts.recipe.structure
    sizes = {name: axis.size for name, axis in axes_of(calibration, gathers.survey).items()}
    sizes |= {
        "inline": region[0].stop - region[0].start,
        "crossline": region[1].stop - region[1].start,
    }
    found = {n: np.full([sizes[d] for d in v.dims], v.fill, v.dtype) for n, v in variables.items()}
    samples = structure.time.size + 2 * structure.padding
    for piece in pieces(region, piece_shape(gathers.survey, gathers.chunk, samples)):
        block = parts.recipe.block(gathers, piece)
        rows, columns = (cells.ravel() for cells in np.mgrid[within(piece, region)])
        live = np.flatnonzero((block.weight * block.inside[:, None]).any(axis=(1, 2)))
        for start in range(0, live.size, BATCH):
            for cdps, cubes in _solutions(block, live[start : start + BATCH], parts, variables):
                first = np.round((block.time[cdps, 0] - structure.time[0]) / structure.dt).astype(
                    int
                )
                _place(found, cubes, (rows[cdps], columns[cdps]), first, block.inside[cdps])
    return found


def _solutions(
    block: Block, cdps: Array, parts: Parts, variables: dict[str, Variable]
) -> list[tuple[Array, dict[str, Array]]]:
    """The CDPs in groups, each with its values. One that cannot be solved gets only a flag."""
    failed = {"flag": np.full(cdps.size, FAILED)}
    try:
        with np.errstate(all="ignore"):
            cubes = _solve(block[cdps], parts, variables)
    except (InputError, np.linalg.LinAlgError):
        if cdps.size == 1:
            return [(cdps, failed)]
        return [
            found for one in cdps[:, None] for found in _solutions(block, one, parts, variables)
        ]
    good = cubes["flag"] == SOLVED
    if good.all():
        return [(cdps, cubes)]
    return [(cdps, failed), (cdps[good], {name: cube[good] for name, cube in cubes.items()})]


def _solve(block: Block, parts: Parts, variables: dict[str, Variable]) -> dict[str, Array]:
    cubes = parts.method.invert(block, parts.setup, parts.tuning) | {"stacks": block.amplitude}
    weight = block.weight * block.inside[:, None]
    live, data = weight.any(axis=1), np.nan_to_num(block.amplitude).astype(float)
    residual = np.where(weight > 0, data - cubes["synthetics"], 0)
    cubes["misfit"] = np.sqrt(_total(weight * residual**2) / _total(weight * data**2))
    good = np.isfinite(cubes["misfit"])
    for name in LOG_WEIGHTS:
        if name in variables or f"background_{name}" in variables:
            background = log_property(name, block.background)
            cubes[f"background_{name}"] = np.exp(background)
        if name in variables:
            good &= ((np.abs(np.log(cubes[name]) - background) < _WILDEST) | ~live).all(axis=1)
    cubes["flag"] = np.where(good, SOLVED, FAILED)
    return {name: cubes[name] for name in variables}


def _total(values: Array) -> Array:
    """For each CDP, summed in an order that does not depend on how many there are."""
    return np.ascontiguousarray(values).reshape(len(values), -1).sum(axis=1)


def _place(
    found: dict[str, Array],
    cubes: dict[str, Array],
    cells: tuple[Array, Array],
    first: Array,
    inside: Array,
) -> None:
    """Copy each CDP's window to its place. `first` is where its padded window starts."""
    spans = np.c_[first, inside.argmax(axis=1), inside.sum(axis=1)]
    for start, top, count in np.unique(spans, axis=0):
        same = (spans == (start, top, count)).all(axis=1)
        at = cells[0][same], cells[1][same]
        for name, cube in cubes.items():
            if cube.ndim == 1:
                found[name][at] = cube[same]
            else:
                found[name][*at, ..., start + top : start + top + count] = cube[
                    same, ..., top : top + count
                ]
