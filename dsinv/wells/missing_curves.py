"""Predict missing shear and density from the most similar rock in which they were measured.

One relation for all rocks would give gas sand the shear velocity of a shale. So each sample takes
its departure from the general relation from its nearest neighbours among the measured samples.

References
----------
Castagna, Batzle and Eastwood (1985), Relationships between compressional-wave and shear-wave
velocities in clastic silicate rocks, Geophysics 50, 571-581.

Gardner, Gardner and Gregory (1974), Formation velocity and density: the diagnostic basis for
stratigraphic traps, Geophysics 39, 770-780.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import ndimage, spatial

from dsinv.notes import inferred, warn
from dsinv.physics import gassmann
from dsinv.physics.arrays import Array
from dsinv.physics.rocks import LEAST_VP_VS, logs_from_vp
from dsinv.wells.editing import CURVES, DepthLogs
from dsinv.wells.settings import RockRelations

_VS, _DENSITY = 1, 2
_FACIES_CURVES = "facies", "lfc", "lith", "litho", "lithology"
_SATURATION_CURVES = "sw", "swe", "swt", "suwi"
_GAMMA_CURVES = "gr", "ecgr", "sgr", "cgr", "hcgr", "gamma"

# How far off ln of vp, vs and density may be by the general relations. These are rules of thumb.
RELATION_STD = np.array([0, 0.1, 0.03])
# The same by similar rock, beyond its own scatter: that of another well is never quite the same.
_LEAST_STD = RELATION_STD / 3

# Differences that make two rocks equally unlike: in ln of vp, vs and density, and in m of depth.
_UNLIKE_LOGS, _UNLIKE_DEPTH = np.array([0.04, 0.06, 0.02]), 600.0
_UNLIKE_CLASS = 3.0  # times that, for another facies or another pore fluid
_UNLIKE_MODEL = 3.0  # times that, for modelled gas, unless a saturation shows that there is any
_UNKNOWN_ROCK = 6.0  # times that, beyond which the neighbours are no surer than the relation
_NEIGHBOURS = 40  # some metres of log, in which the noise of the tool averages out
_SAMPLE_SPACING = 0.5  # m between the samples that are learnt from: about what a sonic resolves
_MOST_SHARED = 40_000  # of all wells together, or the cost would grow with their square

_WET = 0.8  # the least water saturation of rock that counts as holding only brine
_SATURATION = 0.8  # of the hydrocarbon that is put into the wells' sands
_SAND_VP_VS = 1.8  # the most of a dry sand. Shale has more, and holds no free gas
# In ln of density, against the median over so many m. Gas takes this from a sand of 15% porosity.
_LIGHT, _SURROUNDINGS = 0.04, 300.0
_MOST_FILLED_QUIETLY = 0.2  # share of a curve. More shapes the result, so it is a warning


@dataclass(frozen=True)
class RockSamples:
    """What is known of the rock at some samples of logs. Each array has the sample last."""

    logs: Array  # (3, sample): ln of vp, vs and density; NaN where not measured
    depth: Array  # m
    facies: Array  # NaN where unknown
    hydrocarbon: Array  # 1 where the saturation shows any, 0 where it does not; NaN where unknown
    gamma_ray: Array  # NaN where unknown

    @classmethod
    def of(cls, logs: DepthLogs, file: xr.Dataset) -> Self:
        """Those of a well, with the other curves that its `file` has under usual mnemonics."""
        saturation = _curve(file, _SATURATION_CURVES, logs.depth)
        whole = 100 if (saturation > 2).sum() > (saturation <= 2).sum() else 1
        return cls(
            logs=np.where(logs.measured, logs.values, np.nan),
            depth=logs.depth,
            facies=_curve(file, _FACIES_CURVES, logs.depth).round(),
            hydrocarbon=np.where(np.isnan(saturation), np.nan, saturation < _WET * whole),
            gamma_ray=_curve(file, _GAMMA_CURVES, logs.depth),
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The samples of all, end to end."""
        return cls(*(np.hstack([getattr(p, each.name) for p in parts]) for each in fields(cls)))

    def __getitem__(self, samples: Any) -> Self:
        return type(self)(*(getattr(self, each.name)[..., samples] for each in fields(self)))

    def thinned(self) -> Self:
        """So few that neighbours in a log are not the same reading."""
        return self[np.unique(self.depth // _SAMPLE_SPACING, return_index=True)[1]]


def samples_to_learn_from(wells: list[RockSamples], blind: list[bool]) -> list[list[RockSamples]]:
    """For each well, the samples that may fill it. A blind well's fill only its own gaps."""
    thinned = [own.thinned() for own in wells]
    shared = [own for own, is_blind in zip(thinned, blind, strict=True) if not is_blind]
    every = max(math.ceil(sum(own.depth.size for own in shared) / _MOST_SHARED), 1)
    shared = [RockSamples.joined(shared)[::every]] if shared else []
    pairs = zip(thinned, blind, strict=True)
    return [[*shared, own] if is_blind or every > 1 else shared for own, is_blind in pairs]


def with_missing_curves(
    logs: DepthLogs,
    own: RockSamples,
    known: list[RockSamples],
    rocks: RockRelations,
    well: str,
    needed: tuple[str, ...],
) -> DepthLogs:
    """Fill a well's missing shear and density, and give the variance of each filled value.

    `own` are its samples, and `known` those of the wells to learn from. What is filled does not
    count as measured, and is reported for the `needed` curves only.
    """
    values, variance = logs.values.copy(), logs.fill_variance.copy()
    own = replace(own, logs=np.r_[values[:1], own.logs[1:]])  # gaps in vp are bridged
    for curve, relation in ((_VS, "the mudrock line"), (_DENSITY, "Gardner's relation")):
        if not (missing := np.isnan(values[curve])).any():
            continue
        pool = RockSamples.joined([own[:0], *known])
        measured = pool[np.isfinite(pool.logs[0] + pool.logs[curve])]
        source = "from the most similar rock in the logs"
        if measured.depth.size < _NEIGHBOURS:
            measured = _by_relation(own, curve, rocks)
            source = (
                f"from vp, by {relation} (key: rocks.{'mudrock' if curve == _VS else 'gardner'})"
            )
            variance[curve, missing] = RELATION_STD[curve] ** 2
        may_hold_gas = (own.hydrocarbon == 1) | (_looks_like_gas(own) & (own.hydrocarbon != 0))
        predicted, error = _predicted(own[missing], may_hold_gas[missing], measured, curve, rocks)
        # Only vs can reach this bound: a density in g/cm3 is far below any velocity in m/s.
        values[curve, missing] = np.minimum(predicted, values[0, missing] - np.log(LEAST_VP_VS))
        variance[curve, missing] = np.maximum(variance[curve, missing], error)
        if CURVES[curve] in needed:
            tell = warn if missing.mean() > _MOST_FILLED_QUIETLY else inferred
            std = np.sqrt(variance[curve, missing].mean())
            tell(
                f"Well {well}: {missing.mean():.0%} of {CURVES[curve]} is filled {source}, and may "
                f"be {std:.0%} off."
            )
    return replace(logs, values=values, fill_variance=variance)


def _predicted(
    wanted: RockSamples,
    may_hold_gas: Array,
    measured: RockSamples,
    curve: int,
    rocks: RockRelations,
) -> tuple[Array, Array]:
    """ln of a curve (sample) as the nearest of the `measured` samples give it, and its variance."""
    other = _VS + _DENSITY - curve
    clues = np.isfinite([wanted.logs[other], wanted.facies, wanted.hydrocarbon])
    cases, case_of_sample = np.unique(np.r_[clues, [may_hold_gas]], axis=1, return_inverse=True)
    values, variance = np.empty((2, wanted.depth.size))
    for number, (has_other, has_facies, has_saturation, with_gas) in enumerate(cases.T):
        pool, curves = measured, [0]
        if has_other and np.isfinite(pool.logs[other]).sum() >= _NEIGHBOURS:
            pool, curves = pool[np.isfinite(pool.logs[other])], [0, other]
        real = pool.depth.size
        if with_gas:  # oil changes a sand too little to be told by its density
            fluids = ("gas", "oil") if has_saturation else ("gas",)
            pool = RockSamples.joined([pool, *(_with_hydrocarbon(pool, name) for name in fluids)])
        chosen = case_of_sample.ravel() == number
        codes = np.unique(wanted.facies[chosen]) if has_facies else np.empty(0)
        known, sought = (_places(s, curves, codes, has_saturation) for s in (pool, wanted[chosen]))
        known = np.c_[known, (not has_saturation) * _UNLIKE_MODEL * (np.arange(len(known)) >= real)]
        sought = np.pad(sought, [(0, 0), (0, 1)])
        count = min(_NEIGHBOURS, len(known))
        distance, nearest = spatial.KDTree(known).query(sought, range(1, count + 1))
        usual, expected = (_relation(s, curve, rocks) for s in (pool, wanted[chosen]))
        if with_gas and curve == _VS:  # Vp/Vs hardly changes with vp in gas, unlike in brine
            usual, expected = pool.logs[0], wanted.logs[0, chosen]
        departures = (pool.logs[curve] - usual)[nearest]
        values[chosen] = expected + departures.mean(axis=1)
        unlikeness = (distance.mean(axis=1) / _UNKNOWN_ROCK).clip(0, 1) * RELATION_STD[curve]
        variance[chosen] = departures.var(axis=1) + _LEAST_STD[curve] ** 2 + unlikeness**2
    return values, variance


def _places(samples: RockSamples, curves: list[int], codes: Array, by_fluid: bool) -> Array:
    """Coordinates (sample, axis) in which similar rocks lie close together."""
    axes = [samples.logs[curves] / _UNLIKE_LOGS[curves, None], samples.depth / _UNLIKE_DEPTH]
    axes.append(_UNLIKE_CLASS / 2 * np.where(samples.facies == codes[:, None], 1, -1))
    if by_fluid:
        axes.append(_UNLIKE_CLASS * np.nan_to_num(samples.hydrocarbon))
    return np.vstack(axes).T


def _with_hydrocarbon(samples: RockSamples, name: str) -> RockSamples:
    """The brine sands among some samples as they would be with "gas" or "oil" (Gassmann)."""
    frame = gassmann.dry_frame(samples.logs, gassmann.QUARTZ, gassmann.BRINE)
    is_sand = frame.bulk < (_SAND_VP_VS**2 - 4 / 3) * frame.shear
    sands = samples[frame.is_physical(gassmann.QUARTZ) & is_sand & (samples.hydrocarbon != 1)]
    fluid = gassmann.mixed(gassmann.HYDROCARBONS[name], gassmann.BRINE, _SATURATION)
    logs = gassmann.substituted(sands.logs, gassmann.QUARTZ, gassmann.BRINE, fluid)
    unknown = np.full(sands.depth.size, np.nan)
    return RockSamples(logs, sands.depth, unknown, np.ones(unknown.size), unknown)


def _looks_like_gas(samples: RockSamples) -> Array:
    """Where the rock is far lighter than that around it, but is no washed-out or organic shale."""
    is_light = _above_surroundings(samples.logs[_DENSITY], samples.depth) < -_LIGHT
    return is_light & ~(_above_surroundings(samples.gamma_ray, samples.depth) > 0)


def _above_surroundings(curve: Array, depth: Array) -> Array:
    """A curve less its running median; NaN where it is not logged."""
    if not (logged := np.isfinite(curve)).any():
        return curve
    even = np.arange(depth[logged][0], depth[logged][-1] + _SAMPLE_SPACING, _SAMPLE_SPACING)
    values = np.interp(even, depth[logged], curve[logged])
    usual = ndimage.median_filter(values, round(_SURROUNDINGS / _SAMPLE_SPACING), mode="reflect")
    return curve - np.interp(depth, even, usual)


def _by_relation(samples: RockSamples, curve: int, rocks: RockRelations) -> RockSamples:
    """Stand-ins for measured samples: a well's own, with the curve as it would be in brine."""
    is_wet = samples.hydrocarbon != 1
    wet = samples[is_wet if is_wet.any() else ~is_wet].thinned()
    wet.logs[curve] = _relation(wet, curve, rocks)
    return wet


def _relation(samples: RockSamples, curve: int, rocks: RockRelations) -> Array:
    return logs_from_vp(np.exp(samples.logs[0]), rocks.mudrock, rocks.gardner)[curve]


def _curve(file: xr.Dataset, mnemonics: tuple[str, ...], depth: Array) -> Array:
    """The first of some curves that a file of logs has, at some of its depths; or else NaN."""
    names = {str(name).lower(): name for name in file.data_vars}
    for mnemonic in mnemonics:
        if mnemonic in names:
            return file[names[mnemonic]].values[file["depth"].values.searchsorted(depth)]
    return np.full(depth.size, np.nan)
