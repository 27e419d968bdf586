"""Gain: uneven offset classes, acquisition stripes, wrong trends, and overburden shadows.

Each level is a median over many cells of time, so a bright spot does not move it, and stays
bright. The first three scaled the noise with the signal. A shadow did not, so lifting it lowers
the weight of the data.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsinv.formats.stores.records import Record, nested, stored
from dsinv.formats.stores.schema import FACTOR, MAP, Variable
from dsinv.members import Reach, Workload
from dsinv.physics.arrays import Array, cdp_sums, packed
from dsinv.prestack.conditioning import overburden
from dsinv.prestack.conditioning.block import GatherBlock
from dsinv.prestack.conditioning.gain_trends import GainTrend, fit_trend
from dsinv.prestack.conditioning.measures import (
    box_mean,
    box_sum,
    full_stack,
    log_level,
    median_of_known,
    nearest_class,
)
from dsinv.prestack.conditioning.overburden import UsualLevel
from dsinv.prestack.conditioning.protocol import Diagnosis, GatherSample, GatherStep
from dsinv.settings import Settings

_CELL = 100.0  # ms, of the levels of single traces: a few periods, and many to a window
_LEAST_CELLS = 8  # live ones in a trace: a reservoir could move the median of fewer
_LEAST_CLASSES = 8  # offsets or angles: among fewer, an uneven one cannot be told from AVO
_AVO_DEGREE = 3  # of the polynomial in offset that the rocks may give to the level
_LEAST_UNEVEN = 0.03  # RMS of classes or stripes: about what the levels can be measured to
_STRIPE_REACH = 3  # CDPs each way, along a stripe and across it
_SHADOW_REACH = 1  # CDPs each way over which a shadow is averaged
_LEAST_SHADOW = 0.25  # in ln of the level: a patch with few reflectors may fall short by 0.2
_LARGEST_GAIN = np.log(4)  # of a stripe or shadow: data that are weaker than that are mostly noise
_DIRECTIONS = ("inlines", "crosslines")


class GainSettings(Settings):
    """The job's `[conditioning.gain]`."""

    trends: bool = True
    """Correct a trend with offset or time that the wells' synthetics do not have."""
    shadows: bool = True
    """Lift places where all reflections in a long window are weak."""


@dataclass(frozen=True)
class Unevenness(Record):
    """How the level of a trace depends on its offset class, and on its line."""

    classes: Array = stored("gain_classes", "gain_class", "1", "Offset or angle of each class")
    class_level: Array = stored("class_level", "gain_class", "1", "ln of the excess of its level")
    stripe_axis: int = stored("stripe_axis", "", "1", "0 if stripes are inlines, 1 if crosslines")
    stripe_share: float = stored("stripe_share", "", "1", "Share of their measure that is no noise")
    by_trace: bool = stored("stripe_by_trace", "", "1", "Whether each offset has its own stripes")


@dataclass(frozen=True)
class GainModel(Record):
    """All that is wrong with the gain."""

    uneven: Unevenness = nested(Unevenness)
    trend: GainTrend = nested(GainTrend)
    level: UsualLevel = nested(UsualLevel, "gain_")


