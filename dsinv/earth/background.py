"""The low-frequency model, or background: the wells' smoothed logs, carried along the horizons."""

from dataclasses import dataclass, replace

import numpy as np

from dsinv.earth import compaction
from dsinv.earth.correlation import misties_of
from dsinv.earth.layers import SeismicLayers
from dsinv.earth.settings import BackgroundSettings
from dsinv.earth.structure import Structure
from dsinv.earth.velocity import VelocityModel
from dsinv.formats.stores.records import Record, nested, stored
from dsinv.kernels.stratigraphy import blend_along_horizons
from dsinv.notes import inferred, warn
from dsinv.physics.arrays import Array
from dsinv.physics.rocks import logs_from_vp
from dsinv.physics.wells import low_passed, resample
from dsinv.survey import locations
from dsinv.survey.grid import step
from dsinv.wells.settings import RockRelations
from dsinv.wells.well import OVERSAMPLING, Well

# ms beyond its logs over which a well's weight fades. A quicker fade would put a step, and so
# seismic frequencies, into the model; a slower one would carry the log's last value too far.
_FADE = 60.0
# The weight falls as 1 / (1 + (ms / _FADE)²) to this power: to an eighth after one fade. It never
# reaches zero, so that beyond all logs the well whose logs end nearest still gives a value.
_FADE_POWER = 3
# ms that are stored above and below all logs and the window. The weights are a millionth there.
_TIME_MARGIN = 10 * _FADE

# m: nearer than this to a well is at it. Less than a bin, it keeps inverse distance finite.
_NEAREST = 10.0
# The default range of the kriging, in well spacings. A few wells cannot show a variogram; with
# this range, neighbouring wells correlate at 1/e.
RANGE_IN_SPACINGS = 3.0
# The exponent of the covariance at its range. By convention 5% of it is left there.
_DECAY_AT_RANGE = 3
# The nugget, as a share of the sill: just enough to solve for two wells at one place.
_NUGGET = 1e-4

# Bounds on the slopes of ln vp, vs and density against ln vp, which a short log gives poorly. They
# leave room around those of the mudrock line (1.9 at 2,800 m/s) and Gardner's relation (0.25).
_LEAST_SLOPES = (1, 0, 0)
_GREATEST_SLOPES = (1, 2.5, 0.5)
_INDEPENDENT = 300.0  # ms of a smoothed log that count as one observation of compaction
_TINY_VARIANCE = 1e-12  # of ln vp: only keeps the slopes of a constant log finite

# Rounds of the search for where a deviated well meets a horizon. Each shrinks the error by the
# horizon's dip times the well's deviation, which is small, so a few are enough.
_CROSSING_ROUNDS = 4


