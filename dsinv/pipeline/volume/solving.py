"""Run the method and the products on a patch of CDPs. A bad CDP costs no other its answer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dsinv.calibration.calibrated_job import CalibratedJob
from dsinv.errors import InputError
from dsinv.formats.stores.schema import MAP
from dsinv.members import Configured
from dsinv.methods.intervals import with_local_intervals
from dsinv.modelling.block import Block, InvertedBlock, map_arrays
from dsinv.physics.arrays import Array
from dsinv.pipeline.volume.contents import Contents
from dsinv.pipeline.volume.noisy_cdps import NOISE_FACTORS, noise_shown, with_more_noise
from dsinv.pipeline.volume.quality import (
    NO_ROCK,
    Failure,
    Flag,
    judge_answers,
    root_causes,
)
from dsinv.products.protocol import InvertedPatch
from dsinv.survey.regions import Shape

_REFUSALS = (InputError, np.linalg.LinAlgError)  # anything else is a bug, and stops the run


class _Answers(NamedTuple):
    """What the method gave for the CDPs of a block. Each array has the CDP first."""

    inverted: InvertedBlock | None  # NaN where there is no answer; None if there is none at all
    misfit: Array
    failure: Array


def solve_patch(
    job: CalibratedJob, block: Block, shape: Shape, contents: Contents
) -> dict[str, Array]:
    """The variables (cdp, ...) of a rectangle of CDPs, over the block's padded windows.

    There are always `flag` and `failure`. The others are there if any CDP was solved, and count
    only at those that were.
    """
    has_data = _has_data(block)
    (inverted, misfit, failure), noise_factor = _final_answers(job, block)
    with np.errstate(all="ignore"):
        solved = has_data & (failure == Failure.NONE)
        flag = np.select([solved, has_data], [Flag.SOLVED, Flag.FAILED], Flag.NO_DATA)
        quality = {"flag": flag, "failure": failure, "misfit": misfit, "noise_factor": noise_factor}
        if inverted is None or not solved.any():
            return quality
        if (has_data & ~solved).any():
            inverted = _spread(inverted[solved], solved)
        cubes = {**block.maps, **inverted.cubes(), **quality}
        _check_outputs(job.members.method, cubes, block, contents)
        patch = InvertedPatch(
            shape, block, inverted, cubes, contents.variables, job.flow.earth, job.setup
        )
        for product in job.members.products:
            made = product.member.apply(patch, product.settings, product.record)
            _check_outputs(product, made, block, contents)
            patch = replace(patch, cubes={**patch.cubes, **made})
    return {name: patch.cubes[name] for name in contents.variables} | quality


def inverted_block(job: CalibratedJob, block: Block) -> InvertedBlock | None:
    """The method's answers for a block, as `solve_patch` finds them; None if there are none."""
    return _final_answers(job, block)[0].inverted


def _final_answers(job: CalibratedJob, block: Block) -> tuple[_Answers, Array]:
    """The answers, and the factor (cdp) on the noise that each was found with."""
    has_data = _has_data(block)
    with np.errstate(all="ignore"):
        answers = _answer(job, block, has_data)
        return _with_noisy_cdps_damped(job, block, has_data, answers)


def _has_data(block: Block) -> Array:
    return np.asarray((block.live & block.inside).any(axis=1))


def refusal_of(job: CalibratedJob, block: Block) -> str | None:
    """What the method says as it refuses a block; None if it does not."""
    try:
        with np.errstate(all="ignore"):
            _invert(job, block)
    except _REFUSALS as error:
        return str(error)
    return None


