"""Which curve is which log, by its mnemonic and its unit."""

import re
from typing import NamedTuple

from dsinv.errors import InputError, suggestion
from dsinv.formats.tables.labels import simplified
from dsinv.formats.tables.logs.curve_units import (
    ELASTIC_UNITS,
    depth_label,
    is_of_another_quantity,
    words_of,
)
from dsinv.formats.tables.logs.curves import Curve, CurveSet, LogFile
from dsinv.formats.tables.quantities import MEASURED_DEPTH
from dsinv.formats.tables.vocabulary import ELEVATION, TIME, VERTICAL_DEPTH
from dsinv.formats.units import LENGTHS, canonical
from dsinv.notes import inferred, warn

# In each list the most trusted come first. Left out on purpose, because vendors give them
# different meanings: DT1 and DT2 (P or S), RHOM (bulk or matrix) and DENC (density or correction).
_VP = "vp pvel velp pvelocity"
_SONIC = "dt dtc dtco dtp dtcomp dt4p ac sonic dt24 dtlog psonic"
_VENDORS_SONIC = "batc dtrp dttp dtln dtlf dtl dt24qi dt24qa hac son"
_SONIC_IN_WORDS = "deltat pslowness compressionalslowness compressionalsonic"
_VP_IN_WORDS = "pwavevelocity pwavevel pwave compressionalvelocity velocityp vcomp"
_VS = "vs svel vels svelocity"
_SHEAR_SONIC = "dts dtsm dtsh dtshear dt4s acs dtslog ssonic"
_VENDORS_SHEAR_SONIC = "bats dtrs dtts dtsd dtsqi dtsfast dtsmfast dtshfast dtsx dtsy dtxx dtyy"
_SHEAR_SONIC_IN_WORDS = "sslowness shearslowness shearsonic"
_VS_IN_WORDS = "swavevelocity swavevel swave shearvelocity shearwavevelocity velocitys vshear"
_DENSITY = "density rhob rho rhoz den dens zden bulkdensity rhoblog"
_VENDORS_DENSITY = "rho8 robb zdnc sbd2 sbdc alcdlc bdcm bdcfm hden hrho hrom denb bden rhobulk"

_P_SLOWNESSES = f"{_SONIC} {_VENDORS_SONIC} {_SONIC_IN_WORDS}"
_S_SLOWNESSES = f"{_SHEAR_SONIC} {_VENDORS_SHEAR_SONIC} {_SHEAR_SONIC_IN_WORDS}"
_MNEMONICS = {
    "vp": f"{_VP} {_P_SLOWNESSES} {_VP_IN_WORDS}".split(),
    "vs": f"{_VS} {_S_SLOWNESSES} {_VS_IN_WORDS}".split(),
    "density": f"{_DENSITY} {_VENDORS_DENSITY}".split(),
}
_DEPTH = [*MEASURED_DEPTH, "depth", "dept", "dep", "tdep", "mdepth", "dmea", "depthmeasured"]

# Words beside a mnemonic that leave it the same log, as in RHOB_EDIT. Any other word may not:
# RHO_FLUID, VP_BRINE and VP_VS are other quantities.
_DECORATION = re.compile(
    r"ed|edt|edit|edited|fin|final|raw|log|merged?|mrg|spliced?|spl|despiked|corrected|composite"
    r"|insitu|lfp|main|wire|wireline|lwd|(run)?\d+"
)
_EDITED = re.compile(r"ed|edt|edit|edited|fin|final|despiked|corrected")
# Descriptions by which a curve is not the log that its mnemonic suggests, and ones by which it is.
_NOT_OF_THE_ROCK = (
    r"\b(grain|matrix|fluid|mud|stoneley( wave)?) (dens|slow|vel|transit|travel|delta|dt)"
    r"|(density|slowness|velocity|time|delta t) (of (the )?)?(grains?|matrix|fluid|mud|stoneley)$"
)
_SHEAR = r"\b(shear(?! (sonic )?(imag|tool))|s wave)"
_COMPRESSIONAL = r"\b(compr|comp\b|p wave|p s\b)"
_DESCRIBED_OTHERWISE = {
    "vp": (f"{_SHEAR}|{_NOT_OF_THE_ROCK}", _COMPRESSIONAL),
    "vs": (f"^(delta t )?compressional|{_NOT_OF_THE_ROCK}", _SHEAR),
    "density": (f"density correction$|{_NOT_OF_THE_ROCK}", r"bulk(?! density correction)"),
}
_DERIVED = re.compile(r" (from|for|using|with|after) .*")  # what follows is not the curve itself
_SPARSE = 0.5  # share of another curve's samples, below which a better-named one gives way
_COVERED = 0.9  # share of its samples that the other must have too
_VERTICAL_DEPTH = re.compile(rf"\b({VERTICAL_DEPTH}|{ELEVATION}|ss|vertical|z)\b")
_TIME = re.compile(rf"\b({TIME}|etime?|tim)\b")
_ALONG_HOLE = re.compile(r"\b(md|measured)\b")