@dataclass(frozen=True)
class Background(Record):
    """The low-frequency model, kept as the wells' smoothed logs and evaluated at any CDP."""

    well_names: Array = stored(
        "background_well", "background_well", "1", "Name of a well in the background"
    )
    time: Array = stored("background_time", "background_time", "ms", "Two-way time")
    logs: Array = stored(
        "background_logs",
        "background_well parameter background_time",
        "1",
        "Smoothed ln of vp, vs and density, less what the velocity or compaction gives",
    )
    trust: Array = stored(
        "background_trust",
        "background_well background_time",
        "1",
        "How much the well counts: 1 where it is logged",
    )
    well_lines: Array = stored(
        "background_lines", "background_well line_axis", "1", "Inline and crossline"
    )
    well_horizons: Array = stored(
        "background_horizons", "background_well horizon", "ms", "Horizon time at the well"
    )
    kriging_range: float = stored(
        "kriging_range", "", "m", "Range of the kriging; 0 for inverse distance"
    )
    velocity_slope: Array = stored(
        "velocity_slope", "parameter", "1", "Slope of each ln on ln of seismic velocity"
    )
    rock_relations: Array = stored(
        "rock_relations",
        "rock_term",
        "1",
        "Mudrock slope and intercept, and Gardner's factor and exponent",
    )
    layers: SeismicLayers = nested(SeismicLayers)
    misties: Array = stored(
        "background_misties", "background_well layer", "ms", "The well's rocks below the layer"
    )
    compaction: Array = stored(
        "background_compaction", "parameter", "1", "Slope of each ln on ln of time, in one layer"
    )

    def at(
        self,
        structure: Structure,
        velocity: VelocityModel,
        lines: Array,
        time: Array,
        without: str | None = None,
    ) -> Array:
        """Evaluate the low-frequency model at some CDPs.

        Returns ln of vp and vs in m/s and of density in g/cm3 (cdp, 3, time), at `lines` (cdp, 2)
        and ascending `time` (cdp, time) in ms, `without` the well of that name. With no wells,
        `velocity` gives vp and the rock relations the rest.
        """
        if self.well_names.size == 0:
            mudrock, gardner = self.rock_relations.reshape(2, 2)
            return logs_from_vp(velocity.along(structure, lines, time), mudrock, gardner)
        logs = self.blend(self.logs, structure, lines, time, without)
        if self.compaction.any():
            logs += self.compaction[:, None] * compaction.log_burial(time)[:, None]
        if self.velocity_slope.any():
            log_velocity = np.log(velocity.along(structure, lines, time))
            logs += self.velocity_slope[:, None] * log_velocity[:, None]
        return logs

    def blend(
        self, curves: Array, structure: Structure, lines: Array, time: Array, without: str | None
    ) -> Array:
        """Carry any `curves` (well, curve, time) to some CDPs, as `at` carries the logs."""
        weights = self._well_weights(structure.metric, lines, self.well_names != without)
        if self.layers.count:
            at_cdps = self.layers.at(lines)
            for well in np.flatnonzero(self.misties.any(axis=1)):
                at_cdps = at_cdps + weights[0][:, [well]] * self.misties[well]
            at_wells = self.layers.at(self.well_lines) + self.misties
            surfaces = np.maximum.accumulate(at_cdps, 1), np.maximum.accumulate(at_wells, 1)
        else:
            surfaces = structure.ordered_horizons_at(lines), self.well_horizons
        axis = float(self.time[0]), step(self.time)
        time = np.ascontiguousarray(time, float)
        # The kernel takes three at a time, so the last are repeated to fill its last three.
        count = curves.shape[1]
        threes = [curves.take(range(k, k + 3), axis=1, mode="clip") for k in range(0, count, 3)]
        parts = [blend_along_horizons(time, surfaces, c, self.trust, axis, weights) for c in threes]
        return parts[0] if count == 3 else np.concatenate(parts, axis=1)[:, :count]

    def of_wells(self, names: list[str]) -> "Background":
        """The model of some of its wells alone, in that order."""
        rows = [self.well_names.tolist().index(name) for name in names]
        by_well = "well_names", "logs", "trust", "well_lines", "well_horizons", "misties"
        return replace(self, **{field: getattr(self, field)[rows] for field in by_well})

    def from_the_others(self, curves: Array, structure: Structure) -> Array:
        """What the other wells' `curves` (well, 3, time) give at each well, if there are two."""
        wells = zip(self.well_lines, self.well_names, strict=True)
        return np.concatenate(
            [self.blend(curves, structure, at[None], self.time[None], name) for at, name in wells]
        )

    def _well_weights(self, metric: Array, lines: Array, used: Array) -> tuple[Array, Array]:
        """The wells' weights (cdp, well); and softer ones, for where the nearest has no logs.

        `used` (well) is False for a well that gets no weight.
        """
        distance = locations.distances(metric, lines, self.well_lines)
        used_lines = self.well_lines[used]
        weights = np.where(used, 1 / (distance**2 + _NEAREST**2), 0)
        soft = np.where(used, 1 / (distance**2 + well_spacing(metric, used_lines) ** 2), 0)
        if self.kriging_range:
            apart = locations.distances(metric, used_lines, used_lines)
            weights[:, used] = kriging_weights(apart, distance[:, used], self.kriging_range).clip(0)
        return weights / weights.sum(axis=1, keepdims=True), soft / soft.sum(axis=1, keepdims=True)


def kriging_weights(apart: Array, distance: Array, reach: float) -> Array:
    """The weights (point, well) of ordinary kriging, with a covariance of exp(-3 distance / reach).

    `apart` (well, well) holds the distances between the wells, `distance` (point, well) those from
    the points to the wells, and `reach` is the range; all in m. Weights may be negative.
    """
    between_wells = np.exp(-_DECAY_AT_RANGE * apart / reach) + _NUGGET * np.eye(len(apart))
    # The last row and column make the weights sum to one.
    system = np.pad(between_wells, (0, 1), constant_values=1)
    system[-1, -1] = 0
    inverse = np.linalg.inv(system)[:, :-1]
    to_wells = np.exp(-_DECAY_AT_RANGE * distance / reach)
    # Not a matrix product, whose rounding would depend on how many points are passed at once.
    weights = inverse[-1]
    for well, row in enumerate(inverse[:-1]):
        weights = weights + to_wells[:, [well]] * row
    return weights


