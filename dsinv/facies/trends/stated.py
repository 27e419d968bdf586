"""Facies that no well met, whose rock and beds the job states."""

from collections.abc import Sequence

import numpy as np

from dsinv.errors import InputError
from dsinv.facies.settings import StatedFacies
from dsinv.facies.trends.added import AddedRock, chain_of, two_way_time, with_rocks
from dsinv.facies.trends.rock_trends import Origin, RockTrends
from dsinv.notes import inferred
from dsinv.physics.arrays import Array


def with_stated(
    trends: RockTrends, stated: Sequence[StatedFacies], window: Array, horizons: Sequence[str]
) -> RockTrends:
    """Add the stated facies, which borrow their slope and covariance from the others.

    `window` (time) is in ms where the horizons have their usual times, and `horizons` names those
    from the top down.
    """
    if not stated:
        return trends
    allowed = np.array([_zones_of(facies, horizons) for facies in stated]).T
    zone_of_sample = trends.frame.usual_places(window).zone[0]
    rocks = [
        _rock(facies, trends, _time_of(facies, window[zones[zone_of_sample]]))
        for facies, zones in zip(stated, allowed.T, strict=True)
    ]
    chain = chain_of(trends).interbedded(
        zone_shares=allowed * [facies.share for facies in stated],
        thickness=np.array([two_way_time(facies.thickness, facies.vp) for facies in stated]),
        zone_weights=np.bincount(zone_of_sample, minlength=len(allowed)) / window.size,
    )
    return with_rocks(trends, rocks, chain)


def _zones_of(facies: StatedFacies, horizons: Sequence[str]) -> Array:
    """Whether the facies may lie in each zone."""
    zones = np.arange(len(horizons) + 1)
    if facies.between is None:
        return np.full(zones.size, True)
    upper, lower = sorted(horizons.index(name) for name in facies.between)
    return (zones > upper) & (zones <= lower)


def _time_of(facies: StatedFacies, allowed_times: Array) -> float:
    """The time in ms at which the facies has its stated rock."""
    if not allowed_times.size:
        raise InputError(
            f"facies.stated: facies {facies.code} lies between "
            f"{' and '.join(facies.between or ())}, which hold none of the window at most CDPs. "
            "Check the two horizons and inversion.window."
        )
    if facies.time is not None:
        return facies.time
    middle = float(allowed_times.mean())
    inferred(
        f"Took the rock of facies {facies.code} to be stated at {middle:.0f} ms; elsewhere it "
        "compacts as the others do (key: facies.stated.time)."
    )
    return middle


def _rock(facies: StatedFacies, trends: RockTrends, time: float) -> AddedRock:
    """A trend that is parallel to the mean of all facies, and has the stated rock at `time` ms."""
    mean_rock = trends.mean_rock(trends.frame.usual_places(np.array([time])))[0, :, 0]
    contrast = np.log([facies.vp, facies.vs, facies.density]) - mean_rock
    covariance = trends.pooled_covariance
    if facies.scatter is not None:
        scale = np.array(facies.scatter) / np.sqrt(np.diag(covariance))
        covariance = covariance * np.outer(scale, scale)
    return AddedRock(
        code=facies.code,
        origin=Origin.STATED,
        level=trends.shares @ trends.level + contrast,
        slope=trends.shares @ trends.slope,
        zone_level=np.tensordot(trends.shares, trends.zone_level, 1),
        covariance=covariance,
    )