def _answer(job: CalibratedJob, block: Block, cdps: Array) -> _Answers:
    """Invert some CDPs (a mask) of a block, and judge each answer."""
    model = job.setup.forward_model
    failure, misfit = np.full(len(block), Failure.NONE), np.full(len(block), np.nan)
    answered, inverted = _invert_all_that_can_be(job, block, cdps)
    failure[cdps & ~answered] = Failure.METHOD_REFUSED
    if inverted is not None:
        misfit[answered], failure[answered] = judge_answers(_only(block, answered), inverted, model)
        inverted = _spread(inverted, answered)
    if (failed := failure != Failure.NONE).any():
        failure[failed] = root_causes(block[failed], failure[failed], model)
    return _Answers(inverted, misfit, failure)


def _with_noisy_cdps_damped(
    job: CalibratedJob, block: Block, has_data: Array, answers: _Answers
) -> tuple[_Answers, Array]:
    """The answers, with ever more noise where they need it; and the factor (cdp) on the noise."""
    factors = np.ones(len(block))
    if answers.inverted is None:
        return answers, factors
    shown = noise_shown(block, answers.inverted, answers.misfit, job.setup.forward_model)
    shown = np.where(np.isin(answers.failure, [Failure.NONE, *NO_ROCK]), shown, 1)
    shown = np.minimum(shown, NOISE_FACTORS[-1])
    for factor in NOISE_FACTORS:
        waiting = np.isin(answers.failure, NO_ROCK) | (factors < shown)
        again = waiting & (shown <= factor)
        if not again.any():
            continue
        given = has_data if job.members.method.reach.cdps else again
        damped = _answer(with_more_noise(job, factor), block, given)
        again &= damped.failure != Failure.METHOD_REFUSED
        if damped.inverted is not None:
            answers = _Answers(
                *(_where(again, *pair) for pair in zip(damped, answers, strict=True))
            )
            factors[again] = factor
    return answers, factors


def _where(cdps: Array, chosen: Any, others: Any) -> Any:
    """The arrays of `chosen` at some CDPs (a mask), and those of `others` at the rest."""

    def choose(first: Array, second: Array) -> Array:
        return np.where(np.expand_dims(cdps, tuple(range(1, first.ndim))), first, second)

    return map_arrays(choose, chosen, others)


def _check_outputs(
    member: Configured[Any], cubes: Mapping[str, Array], block: Block, contents: Contents
) -> None:
    for name in contents.made_by[member.name]:
        sizes = zip(
            contents.variables[name].dims[len(MAP) :], contents.shape_at_cdp(name), strict=True
        )
        padded = [block.time.shape[1] if dim == "time" else size for dim, size in sizes]
        member.check_shape(f"'{name}'", cubes.get(name), (len(block), *padded))


def _invert(job: CalibratedJob, block: Block) -> InvertedBlock:
    method, guarded = job.members.method, block.guarded(job.setup.forward_model)
    inverted = method.member.invert(guarded, job.setup, method.settings, method.record)
    return with_local_intervals(method, inverted, block, job.setup.prior, job.flow.earth)


def _invert_all_that_can_be(
    job: CalibratedJob, block: Block, cdps: Array
) -> tuple[Array, InvertedBlock | None]:
    """Those of the CDPs (a mask) that the method does not refuse, and its answer for them."""
    if not cdps.any():
        return cdps, None
    try:
        return cdps, _invert(job, _only(block, cdps))
    except _REFUSALS:
        taken = cdps.copy()
        taken[cdps] = [refusal_of(job, block[[cdp]]) is None for cdp in np.flatnonzero(cdps)]
    return taken, _invert(job, block[taken]) if taken.any() else None


def _only(block: Block, cdps: Array) -> Block:
    return block if cdps.all() else block[cdps]


def _spread(inverted: InvertedBlock, cdps: Array) -> InvertedBlock:
    """The answers for some CDPs (a mask) at their places among all, with NaN at the others."""

    def spread(values: Array) -> Array:
        missing = np.nan if values.dtype.kind == "f" else 0
        whole = np.full((cdps.size, *values.shape[1:]), missing, values.dtype)
        whole[cdps] = values
        return whole

    return inverted if cdps.all() else map_arrays(spread, inverted)