class Gain(GatherStep[GainSettings, GainModel]):
    """Scales each trace by a gain that changes only slowly with time."""

    settings = GainSettings
    record = GainModel
    suits_any_set = True
    map_caption = "The gain for stripes and shadows. It should not follow the reservoir."

    def reach(self, settings: GainSettings, record: GainModel | None) -> Reach:
        """The CDPs that a stripe or shadow is measured over, and a long window."""
        if record is None:
            return Reach(_STRIPE_REACH, context=overburden.LONGEST_MARGIN)
        cdps = _STRIPE_REACH if record.uneven.stripe_share else _SHADOW_REACH
        return Reach(cdps, context=record.level.margin)

    def memory(self, settings: GainSettings, workload: Workload) -> int:
        """Several copies of the levels, of which there is one for some tens of samples."""
        return 2 * workload.cdps * workload.fold * workload.samples

    def outputs(self, settings: GainSettings) -> dict[str, Variable]:
        """The gain at each CDP."""
        return {
            "gain": Variable(MAP, "1", "Gain that was applied for stripes and shadows", look=FACTOR)
        }

    def calibrate(self, sample: GatherSample, settings: GainSettings) -> Diagnosis[GainModel]:
        """Measure each of the four flaws. Those that are not there are not corrected."""
        patches, margin = overburden.long_windows(sample)
        levels = [_trace_levels(patch) for patch in patches]
        class_level = _class_levels(patches, levels, sample.classes)
        by_trace = all(np.ptp(np.nan_to_num(p.positions), axis=(0, 1)).max() == 0 for p in patches)
        sizes = [_stripe_size(levels, axis, by_trace) for axis in (0, 1)]
        axis = int(np.argmax(sizes))
        # Noise and rocks give both directions the same measure, and stripes add to one.
        stripes = np.sqrt(sizes[axis] ** 2 - sizes[1 - axis] ** 2) if min(sizes) > 0 else 0.0

        flaws, stripe_share = [], 0.0
        if _roughness(class_level) > _LEAST_UNEVEN:
            flaws.append(f"offset classes uneven by {class_level.std():.0%} RMS")
        else:
            class_level = np.zeros_like(class_level)
        if stripes > max(_LEAST_UNEVEN, sizes[1 - axis]):
            flaws.append(f"stripes of {stripes:.0%} RMS along the {_DIRECTIONS[axis]}")
            stripe_share = float(stripes / sizes[axis]) ** 2
        uneven = Unevenness(sample.classes, class_level, axis, stripe_share, by_trace)

        trend = fit_trend(sample.tied_wells() if settings.trends else [], sample)
        flaws += trend.in_words()
        stack_levels = [_stack_levels(patch, trend) for patch in patches]
        usual = overburden.usual_level(patches, stack_levels, margin)
        shadow = overburden.deepest_shortfall(usual, patches, stack_levels)
        if settings.shadows and shadow > _LEAST_SHADOW:
            flaws.append(f"a shadow that dims by {1 - np.exp(-shadow):.0%}")
        return Diagnosis(
            GainModel(uneven, trend, usual),
            "; ".join(flaws) or "no uneven gain, wrong trend or shadow",
            "rescaled",
            called_for=bool(flaws),
        )

    def apply(self, gathers: GatherBlock, settings: GainSettings, record: GainModel) -> GatherBlock:
        """Divide each trace by its excess level."""
        uneven = record.uneven
        stripes, shadow = np.zeros(gathers.positions.shape), np.zeros(gathers.lines.shape[:2])
        if uneven.stripe_share:
            measured = _stripes(_trace_levels(gathers), uneven.stripe_axis, uneven.by_trace)
            # A trace that is too short to measure takes the stripe of the others.
            usual = median_of_known(measured)[..., None]
            measured = np.where(np.isnan(measured), usual, measured)
            stripes += uneven.stripe_share * np.nan_to_num(measured).clip(
                -_LARGEST_GAIN, _LARGEST_GAIN
            )
        mean_stripe = (
            cdp_sums(stripes.reshape(-1, gathers.fold)).reshape(shadow.shape) / gathers.fold
        )
        if settings.shadows:
            levels = _stack_levels(gathers, record.trend)
            # Across the stripes, the mean of three lines would hold a part of them again.
            if uneven.stripe_share:
                levels = (
                    box_mean(levels, _SHADOW_REACH, 1 - uneven.stripe_axis) - mean_stripe[..., None]
                )
            else:
                levels = box_mean(levels, _SHADOW_REACH, 0, 1)
            shadow = record.level.shortfall(gathers, levels).clip(0, _LARGEST_GAIN)

        classes = uneven.class_level[nearest_class(gathers.positions, uneven.classes)]
        by_trace = (
            shadow[..., None] - stripes - classes - record.trend.by_position(gathers.positions)
        )
        amplitude = gathers.amplitude * packed(np.exp(by_trace))[..., None]
        amplitude *= packed(np.exp(-record.trend.by_time(gathers.time)))[:, :, None]
        corrected = replace(gathers, amplitude=amplitude).with_noise(np.exp(2 * shadow)[..., None])
        return corrected.with_map("gain", np.exp(shadow - mean_stripe))