class Candidates(NamedTuple):
    """The curves of one set that could be a log, the most trusted first."""

    usable: list[Curve]
    of_another_quantity: list[Curve]


def is_called(curve: Curve, wanted: int | str) -> bool:
    """Tell whether a key means this curve. DT means both DT:1 and DT:2."""
    names = curve.name.lower(), curve.name.lower().partition(":")[0]
    return wanted == curve.number or str(wanted).lower() in names


def refuse_absent_curves(file: LogFile, sets: list[CurveSet]) -> None:
    """Refuse a key that names a curve which the file does not have."""
    curves = [curve for each in sets for curve in each.curves]
    for log, wanted in file.columns.items():
        if log != "well" and not any(is_called(curve, wanted) for curve in curves):
            hint = suggestion(str(wanted), [curve.name for curve in curves])
            raise InputError(f"it has no curve '{wanted}'. {hint}")


def is_named_as_slowness(curve: Curve) -> bool:
    """Tell whether a curve's mnemonic is that of a sonic log, and not of a velocity."""
    return _rank(curve, f"{_P_SLOWNESSES} {_S_SLOWNESSES}".split()) is not None


def candidates_for(log: str, file: LogFile, curve_set: CurveSet) -> Candidates:
    """Find the curves that could be "vp", "vs" or "density"."""
    if log in file.columns:
        return Candidates([c for c in curve_set.curves if is_called(c, file.columns[log])], [])
    ranks = {c: _rank(c, _MNEMONICS[log]) for c in curve_set.curves if (c.values > 0).any()}
    named = sorted(_by_rank(ranks), key=lambda curve: _stage(curve, log))
    described = [curve for curve in named if _is_described_otherwise(curve, log)]
    labelled = [c for c in named if c not in described and is_of_another_quantity(c, log)]
    usable = [curve for curve in named if curve not in described + labelled]
    if log in file.units and not usable:  # the key says that the label is wrong
        return Candidates(labelled, described)
    return Candidates(_fuller_first(usable), described + labelled)


def tell_choice(path: str, log: str, chosen: Curve | None, candidates: Candidates) -> None:
    """Say which curves were passed over for a log, or that its name is not a usual one."""
    for curve in candidates.of_another_quantity:
        tell = inferred if chosen else warn
        said = curve.description if _is_described_otherwise(curve, log) else curve.unit
        tell(
            f"{path}: did not take {curve.name} for {log}, since "
            f"'{said or curve.description}' is of another quantity (key: curves)."
        )
    if others := ", ".join(curve.name for curve in candidates.usable if curve is not chosen):
        inferred(f"{path}: took {chosen and chosen.name} for {log}, not {others} (key: curves).")
    elif chosen and _plain_name(chosen) not in _MNEMONICS.get(log, _DEPTH):
        inferred(f"{path}: took {chosen.name} for {log} (key: curves).")


def measured_depths(file: LogFile, curve_set: CurveSet) -> list[Curve]:
    """Find the curves that could be the measured depth, the most trusted first."""
    if "depth" in file.columns:
        return [curve for curve in curve_set.curves if is_called(curve, file.columns["depth"])]
    ranks: dict[Curve, int | None] = {}
    for curve in curve_set.curves:
        if other_axis(curve):
            continue
        ranks[curve] = _depth_rank(curve)
        is_index = curve_set.indexed and curve.number == 1
        is_length = depth_label(curve.unit or curve_set.depth_unit) in LENGTHS
        if is_index and is_length and ranks[curve] is None:
            ranks[curve] = 2 * len(_DEPTH)
    named = _by_rank(ranks)
    # MD is also the mnemonic of mud density.
    return [curve for curve in named if not is_of_another_quantity(curve, "depth")] or named


