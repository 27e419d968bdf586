"""The sentences that give the reasons for a verdict."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from dsinv.members.showing import Standing
from dsinv.notes import some_of
from dsinv.physics.arrays import Array
from dsinv.variables import PROPERTIES
from dsinv.verdict.causes import likely_cause
from dsinv.verdict.cubes import CubeVerdict, Evidence
from dsinv.verdict.margins import Errors
from dsinv.verdict.ties import GOOD_TIE, TieSummary
from dsinv.verdict.validation import ESSENTIAL

_NOTABLE_GAIN = 0.03  # in correlation, by leaving intervals out: it is then also given without


def ties_in_words(ties: TieSummary) -> str:
    """How well the tie wells tie."""

    def span(values: Array) -> str:
        lowest, highest = f"{values.min():.2f}", f"{values.max():.2f}"
        return lowest if lowest == highest else f"{lowest} to {highest}"

    tied, whole = ties.correlation[ties.used], ties.whole_correlation[ties.used]
    wells = f"the {tied.size} tie wells" if tied.size > 1 else "the one tie well"
    words = f"At {wells}, synthetics and seismic have a correlation of {span(tied)}"
    if (tied - whole > _NOTABLE_GAIN).any():
        words += f"; with the intervals that are left out of the tie, of {span(whole)}"
    return f"{words}."


def doubts_of_ties(ties: TieSummary) -> list[str]:
    """Each well and each stack that ties weakly, which a median would hide."""
    weak = ties.correlation < GOOD_TIE
    doubts = [f"The tie is below {GOOD_TIE:g} at {ties.listed(weak)}."] if weak.any() else []
    if ties.untied.any():
        doubts.append(f"There is no tie at {some_of(ties.names[ties.untied].tolist())}.")
    for stack in np.flatnonzero(ties.poor_stacks.any(axis=0)):
        wells = ties.poor_stacks[:, stack]
        listed = replace(ties, correlation=ties.by_stack[:, stack]).listed(wells)
        doubts.append(f"The {ties.stack_names[stack]} ties poorly at {listed}.")
    return doubts


def doubts_of_errors(
    errors: Mapping[str, Errors], cubes: list[CubeVerdict], wells: Array
) -> list[str]:
    """Each well at which an essential cube fails, though the wells together support it."""
    doubts = []
    for cube in (c for c in cubes if c.name in ESSENTIAL and c.standing == Standing.USABLE):
        own, name = errors[cube.name], PROPERTIES[cube.name].long_name
        if own.failed.any():
            failed = some_of(wells[own.failed].tolist())
            doubts.append(f"{name} is no better than the background at {failed}.")
    first = errors[cubes[0].name]
    if first.is_mostly_level and cubes[0].is_of_use:
        doubts.append(
            "The wells are poor guides to each other's levels, so away from them trust only "
            "relative changes. Horizons, background.guided or background.cubes may help."
        )
    return doubts


def causes_in_words(
    cubes: list[CubeVerdict],
    errors: Mapping[str, Errors],
    ties: TieSummary,
    calibration: xr.Dataset,
    of_method: str,
) -> list[str]:
    """One sentence for each cause, with the cubes that it is likely to have spoilt."""
    spoilt: dict[str, list[str]] = {}
    for cube in cubes:
        cause = likely_cause(cube.name, errors[cube.name], ties, calibration, of_method)
        spoilt.setdefault(cause, []).append(PROPERTIES[cube.name].long_name)
    return [f"Likely cause for {', '.join(names)}: {cause}" for cause, names in spoilt.items()]


def doubts_of_zones(evidence: Evidence, cubes: list[CubeVerdict]) -> list[str]:
    """The errors in each zone, of each essential cube that can be used only in some, or none."""
    return [
        f"{PROPERTIES[cube.name].long_name} by zone, against the background: "
        f"{evidence.zones.errors_in_words(cube.name)}."
        for cube in cubes
        if cube.name in ESSENTIAL and evidence.zones.hold_a_gain(cube.name)
        if cube.only_in or not cube.is_of_use
    ]


def surroundings_in_words(evidence: Evidence) -> list[str]:
    """A sentence that says so, if the wells are also compared beyond the window."""
    pairs = zip(evidence.judged.values(), evidence.in_window.values(), strict=True)
    if all(wide.samples.sum() == own.samples.sum() for wide, own in pairs):
        return []
    return ["The logs above and below the window also count in the verdict."]


def deciding_wells(evidence: Evidence, name: str, wells: Array) -> list[str]:
    """A sentence that names each well without which a cube would pass, or would no longer."""
    passes = evidence.cube(name).is_of_use
    logged = np.flatnonzero(evidence.judged[name].samples).tolist()
    deciding = [
        str(wells[well])
        for well in logged
        if len(logged) > 1 and evidence.without(well).cube(name).is_of_use != passes
    ]
    if not deciding:
        return []
    who = (
        f"Well {deciding[0]} decides"
        if len(deciding) == 1
        else f"Each of {some_of(deciding)} decides"
    )
    outcome = "could not be used" if passes else "could be used"
    return [f"{who} this: by the other wells alone, {PROPERTIES[name].long_name} {outcome}."]


def lack_of_evidence(errors: Errors, wells: Array, dt: float) -> str:
    """How little the wells log, and what would settle the verdict."""
    logs = [
        f"{n * dt:.0f} ms at {well}" for well, n in zip(wells, errors.samples, strict=True) if n
    ]
    return (
        f"The logs that judge it are {some_of(logs)}. Another well, longer logs, or horizons "
        "between distant wells would settle it."
    )