def build_background(
    settings: BackgroundSettings,
    rocks: RockRelations,
    wells: list[Well],
    weights: Array,
    structure: Structure,
    velocity: VelocityModel,
    layers: SeismicLayers,
) -> Background:
    """Build the low-frequency model from the wells whose weight is not zero.

    `weights` (well) are from 0 to 1. `rocks` give vs and density if no well is used. Any `layers`
    stand in for the horizons.

    Notes
    -----
    The logarithms of the logs are low-passed, and carried to a CDP in proportion between horizons,
    as Lu does from one well. Several wells are blended by inverse squared distance or by kriging.
    A guided model blends ``ln m - slope * ln v`` instead, for each log m and the seismic velocity
    v, and adds ``slope * ln v`` back at the CDP. Any other does the same with ln of the time, for
    compaction.

    References
    ----------
    Lu, Seismic ray impedance inversion, PhD thesis, Imperial College London, section 4.2.1.
    """
    wells = [well for well, weight in zip(wells, weights, strict=True) if weight]
    weights = weights[weights > 0]
    time = _time_axis(wells, structure)
    middle = float(np.median(structure.time))
    well_lines = np.reshape([well.lines_at(middle) for well in wells], (-1, 2))

    smooth = [low_passed(well.logs, structure.dt / OVERSAMPLING, settings.cutoff) for well in wells]
    on_vp = _slopes_on_vp(smooth) if wells else np.zeros(3)
    curves = np.empty((len(wells), 3, time.size))
    for own, logs, well, lines in zip(curves, smooth, wells, well_lines, strict=True):
        if settings.guided:
            seismic = np.log(velocity.along(structure, lines[None], well.time[None]))
            own[:] = resample(time, well.time, logs - on_vp[:, None] * seismic)
        else:
            below = compaction.log_burial(time) - compaction.log_burial(well.time[-1])
            own[:] = resample(time, well.time, logs)
            own += compaction.overburden(well, logs[0, 0], time, rocks)
            own += compaction.USUAL_EXPONENT * on_vp[:, None] * below.clip(0)

    kriging_range = 0.0
    if settings.interpolation == "kriging" and len(wells) > 1:
        spacing = well_spacing(structure.metric, well_lines)
        kriging_range = settings.range or RANGE_IN_SPACINGS * spacing
    trust = np.reshape([_trust(well, time) for well in wells], (-1, time.size))
    horizons = [_horizons_along(well, structure) for well in wells]
    apart = locations.distances(structure.metric, well_lines, well_lines)
    background = Background(
        well_names=np.array([well.name for well in wells], object),
        time=time,
        logs=curves,
        trust=weights[:, None] * trust,
        well_lines=well_lines,
        well_horizons=np.reshape(horizons, (len(wells), structure.horizon.size)),
        kriging_range=kriging_range,
        velocity_slope=on_vp if settings.guided else np.zeros(3),
        rock_relations=np.array([*rocks.mudrock, *rocks.gardner]),
        layers=layers,
        misties=misties_of(wells, layers.at(well_lines), apart),
        compaction=np.zeros(3),
    )
    if settings.guided or not wells:
        return background
    slopes = on_vp * _compaction_exponent(background, structure, trust)
    logs = curves - slopes[:, None] * compaction.log_burial(time)
    return replace(background, logs=logs, compaction=slopes)


def _compaction_exponent(background: Background, structure: Structure, trust: Array) -> float:
    """How vp grows with time in one layer: as is usual, unless wells at other depths show more."""
    usual = compaction.USUAL_EXPONENT
    if len(trust) < 2:
        return usual
    burial = np.broadcast_to(compaction.log_burial(background.time), trust.shape)
    own = np.stack([background.logs[:, 0], burial, trust], axis=1)
    others = background.from_the_others(own, structure)
    faster, deeper, _ = (own - others).swapaxes(0, 1)
    weight = trust * others[:, 2] * structure.dt / _INDEPENDENT
    variance = (weight * (faster - usual * deeper) ** 2).sum() / (weight.sum() + _TINY_VARIANCE)
    prior = variance / compaction.EXPONENT_STD**2 + _TINY_VARIANCE
    exponent = ((weight * faster * deeper).sum() + prior * usual) / (
        (weight * deeper**2).sum() + prior
    )
    return float(np.clip(exponent, 0, compaction.LARGEST_EXPONENT))


