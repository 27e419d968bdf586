"""How far the result can be trusted, judged at the wells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from dsinv.members import Member
from dsinv.members.showing import Judgement, Standing
from dsinv.methods.protocol import Method
from dsinv.notes import some_of
from dsinv.prestack.sets import MAIN_SET
from dsinv.ties.interval import POOR_TIE
from dsinv.variables import PROPERTIES
from dsinv.verdict.cubes import CubeVerdict, Evidence, are_independent
from dsinv.verdict.horizontal import doubts_of_sections, sections_in_words
from dsinv.verdict.reasons import (
    causes_in_words,
    deciding_wells,
    doubts_of_errors,
    doubts_of_ties,
    doubts_of_zones,
    lack_of_evidence,
    surroundings_in_words,
    ties_in_words,
)
from dsinv.verdict.ties import TieSummary
from dsinv.verdict.validation import ESSENTIAL

_LEVELS = {Standing.USABLE: "caution", Standing.INCONCLUSIVE: "inconclusive"}
_HEADLINES = {
    "good": "The wells support this result.",
    "caution": "The wells support this result, with reservations.",
    "inconclusive": "The wells are too few or too short to tell whether this result can be used.",
    "poor": "Do not rely on this result: the wells do not support it.",
}


@dataclass(frozen=True)
class Verdict:
    """The QC summary at the top of the report, with the figures that it rests on."""

    level: str  # good, caution, inconclusive or poor
    headline: str
    reasons: list[str]
    cubes: list[CubeVerdict]
    of_members: Sequence[Judgement] = ()

    def attributes(self) -> dict[str, Any]:
        """The root attributes of a result that hold it."""
        usable = [cube.name for cube in self.cubes if cube.standing == Standing.USABLE]
        usable += [name for own in self.of_members for name in own.usable]
        times = {cube.name: list(map(list, cube.only_in)) for cube in self.cubes if cube.only_in}
        return {"verdict": self.level, "usable": usable} | (
            {"usable_times": times} if times else {}
        )

    def table(self) -> list[list[str]]:
        """A row of headings, one for each cube, and the members' own; none if no well judged."""
        rows = [
            [
                PROPERTIES[cube.name].long_name,
                *(
                    f"{x:.1f}%" if np.isfinite(x) else ""
                    for x in (cube.error, cube.background_error)
                ),
                cube.judged_at,
                cube.in_words,
            ]
            for cube in self.cubes
        ]
        rows += [row for own in self.of_members for row in own.rows]
        return [["Cube", "Error", "Background", "At", "Verdict"], *rows] if rows else []


def judge(calibration: xr.Dataset, members: Sequence[Member[Any, Any]], failed: int = 0) -> Verdict:
    """Judge each cube of a result at wells that it did not know, and so the whole.

    It is "poor" if calibration found a fault, or if the wells show that P-impedance cannot be used;
    and "inconclusive" if they cannot tell. Then no cube can be used. Otherwise it is "caution" if
    S-impedance or Vp/Vs cannot, or any of the three only at some times; if a cube is worse than the
    background, a well or stack failed, `failed` CDPs could not be solved, one of the `members` has
    a doubt, there is a warning, or no well could be left out. Otherwise it is "good".
    """
    if replaced := calibration.attrs["replaced"]:
        reason = (
            f"The calibration's {some_of(replaced)} changed after the wells had checked it. For a "
            "verdict, make the change with the job's keys, such as wavelet.file, and calibrate."
        )
        return Verdict("poor", "No well has checked this result.", [reason], [])
    ties = TieSummary.of(calibration)
    if not ties.used.any():
        reason = (
            "No well ties the seismic, so polarity, amplitude scale and background are unchecked."
        )
        headline = "Not calibrated to any well: use it for relative changes only."
        return Verdict("poor", headline, [reason], [])
    evidence, faults = Evidence.of(calibration), calibration.attrs["faults"]
    errors, cubes = evidence.judged, [evidence.cube(name) for name in evidence.judged]
    first = cubes[0]
    independent = are_independent(evidence.roles[errors[first.name].judging])
    at_best = _best_standing(first, ties, independent)
    unusable = [c for c in cubes if not c.is_of_use] if at_best == Standing.USABLE else [first]
    if faults and at_best in (Standing.USABLE, Standing.INCONCLUSIVE):
        at_best = Standing.DISTRUSTED
    if at_best != Standing.USABLE:
        cubes = [replace(c, standing=at_best, only_in=()) if c.is_of_use else c for c in cubes]
    # Members are judged over the whole window, so the rock must hold over that.
    in_part = at_best == Standing.USABLE and first.standing != Standing.USABLE
    of_members = [
        m.judge(calibration, Standing.ROCK_IN_PART if in_part else at_best) for m in members
    ]
    their_doubts = [doubt for own in of_members for doubt in own.doubts]

    doubts = [*doubts_of_ties(ties), *doubts_of_errors(errors, cubes, ties.names)]
    relied_on = [c.name for c in cubes if c.name in ESSENTIAL and c.standing == Standing.USABLE]
    doubts += [*doubts_of_zones(evidence, cubes), *doubts_of_sections(calibration, relied_on)]
    if not independent:
        doubts.append("No well could be left out, so these errors flatter the result elsewhere.")
    if failed:
        doubts.append(f"{failed:,} CDPs could not be solved, and are missing.")
    lacking = any(
        cube.standing == Standing.WORSE or (cube.name in ESSENTIAL and not cube.is_of_use)
        for cube in cubes
    )
    has_doubts = doubts or lacking or their_doubts or calibration.attrs["warnings"]
    level = _LEVELS.get(at_best, "poor") if has_doubts or at_best != Standing.USABLE else "good"

    reasons = [ties_in_words(ties), *sections_in_words(calibration), *doubts, *faults]
    reasons += surroundings_in_words(evidence)
    if level != "good" and at_best not in (Standing.MISTIED, Standing.DISTRUSTED):
        reasons += deciding_wells(evidence, first.name, ties.names)
    if level == "inconclusive":
        reasons.append(lack_of_evidence(errors[first.name], ties.names, evidence.zones.dt))
    else:
        of_method = "".join(m.likely_cause for m in members if isinstance(m, Method))
        reasons += causes_in_words(unusable, errors, ties, calibration, of_method)
    return Verdict(level, _HEADLINES[level], reasons + their_doubts, cubes, of_members)


def _best_standing(p_impedance: CubeVerdict, ties: TieSummary, independent: bool) -> Standing:
    """The most that the ties and P-impedance allow any cube."""
    if ties.phase_is_assumed or ties.needed_shift:
        return Standing.MISTIED
    fits = ties.used & (ties.correlation >= POOR_TIE)
    is_real = (fits & ties.is_real).any()
    # At the very wells that it was fitted to, a tie by luck would also beat the background.
    if p_impedance.is_of_use and (independent or is_real):
        return Standing.USABLE
    is_open = p_impedance.is_of_use or p_impedance.standing == Standing.INCONCLUSIVE
    if is_open and (is_real or (fits & ties.is_short).any()):
        return Standing.INCONCLUSIVE
    return Standing.UNPROVEN if independent or is_real else Standing.MISTIED


def step_name(finding: Mapping[str, Any]) -> str:
    """The step that one of a calibration's `flaws` is about, marked if it is of a further set."""
    return finding["step"] + ("" if finding["waves"] == MAIN_SET.name else f" ({finding['waves']})")