def other_axis(curve: Curve) -> str:
    """Tell whether the file calls a curve "a vertical depth" or "a time"; empty if neither."""
    heading = " ".join(words_of(f"{curve.name} {curve.unit}"))
    if _VERTICAL_DEPTH.search(heading) or "tvd" in heading:
        return "a vertical depth"
    if _TIME.search(heading):
        return "a time"
    description = " ".join(words_of(curve.description))
    says_vertical = re.search(r"\b(tvd\w*|vertical depth|sub ?sea)\b", description)
    if says_vertical and not _ALONG_HOLE.search(f"{heading} {description}"):
        return "a vertical depth"
    return ""


def is_much_fuller(curve: Curve, other: Curve) -> bool:
    """Tell whether a curve has so many more samples than another that the choice matters."""
    return bool((other.values > 0).sum() < _SPARSE * (curve.values > 0).sum())


def _is_described_otherwise(curve: Curve, log: str) -> bool:
    """Whether a description, such as "Grain density", belies a curve's mnemonic."""
    if log not in _DESCRIBED_OTHERWISE:
        return False
    description = _DERIVED.sub("", " ".join(words_of(curve.description)))
    other, same = _DESCRIBED_OTHERWISE[log]
    return bool(re.search(other, description)) and not re.search(same, description)


def _stage(curve: Curve, log: str) -> int:
    """The order of preference: a plain mnemonic, an edited curve, any other, and a raw one."""
    words = words_of(curve.name)
    if _plain_name(curve) in _MNEMONICS[log]:
        return 0
    return 3 if "raw" in words else 1 if any(map(_EDITED.fullmatch, words)) else 2


def _fuller_first(curves: list[Curve]) -> list[Curve]:
    """Put first a curve that has the samples of the most trusted one, and many more."""
    for curve in curves[1:]:
        covers = (curve.values[curves[0].values > 0] > 0).mean() >= _COVERED
        if covers and is_much_fuller(curve, curves[0]) and "raw" not in words_of(curve.name):
            return [curve, *(other for other in curves if other is not curve)]
    return curves


def _by_rank(ranks: dict[Curve, int | None]) -> list[Curve]:
    known = {curve: rank for curve, rank in ranks.items() if rank is not None}
    return sorted(known, key=known.__getitem__)


def _plain_name(curve: Curve) -> str:
    for word in words_of(f"{curve.name} {curve.unit}")[1:2]:
        if curve.name.lower().startswith("sonic") and word in _MNEMONICS["vs"]:
            return word  # "Sonic (DTS)" is shear
    return simplified(curve.name.partition(":")[0])


def _rank(curve: Curve, mnemonics: list[str]) -> int | None:
    """The place of a curve's name among the mnemonics. A decorated name comes after them all."""
    if _plain_name(curve) in mnemonics:
        return mnemonics.index(_plain_name(curve))
    if _plain_name(curve) in _MNEMONICS["vs"]:
        return None
    words = [word for word in words_of(curve.name) if not _DECORATION.fullmatch(word)]
    for count in range(len(words), 0, -1):
        name, rest = "".join(words[:count]), words[count:]
        # What follows is a unit, as in "DT us ft", or the mnemonic again, as in "Sonic (DT)".
        is_harmless = (
            not rest or canonical("/".join(rest)) in ELASTIC_UNITS or "".join(rest) in mnemonics
        )
        if name in mnemonics and is_harmless:
            return len(mnemonics) + mnemonics.index(name)
    return None


def _depth_rank(curve: Curve) -> int | None:
    """As `_rank`, for a depth, whose name may hold a unit and a datum, as in DEPTH_FT_MD."""
    if _plain_name(curve) in _DEPTH:
        return _DEPTH.index(_plain_name(curve))
    words = words_of(curve.name)
    for count in range(len(words), 0, -1):
        name, rest = "".join(words[:count]), " ".join(words[count:])
        unit = depth_label(rest)
        if name in (*_DEPTH, "depthmd", "deptmd") and (not unit or canonical(unit) in LENGTHS):
            return len(_DEPTH) + (_DEPTH.index(name) if name in _DEPTH else 0)
    return None