def report_background(background: Background, wells: list[Well], structure: Structure) -> None:
    """Say how the wells are correlated, and warn of a lone well or of a window beyond the logs."""
    if background.misties.any():
        means = "tops and sonic logs" if any(well.tops for well in wells) else "sonic logs"
        inferred(
            f"The wells are correlated by their {means}, which moves the seismic's "
            f"layers by up to {np.ptp(background.misties, axis=0).max():.0f} ms between them. "
            "Horizons would take the place of both."
        )
    wells = [well for well in wells if well.name in background.well_names]
    if len(wells) == 1:
        warn(
            f"The background rests on well {wells[0].name} alone, so nothing shows how wrong it is "
            "elsewhere. The standard deviations hold only a rule of thumb for that."
        )
    first, last = structure.window_at(background.well_lines)
    tops, bases = structure.times(first), structure.times(last)
    above = min(well.time[0] - top for well, top in zip(wells, tops, strict=True))
    below = min(base - well.time[-1] for well, base in zip(wells, bases, strict=True))
    guided = background.velocity_slope.any()
    behaviour = "the velocity" if guided else "compaction"
    for end, unlogged in (("top", above), ("base", below)):
        if unlogged > _FADE:
            warn(
                f"No log comes within {unlogged:.0f} ms of the window's {end}. The background "
                f"follows only {behaviour} there, so its level is a guess, with wide intervals."
            )


def _time_axis(wells: list[Well], structure: Structure) -> Array:
    """Times in ms at seismic sampling that span all logs and the window, with a margin."""
    earliest = min([structure.time[0], *(well.time[0] for well in wells)])
    latest = max([structure.time[-1], *(well.time[-1] for well in wells)])
    dt = structure.dt
    return dt * np.arange((earliest - _TIME_MARGIN) // dt, (latest + _TIME_MARGIN) // dt)


def _slopes_on_vp(smooth: list[Array]) -> Array:
    """The regression slopes (3) of ln vp, vs and density on ln vp, in the smoothed logs."""
    covariance = np.cov(np.concatenate(smooth, axis=1))
    slopes = covariance[0] / (covariance[0, 0] + _TINY_VARIANCE)
    return slopes.clip(_LEAST_SLOPES, _GREATEST_SLOPES)


def well_spacing(metric: Array, lines: Array) -> float:
    """The median distance in m from a well to its nearest neighbour."""
    # The least distance in each row is the well's from itself, and a lone well has no other.
    nearest = np.sort(locations.distances(metric, lines, lines))[:, :2].max(axis=1)
    return max(float(np.median(nearest)), _NEAREST)


def _trust(well: Well, time: Array) -> Array:
    """How much a well counts at each time: 1 where vp is logged, and fading away from there."""
    return 1 / (1 + (unlogged_time(well, time) / _FADE) ** 2) ** _FADE_POWER


def detail_of(wells: list[Well], time: Array, cutoff: float) -> Array:
    """The wells' ln logs (well, 3, time) above the background's `cutoff` in Hz; NaN if unlogged."""
    return np.array(
        [
            well.logs_at(time)
            - resample(time, well.time, low_passed(well.logs, well.time[1] - well.time[0], cutoff))
            for well in wells
        ]
    )


def unlogged_time(well: Well, time: Array) -> Array:
    """The ms from each time to the nearest at which a well logs vp."""
    logged = well.time[well.measured[0]]
    after = logged.searchsorted(time).clip(1, logged.size - 1)
    return np.minimum(np.abs(time - logged[after]), np.abs(time - logged[after - 1]))


def _horizons_along(well: Well, structure: Structure) -> Array:
    """The times in ms (horizon) at which a well, which may be deviated, meets the horizons."""
    times = structure.horizons_at(well.lines_at(well.time.mean()))[0]
    if times.size:
        for _ in range(_CROSSING_ROUNDS):
            times = np.diagonal(structure.horizons_at(well.lines_at(times)))
    return np.maximum.accumulate(times)
