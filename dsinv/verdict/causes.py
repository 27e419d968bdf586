"""The likely cause of a cube that cannot be used, and the key to try."""

import math

import xarray as xr

from dsinv.formats.stores.schema import MAP
from dsinv.notes import some_of
from dsinv.physics.avo.impedance import LOG_WEIGHTS
from dsinv.ties.interval import POOR_TIE
from dsinv.verdict.margins import Errors
from dsinv.verdict.ties import TieSummary

# Degrees that the farthest stack must reach. Nearer than these, the terms of the AVO curve that
# hold shear and density are below usual noise.
_ANGLE_FOR_SHEAR, _ANGLE_FOR_DENSITY = 22.0, 40.0
_SPARE_SHIFT = 1.5  # times the shift that the wells need on average, as some need more

_LEAST_LATERAL_CDPS = 3  # in a row


def likely_cause(
    name: str, errors: Errors, ties: TieSummary, calibration: xr.Dataset, of_method: str
) -> str:
    """Why a property with these errors is not usable, as the end of a sentence and some advice.

    `of_method` is the cause that the method holds likely, if any.
    """
    of_vp, of_vs, _ = LOG_WEIGHTS[name]
    if not errors.samples.any():
        log = "shear" if of_vs else "sonic" if of_vp else "density"
        return f"no well has a {log} log in the window. If a file has one, name it in curves."
    return (
        _in_the_ties(ties, errors)
        or _in_the_gathers(calibration)
        or (_in_the_angles(bool(of_vs), ties, calibration) if name != "p_impedance" else None)
        or of_method
        or _in_the_background(errors)
        or _in_the_noise(calibration)
    )


def _in_the_ties(ties: TieSummary, errors: Errors) -> str | None:
    if ties.needed_shift:
        wide_enough = 10 * math.ceil(_SPARE_SHIFT * abs(ties.needed_shift) / 10)
        return (
            f"all wells are about {abs(ties.needed_shift):.0f} ms "
            f"{'early' if ties.needed_shift > 0 else 'late'}. Check their datum and seismic.delay, "
            f"or try wavelet.max_shift = {wide_enough}. If their times are right and the wavelet "
            "is delayed, set it to 0."
        )
    if not (ties.used & ties.is_real).any():
        return (
            "no well ties better than its logs do when they are misplaced, so their times or "
            "places are wrong, or the logs are too short or too poor. Check the checkshots, "
            "their datum and seismic.delay; a larger wavelet.max_shift searches further."
        )
    poor = ties.correlation < POOR_TIE
    if poor.any():
        return (
            f"logs and seismic disagree at {ties.listed(poor)}. Check the place, checkshots and "
            "logs there; then try wavelet.max_shift, wavelet.stretch or wavelet.tie_interval."
        )
    untied = ties.untied & errors.failed
    if untied.any():
        return (
            f"it is judged at {some_of(ties.names[untied].tolist())}, where there is no tie. Check "
            "the place and checkshots there."
        )
    return None


def _in_the_gathers(calibration: xr.Dataset) -> str | None:
    for finding in calibration.attrs["flaws"]:
        if finding["action"] and not finding["used"]:
            return (
                f"a flaw is left in the gathers ({finding['flaw']}). Try "
                f'"{finding["step"]}" in conditioning.steps.'
            )
    return None


def _in_the_angles(needs_shear: bool, ties: TieSummary, calibration: xr.Dataset) -> str | None:
    if ties.poor_stacks.any():
        stack = ties.stack_names[int(ties.poor_stacks.sum(axis=0).argmax())]
        return f"the {stack} ties poorly. Try to leave it out with inversion.angles."
    farthest = float(calibration["usual_angle"].max())
    needed = _ANGLE_FOR_SHEAR if needs_shear else _ANGLE_FOR_DENSITY
    if farthest < needed:
        return (
            f"the farthest stack is at {farthest:.0f} degrees, where about {needed:.0f} are "
            "needed. Try wider inversion.angles, or PS gathers in [converted]."
        )
    return None


def _in_the_background(errors: Errors) -> str | None:
    if not errors.is_mostly_level:
        return None
    return (
        "the background is far off between the wells. Add horizons or wells, or try "
        "background.guided or background.cubes."
    )


def _in_the_noise(calibration: xr.Dataset) -> str:
    has_neighbours = max(calibration.sizes[axis] for axis in MAP) >= _LEAST_LATERAL_CDPS
    can_smooth = has_neighbours and calibration.attrs["inversion"].get("lateral") is False
    lateral = "inversion.lateral = true, or " if can_smooth else ""
    return (
        "the seismic holds too much that the logs do not explain, such as noise or multiples. Try "
        f"{lateral}a wavelet.tie_interval in which the wells tie best."
    )
