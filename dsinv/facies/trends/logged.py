"""The logs and facies of the wells, as the trends are fitted to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsinv.earth.structure import Structure
from dsinv.facies.logs import UNKNOWN_FACIES, facies_at_samples
from dsinv.facies.trends.rock_trends import Frame, Places
from dsinv.notes import some_of, warn
from dsinv.physics.arrays import Array
from dsinv.wells.well import OVERSAMPLING, Well

LEAST_SAMPLES = 3  # seismic samples of a facies: fewer cannot show a spread in two attributes
LEAST_LOG_SAMPLES = LEAST_SAMPLES * OVERSAMPLING

_FILLED_CURVES = {"vs": 1, "density": 2}  # the rows of the logs that a relation may stand in for
# A measured curve's slopes on ln vp and on burial in s count once they rest on sums of squares
# above these: 30 log samples that spread by 6% in vp, and 150 that span 0.3 s.
_SPREAD_FOR_SLOPES = (0.1, 1.0)


@dataclass(frozen=True)
class LoggedFacies:
    """One well's logs and facies at their own fine sampling, in and around the window."""

    name: str
    time: Array  # ms
    logs: Array  # (3, time): ln of vp, vs and density
    measured: Array  # (3, time): False where a relation stands in
    codes: Array  # (time): negative where unknown
    seismic_codes: Array  # (seismic sample): the code that fills most of each
    places: Places  # each (1, time)

    @classmethod
    def of(cls, well: Well, time: Array, structure: Structure, frame: Frame) -> Self:
        """The part of a well that lies within some seismic samples, whose `time` is in ms."""
        half = structure.dt / 2
        near = (well.time >= time[0] - half) & (well.time < time[-1] + half)
        # A deviated well is under other horizon times at each of its samples.
        horizons = structure.ordered_horizons_at(well.lines[:, near].T)
        places = frame.places(well.time[near, None], horizons)
        return cls(
            name=well.name,
            time=well.time[near],
            logs=well.logs[:, near],
            measured=well.measured[:, near],
            codes=facies_at_samples(well, well.time)[near],
            seismic_codes=facies_at_samples(well, time),
            places=Places(*(values.T for values in places)),
        )

    @property
    def known(self) -> Array:
        """Whether the facies is known (time)."""
        return self.codes >= 0

    def without(self, codes: Sequence[int] | Array) -> Self:
        """The well with some facies taken for unknown."""
        fine, seismic = (
            np.where(np.isin(own, codes), UNKNOWN_FACIES, own)
            for own in (self.codes, self.seismic_codes)
        )
        return replace(self, codes=fine, seismic_codes=seismic)


def with_common_facies(wells: Sequence[LoggedFacies]) -> tuple[Array, list[LoggedFacies]]:
    """The ascending codes that have samples enough, and the wells that have them, with no others.

    Beds that are thinner than a seismic sample count by their sum.
    """
    fine = np.concatenate([np.empty(0, int), *(well.codes for well in wells)])
    seismic = np.concatenate([np.empty(0, int), *(well.seismic_codes for well in wells)])
    codes, counts = np.unique(fine[fine >= 0], return_counts=True)
    seismic_counts = (seismic == codes[:, None]).sum(axis=1)
    common = (counts >= LEAST_LOG_SAMPLES) | (seismic_counts >= LEAST_SAMPLES)
    for code in codes[~common]:
        warn(
            f"Facies {code} fills fewer than {LEAST_SAMPLES} seismic samples at the wells, "
            "and is left out."
        )
    wells = [well.without(codes[~common]) for well in wells]
    return codes[common], [well for well in wells if well.known.any()]


def refilled(wells: Sequence[LoggedFacies], codes: Array) -> list[LoggedFacies]:
    """The wells with their filled vs and density predicted again, from the same facies' own.

    One relation for all facies would give gas sand the vs of a shale. A facies that has too few
    measured samples keeps that fill.
    """
    logs = np.hstack([well.logs for well in wells])
    measured = np.hstack([well.measured for well in wells])
    burial = np.hstack([well.places.burial[0] for well in wells])
    present = np.hstack([well.codes for well in wells]) == codes[:, None]
    for curve in _FILLED_CURVES.values():
        usable = present[_has_own_samples(present, measured[curve])]
        given, wanted = usable.any(axis=0) & measured[curve], usable.any(axis=0) & ~measured[curve]
        if wanted.any():
            logs[curve, wanted] = _predicted(logs[curve], logs[0], burial, usable, given, wanted)
    parts = np.split(logs, np.cumsum([well.codes.size for well in wells])[:-1], axis=1)
    return [replace(well, logs=part) for well, part in zip(wells, parts, strict=True)]


def warn_of_filled_curves(
    wells: Sequence[LoggedFacies], codes: Array, needed: Sequence[str]
) -> None:
    """Name the facies for which a `needed` curve comes from a relation that ignores facies."""
    present = np.hstack([well.codes for well in wells]) == codes[:, None]
    for name in needed:
        measured = np.hstack([well.measured[_FILLED_CURVES[name]] for well in wells])
        filled = codes[~_has_own_samples(present, measured)]
        if filled.size:
            names = [well.name for well in wells if np.isin(well.codes, filled).any()]
            warn(
                f"Facies {', '.join(map(str, filled))}: {name} is filled from vp, not measured, in "
                f"well {some_of(names)}. So the trend of {name} cannot tell it from another "
                f"facies of the same vp. Add a well that logs {name} there."
            )


def _has_own_samples(present: Array, measured: Array) -> Array:
    """Whether a curve was measured in enough of each facies (facies, sample), or most of it."""
    enough = np.minimum(LEAST_LOG_SAMPLES, present.sum(axis=1) / 2)
    return (present & measured).sum(axis=1) >= enough


def _predicted(
    curve: Array, vp: Array, burial: Array, present: Array, given: Array, wanted: Array
) -> Array:
    """A curve's `wanted` samples, by a level for each facies and common slopes on vp and burial.

    Where the `given` samples span little, the slopes stay those of the fill: one on vp alone.
    """
    vp = vp - vp[wanted].mean()
    slope_of_fill = vp[wanted] @ (curve[wanted] - curve[wanted].mean())
    slope_of_fill /= max(vp[wanted] @ vp[wanted], np.finfo(float).eps)
    design = np.vstack([present, vp, (burial - burial.mean()) / 1000])
    normal = design[:, given] @ design[:, given].T
    normal[-2:, -2:] += np.diag(_SPREAD_FOR_SLOPES)
    coefficients = np.linalg.solve(normal, design[:, given] @ (curve - slope_of_fill * vp)[given])
    return coefficients @ design[:, wanted] + slope_of_fill * vp[wanted]
