"""The verdict on each facies and on its net thickness."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from dsinv.earth.structure import Structure
from dsinv.facies.checks import INTERVAL, FaciesAtWells, Pair, depth_error
from dsinv.facies.qc import facies_label
from dsinv.facies.trends.learning import unlogged_part
from dsinv.facies.trends.logged import LEAST_SAMPLES
from dsinv.facies.trends.rock_trends import Origin
from dsinv.members.showing import Judgement, Standing
from dsinv.notes import some_of
from dsinv.physics.arrays import Array
from dsinv.verdict.margins import standing_without_gain

_SMALLEST_BED = 5  # samples: at one well, fewer may be missed or made up by chance
# Of the samples of a facies that a well logs, or of those that are given to it, no more than this
# share are the other too: it is then missed there, or made up.
_HARDLY_ANY = 0.2
# Squared error of a probability. With less, a well has no bed of the facies and is given none.
_TELLING = 2.0
# Where all wells have about the same net thickness, nothing beats the shares over the whole window.
# An error below this share of that thickness is then no fault.
_NEAR_ENOUGH = 0.5
_INSEPARABLE = "not told from another facies"


class _Row(NamedTuple):
    """One facies' probability, or its net thickness."""

    standing: str
    cause: str = ""  # why it cannot be used
    errors: tuple[str, str] = ("", "")  # of the result, and of the prior shares alone


def judge_facies(calibration: xr.Dataset, at_best: Standing) -> Judgement:
    """Judge each facies at the wells, each left out, against what the prior shares alone give.

    No row stands above `at_best`, which is what the rock that they come from allows. A variable is
    usable only if all its facies are, because the samples of one that is wrong go to the others.
    """
    wells, names = FaciesAtWells.of(calibration), calibration["well"].values
    trends = wells.trends
    off_depth = _off_depth(calibration)
    taught = [text for n, text in off_depth.items() if calibration["tie_weight"][n] > 0]
    unlogged = unlogged_part(trends, Structure.from_dataset(calibration))
    pairs = wells.inseparable()
    facies, thickness, doubts = {}, {}, list[str]()
    for number, pair in enumerate(zip(trends.codes, trends.origin, strict=True)):
        label = facies_label(*pair)
        row = _probability_row(wells, number, pairs)
        if taught and row.standing != Standing.UNCHECKED:
            row = row._replace(standing="off depth at the wells", cause=_off_depth_cause(taught))
        elif unlogged and row.standing == Standing.USABLE:
            row = row._replace(standing=Standing.UNCHECKED, cause=unlogged)
        facies[label], thickness[label] = row, _thickness_row(wells, number, row)
        doubts += _failures(wells, number, label, names, row.standing == Standing.USABLE)
    for code in np.setdiff1d(wells.codes[wells.codes >= 0], trends.codes):
        facies[str(code)] = _row_without_trend(wells, code, names)
    if off_depth and not taught:
        doubts.append(f"The check is spoilt, as {_off_depth_cause(list(off_depth.values()))}")

    usable = []
    if at_best == Standing.USABLE and all(row.standing == at_best for row in facies.values()):
        usable = ["facies", "facies_probability"]
        usable += ["net_thickness"] * all(row.standing == at_best for row in thickness.values())
    rows = [_cells(f"Facies {label}", row, at_best) for label, row in facies.items()]
    for label, row in thickness.items():
        rows.append(_cells(f"Net thickness of {label}", row, at_best))
    causes = [*_causes("facies", facies), *_causes("the net thickness of facies", thickness)]
    return Judgement(rows, usable, [*doubts, *causes] if at_best == Standing.USABLE else [])


def _cells(name: str, row: _Row, at_best: Standing) -> list[str]:
    standing = at_best if row.standing == Standing.USABLE else row.standing
    return [name, *row.errors, "wells left out" if row.errors[0] else "", str(standing)]


def _causes(subject: str, rows: dict[str, _Row]) -> list[str]:
    """One sentence for each cause, with the facies that it is likely to have spoilt."""
    spoilt: dict[str, list[str]] = {}
    for label, row in rows.items():
        if row.cause:
            spoilt.setdefault(row.cause, []).append(label)
    return [f"Likely cause for {subject} {', '.join(of)}: {cause}" for cause, of in spoilt.items()]