def _trace_levels(gathers: GatherBlock) -> Array:
    """ln of the RMS (inline, crossline, trace, cell); NaN for a trace that is mostly muted."""
    cell = max(round(_CELL / gathers.dt), 1)
    levels = gathers.by_rows(lambda row: log_level(gathers.row(row), cell))
    levels[np.isfinite(levels).sum(axis=-1) < _LEAST_CELLS] = np.nan
    return levels


def _stack_levels(gathers: GatherBlock, trend: GainTrend) -> Array:
    """ln of the RMS (inline, crossline, cell) of the full stack, less the trend with time."""
    levels = gathers.by_rows(
        lambda row: overburden.cell_levels(full_stack(gathers.row(row)), gathers.time[row])
    )
    return levels - trend.by_time(overburden.middle_times(gathers, levels.shape[-1]))


def _stripes(levels: Array, axis: int, by_trace: bool) -> Array:
    """How far the level (inline, crossline, trace or 1) of each line is above the nearby lines'."""
    if not by_trace:
        levels = median_of_known(levels, axis=2)[:, :, None]
    along = box_mean(levels, _STRIPE_REACH, 1 - axis)
    return median_of_known(along - _nearby_lines(along, axis))


def _nearby_lines(levels: Array, axis: int) -> Array:
    """Their mean level. The highest and lowest are left out, so one stripe does not sway it."""
    levels = np.moveaxis(levels, axis, 0)
    highest, lowest = levels.copy(), levels.copy()
    for step in range(1, _STRIPE_REACH + 1):
        for here, there in ((np.s_[step:], np.s_[:-step]), (np.s_[:-step], np.s_[step:])):
            np.fmax(highest[here], levels[there], out=highest[here])
            np.fmin(lowest[here], levels[there], out=lowest[here])
    count = box_sum(np.isfinite(levels).astype(levels.dtype), _STRIPE_REACH, 0)
    total = box_sum(np.nan_to_num(levels), _STRIPE_REACH, 0)
    return np.moveaxis(
        np.where(count > 3, (total - highest - lowest) / (count - 2), total / count), 0, axis
    )


def _stripe_size(levels: list[Array], axis: int, by_trace: bool) -> float:
    """The RMS of the stripes of the patches; zero if they have too few lines."""
    measured = [
        _stripes(part, axis, by_trace).ravel() for part in levels if min(part.shape[:2]) > 2
    ]
    values = np.concatenate([*measured, []])
    values = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(values**2))) if values.size else 0.0


def _roughness(class_level: Array) -> float:
    """The RMS of levels that differ from class to class. A smooth misfit to the AVO adds little."""
    bends = np.abs(np.diff(class_level[class_level != 0], 2))
    return float(np.sqrt(np.pi / 12) * bends.mean()) if bends.size else 0.0


def _class_levels(patches: list[GatherBlock], levels: list[Array], classes: Array) -> Array:
    """How far ln of each class's level lies above a smooth curve through those of all."""
    if classes.size < _LEAST_CLASSES:
        return np.zeros(classes.size)
    excess = []
    for patch, part in zip(patches, levels, strict=True):
        number, flat = (
            nearest_class(patch.positions, classes).ravel(),
            part.reshape(-1, part.shape[-1]),
        )
        sums, counts = np.zeros((2, classes.size, flat.shape[1]))
        np.add.at(sums, number, np.nan_to_num(flat))
        np.add.at(counts, number, np.isfinite(flat))
        for total, count in zip(sums.T, counts.T, strict=True):
            live = count > 0
            if live.sum() >= _LEAST_CLASSES:
                level = total[live] / count[live]
                curve = np.polynomial.Polynomial.fit(classes[live], level, _AVO_DEGREE)
                excess.append(np.full(classes.size, np.nan))
                excess[-1][live] = level - curve(classes[live])
    return (
        np.nan_to_num(median_of_known(np.array(excess), axis=0))
        if excess
        else np.zeros(classes.size)
    )
