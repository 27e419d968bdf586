"""Gas and oil sands that no well met, derived from a brine sand by Gassmann's equation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dsinv.errors import InputError
from dsinv.facies.settings import SubstitutedFacies
from dsinv.facies.trends.added import AddedRock, chain_of, two_way_time, with_rocks
from dsinv.facies.trends.drift import Drift
from dsinv.facies.trends.rock_trends import Origin, RockTrends
from dsinv.notes import inferred, warn
from dsinv.physics import gassmann
from dsinv.physics.arrays import Array

_LEAST_PHYSICAL = 0.5  # share of the window in which the sand must have a possible dry frame
_MOST_MISFIT = 0.05  # in ln, of the line to the fluid's effect, beyond which there is a warning
_STEP = 1e-5  # in ln, of the differences that carry the covariance


def with_substituted(
    trends: RockTrends, substituted: Sequence[SubstitutedFacies], window: Array
) -> RockTrends:
    """Add the substituted facies, each of which takes its share from its brine sand.

    `window` (time) is in ms where the horizons have their usual times.
    """
    if not substituted:
        return trends
    # All hydrocarbons of a sand are parted from its brine, and then the lighter from the heavier.
    heaviest_first = sorted(substituted, key=lambda facies: -facies.hydrocarbon.density)
    rocks = [_rock(facies, trends, window) for facies in heaviest_first]
    chain, host = chain_of(trends), {code: number for number, code in enumerate(trends.codes)}
    share_of_host = dict.fromkeys(host, 1.0)
    for number, (facies, rock) in enumerate(zip(heaviest_first, rocks, strict=True)):
        sand = facies.brine_sand
        share = sum(other.share for other in heaviest_first[number:] if other.brine_sand == sand)
        thickness = facies.thickness and two_way_time(facies.thickness, np.exp(rock.level[0]))
        chain = chain.with_top_of(host[sand], share / share_of_host[sand], thickness)
        host[sand], share_of_host[sand] = trends.codes.size + number, share
    drift = trends.drift
    for sand in {facies.brine_sand for facies in substituted}:
        parts = {facies.code: facies.share for facies in substituted if facies.brine_sand == sand}
        drift = drift.with_parts_of(sand, parts) if isinstance(drift, Drift) else drift
    return replace(with_rocks(trends, rocks, chain), drift=drift)


def _rock(facies: SubstitutedFacies, trends: RockTrends, window: Array) -> AddedRock:
    """The sand's trend, plus a line that is fitted to the fluid's effect down the window."""
    if facies.brine_sand not in trends.codes:
        raise InputError(
            f"facies.substituted: facies {facies.code} comes from facies {facies.brine_sand}, of "
            "which the wells have too little in the window. Check brine_sand, or state that "
            "facies in [[facies.stated]]."
        )
    sand = trends.codes.tolist().index(facies.brine_sand)
    places = trends.frame.usual_places(window)
    wet = trends.means(places)[0, sand]
    physical = _physical_samples(facies, wet, window)
    wet, window = wet[:, physical], window[physical]
    burial = places.burial[0, physical].clip(*trends.burial_range)
    seconds = (burial - trends.burial_range.mean()) / 1000

    fluid = gassmann.mixed(facies.hydrocarbon, facies.brine, facies.saturation)
    substitute = partial(gassmann.substituted, mineral=facies.mineral, old=facies.brine, new=fluid)
    effect = substitute(wet) - wet
    spread = seconds - seconds.mean()
    slope = effect @ spread / max(spread @ spread, np.finfo(float).eps)
    misfit = effect - effect.mean(axis=1, keepdims=True) - slope[:, None] * spread
    _warn_of_misfit(facies, np.abs(misfit).max(axis=0), window)
    middle = window.size // 2
    jacobian = _jacobian(substitute, wet[:, middle])
    _describe(facies, wet[:, middle], substitute(wet[:, middle]), window[middle])
    return AddedRock(
        code=facies.code,
        origin=Origin.SUBSTITUTED,
        level=trends.level[sand] + effect.mean(axis=1) - slope * seconds.mean(),
        slope=trends.slope[sand] + slope,
        zone_level=trends.zone_level[sand],
        covariance=jacobian @ trends.covariance[sand] @ jacobian.T,
    )


def _jacobian(substitute: Callable[[Array], Array], wet: Array) -> Array:
    """The change (3, 3) of each new ln with each old one, about the rock `wet` (3)."""
    steps = _STEP * np.eye(3)
    return (substitute(wet[:, None] + steps) - substitute(wet[:, None] - steps)) / (2 * _STEP)


def _physical_samples(facies: SubstitutedFacies, wet: Array, window: Array) -> Array:
    """Where the sand's rock (3, time) has a dry frame that can exist. Too few are refused."""
    frame = gassmann.dry_frame(wet, facies.mineral, facies.brine)
    physical = frame.is_physical(facies.mineral)
    if physical.all():
        return physical
    worst = np.flatnonzero(~physical)[(~physical).sum() // 2]
    problem = (
        f"facies {facies.brine_sand} has no possible dry frame in {np.mean(~physical):.0%} of the "
        f"window. At {window[worst]:.0f} ms it has {_in_words(wet[:, worst])}, which give a "
        f"porosity of {frame.porosity[worst]:.2f}, a dry bulk modulus of {frame.bulk[worst]:.1f} "
        f"GPa and a shear modulus of {frame.shear[worst]:.1f} GPa."
    )
    advice = "Check that it is a sand with brine in it, and the keys of the mineral and the brine."
    if physical.mean() < _LEAST_PHYSICAL:
        raise InputError(f"facies.substituted: {problem} {advice}")
    warn(f"Facies {facies.code} is extrapolated, as {problem} {advice}")
    return physical


def _warn_of_misfit(facies: SubstitutedFacies, misfit: Array, window: Array) -> None:
    if misfit.max() > _MOST_MISFIT:
        warn(
            f"The effect of {facies.fluid} on facies {facies.brine_sand} changes too much down the "
            f"window for one trend: at {window[misfit.argmax()]:.0f} ms, facies {facies.code} is "
            f"{misfit.max():.0%} off Gassmann's equation. Shorten inversion.window to the target."
        )


def _describe(facies: SubstitutedFacies, wet: Array, new: Array, time: float) -> None:
    porosity = gassmann.dry_frame(wet, facies.mineral, facies.brine).porosity
    inferred(
        f"Facies {facies.code} is facies {facies.brine_sand} with {facies.saturation:.0%} "
        f"{facies.fluid} of {facies.hydrocarbon.modulus:g} GPa and {facies.hydrocarbon.density:g} "
        f"g/cm3, by Gassmann's equation. At {time:.0f} ms the porosity is {porosity:.2f}, and "
        f"{_in_words(wet)} become {_in_words(new)} (keys: facies.substituted)."
    )


def _in_words(logs: Array) -> str:
    vp, vs, density = np.exp(logs)
    return f"vp {vp:.0f} m/s, vs {vs:.0f} m/s and density {density:.2f} g/cm3"