def _probability_row(wells: FaciesAtWells, number: int, pairs: list[Pair]) -> _Row:
    checks = wells.checks[:, number]
    logged = wells.logged[:, number][checks]
    if min(logged.sum(), (~logged).sum()) < LEAST_SAMPLES:
        if wells.trends.origin[number] in (Origin.STATED, Origin.SUBSTITUTED):
            cause = "it comes from the job, and no well logs enough of it for a check."
        else:
            cause = (
                "no well that can be left out has both it and another facies in the window. Add a "
                "second well that logs it, or give it the code of a facies that is like it."
            )
        return _Row(Standing.UNCHECKED, cause)
    errors = wells.probability_errors(number)
    result, prior = errors.percent(errors.judging)
    figures = f"{result:.1f}%", f"{prior:.1f}%"
    telling = np.maximum(errors.result, errors.background) >= _TELLING
    at_most_wells = 2 * (errors.failed & telling).sum() < telling.sum()
    is_better = at_most_wells and errors.beats_chance and errors.has_margin(errors.samples > 0)
    for pair in pairs:
        # A rare facies that is lost in a common one does little harm to that.
        shares = wells.trends.shares[[pair.first, pair.second]]
        if number == pair.first or (number == pair.second and shares[0] > _HARDLY_ANY * shares[1]):
            standing = _INSEPARABLE if is_better else standing_without_gain(errors)
            return _Row(standing, _inseparable_cause(wells, pair), figures)
    if is_better:
        return _Row(Standing.USABLE, "", figures)
    cause = (
        "the seismic does not place its beds: they are too thin or too like the rock around them, "
        "the gathers are too noisy, or the wells' facies are wrong. Check those against the logs, "
        "or give one code to facies that are alike."
    )
    return _Row(standing_without_gain(errors), cause, figures)


def _thickness_row(wells: FaciesAtWells, number: int, facies: _Row) -> _Row:
    """Net thickness sums the probabilities: it beats chance by them, and cannot stand higher."""
    if not facies.errors[0]:
        return _Row(facies.standing)
    errors = wells.thickness_errors(number)
    result, prior = np.divide(errors.percent(errors.judging), 100)
    figures = f"{result:.1f} m/{INTERVAL:g} ms", f"{prior:.1f} m/{INTERVAL:g} ms"
    if facies.standing != Standing.USABLE:
        return _Row("as doubtful as its facies", "", figures)
    logged, by_shares, found = wells.net_thickness(number)
    allowed = max(np.linalg.norm(by_shares - logged), _NEAR_ENOUGH * np.linalg.norm(logged))
    if errors.has_margin(errors.samples > 0) and np.linalg.norm(found - logged) <= allowed:
        return _Row(Standing.USABLE, "", figures)
    worst = np.abs(found - logged).argmax()
    cause = (
        f"small errors of its probability add up, to {found[worst]:,.0f} m at a well that logs "
        f"{logged[worst]:,.0f} m. Let inversion.window follow the horizons of one reservoir."
    )
    return _Row(standing_without_gain(errors), cause, figures)


def _row_without_trend(wells: FaciesAtWells, code: int, names: Array) -> _Row:
    logged = wells.codes == code
    return _Row(
        "missing from the result",
        f"{wells.metres[logged].sum():,.0f} m of it are logged in "
        f"{some_of(names[logged.any(axis=1)].tolist())}, but too little to learn it in the steep "
        "parts of wells that are tied and not blind. So it is given to other facies. Add it in "
        "[[facies.stated]], or give it the code of a facies that is like it.",
    )


def _failures(
    wells: FaciesAtWells, number: int, label: str, names: Array, is_usable: bool
) -> Iterator[str]:
    """Each horizontal section where a facies is missed or made up; if it is usable, each well."""
    logged, probability = wells.logged[:, number], wells.probability[:, number]
    given = wells.compared & (probability > 0.5)
    for well, name in enumerate(names):
        for part, place in (
            (wells.in_trace & is_usable, f"at {name}"),
            (~wells.in_trace, f"along the horizontal section of {name}"),
        ):
            has, gets = logged[well] & part, given[well] & part
            right = has & gets
            true, found, both = (wells.metres[well, own].sum() for own in (has, gets, right))
            if has.sum() >= _SMALLEST_BED and both <= _HARDLY_ANY * true:
                text = f"Of {true:,.0f} m of facies {label} {place}, {both:,.0f} m are found."
                if not wells.learnt[well, number]:
                    text += (
                        " The other tie wells have too little of it to learn from, so its trend "
                        "rests on this well alone."
                    )
                yield text
            elif gets.sum() >= _SMALLEST_BED and both <= _HARDLY_ANY * found:
                yield f"Facies {label} is given {found:,.0f} m {place}; {both:,.0f} m are right."


def _inseparable_cause(wells: FaciesAtWells, pair: Pair) -> str:
    first, second = wells.trends.codes[[pair.first, pair.second]]
    return (
        f"facies {first} and {second} do not separate at wells left out. Of the two's probability, "
        f"{second} gets {pair.where_second:.0%} where it is logged, and {pair.where_first:.0%} "
        f"where {first} is. Use only the sum of their probabilities and thicknesses, or give them "
        "one code."
    )


def _off_depth(calibration: xr.Dataset) -> dict[int, str]:
    """By its number, each well whose facies are off depth, with how far."""
    wells = zip(calibration["well_facies"].values, calibration["well_rock"].values, strict=True)
    errors = [depth_error(*well, float(calibration["sample_interval"])) for well in wells]
    return {
        number: f"{name} by about {abs(error):.0f} m {'up' if error > 0 else 'down'}"
        for number, (name, error) in enumerate(zip(calibration["well"].values, errors, strict=True))
        if error
    }


def _off_depth_cause(moves: list[str]) -> str:
    return (
        "the wells' facies are off depth. They fit the logs far better if they are moved, at "
        f"{some_of(moves)}. Check the depths and datum of facies.curve, or of the wells' facies."
    )
