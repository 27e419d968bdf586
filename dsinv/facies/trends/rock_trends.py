"""What the wells show of each facies: its rock at each depth, and how its beds are stacked."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from dsinv.earth.model import Earth
from dsinv.facies.trends.drift import Drift
from dsinv.formats.stores.records import Record, nested, stored
from dsinv.modelling.block import Block
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import LOG_WEIGHTS
from dsinv.physics.resampling import along_layers
from dsinv.physics.wells import resample
from dsinv.variables import SeismicKind

NO_DATUM = -1  # stands for the horizon of a burial that is counted from time zero


class Origin(StrEnum):
    """Where the knowledge of a facies comes from."""

    LOGGED = "logged"
    CLUSTERED = "clustered"
    STATED = "stated"
    SUBSTITUTED = "substituted"


class Places(NamedTuple):
    """Where some samples lie in the rock. Each array is (cdp, time)."""

    burial: Array  # ms below the datum
    layer_time: Array  # ms: the time of the same layer where the horizons have their usual times
    zone: Array  # how many horizons lie above


@dataclass(frozen=True)
class Frame(Record):
    """The horizons by which burial, layers and zones are counted."""

    datum: int = stored("trend_datum", "", "1", "Horizon that burial counts from, or -1")
    usual_horizons: Array = stored("trend_horizons", "horizon", "ms", "Median time of the horizon")

    def places(self, time: Array, horizons: Array) -> Places:
        """The places of times (cdp, time) under horizons (cdp, horizon), both ascending, in ms."""
        datum = 0.0 if self.datum == NO_DATUM else horizons[:, [self.datum]]
        usual = np.broadcast_to(self.usual_horizons, horizons.shape)
        return Places(
            burial=time - datum,
            layer_time=along_layers(time, horizons, usual),
            zone=(time[:, None] >= horizons[..., None]).sum(axis=1),
        )

    def usual_places(self, time: Array) -> Places:
        """The places (1, time) of ascending times in ms, under the horizons' usual times."""
        return self.places(time[None], self.usual_horizons[None])


@dataclass(frozen=True)
class RockTrends(Record):
    """The mean and scatter of each facies' rock, and a Markov chain of the beds in each zone.

    The mean of ln vp, vs and density is a straight line in burial for each facies, plus its
    departure in each zone, plus one smooth curve that all facies share. The last two follow the
    layers. That curve is the mean over the wells; the `drift` gives it at each place.
    """

    codes: Array = stored("trend_facies", "trend_facies", "1", "Code of the facies")
    origin: Array = stored("trend_origin", "trend_facies", "1", "Where its trend comes from")
    level: Array = stored(
        "trend_level", "trend_facies parameter", "1", "Mean ln of vp, vs and density, mid-burial"
    )
    slope: Array = stored("trend_slope", "trend_facies parameter", "1/s", "Its change with burial")
    burial_range: Array = stored(
        "trend_burial", "window_end", "ms", "Burial beyond which the trends are held"
    )
    curve_time: Array = stored("trend_time", "trend_time", "ms", "Time of the layer")
    curve: Array = stored(
        "trend_curve", "parameter trend_time", "1", "Departure from the lines that all facies share"
    )
    covariance: Array = stored(
        "trend_covariance",
        "trend_facies parameter other_parameter",
        "1",
        "Covariance of ln vp, vs and density about the trend",
    )
    correlation_ranges: Array = stored(
        "trend_correlation_ranges", "correlation_term", "ms", "Ranges of their correlation in time"
    )
    correlation_share: float = stored("trend_correlation_share", "", "1", "Share of its first term")
    shares: Array = stored("trend_share", "trend_facies", "1", "Its share of all zones")
    zone_shares: Array = stored(
        "trend_zone_share", "zone trend_facies", "1", "Its share of the zone above each horizon"
    )
    rates: Array = stored(
        "trend_rate",
        "zone trend_facies next_facies",
        "1/ms",
        "How often a bed gives way to another facies below it",
    )
    thickness: Array = stored("trend_thickness", "trend_facies", "ms", "Mean thickness of its beds")
    frame: Frame = nested(Frame)
    zone_time: Array = stored(
        "trend_zone_time", "trend_zone", "ms", "Time of the layer amid a zone, or a part of one"
    )
    zone_level: Array = stored(
        "trend_zone_level",
        "trend_facies parameter trend_zone",
        "1",
        "Departure of the facies from its line there",
    )
    drift: Record = nested(Drift, optional=True)

    @property
    def pooled_covariance(self) -> Array:
        """The covariance (3, 3) about the trends of all facies together."""
        return np.tensordot(self.shares, self.covariance, 1)

    def separation(self, post_stack: bool) -> Array:
        """How far apart (facies, facies) their impedances are, over the std of the scatter."""
        names = SeismicKind(post_stack).impedances
        weights = np.array([LOG_WEIGHTS[name] for name in names])
        root = np.linalg.cholesky(weights @ self.pooled_covariance @ weights.T)
        levels = np.linalg.solve(root, weights @ self.level.T)
        return np.linalg.norm(levels[:, None] - levels[..., None], axis=0)

    def means(self, places: Places) -> Array:
        """ln of the mean vp, vs and density of each facies (cdp, facies, 3, time)."""
        lines = self.level[..., None] + self.slope[..., None] * self._seconds(places)[:, None]
        by_zone = _at_layers(self.zone_level, self.zone_time, places)
        return lines + by_zone + _at_layers(self.curve, self.curve_time, places)[:, None]

    def mean_rock(self, places: Places) -> Array:
        """The same (cdp, 3, time) for the facies mixed in their shares, with no step at a zone."""
        level, slope = self.shares @ self.level, self.shares @ self.slope
        by_zone = _at_layers(np.tensordot(self.shares, self.zone_level, 1), self.zone_time, places)
        shared = _at_layers(self.curve, self.curve_time, places)
        return level[:, None] + slope[:, None] * self._seconds(places) + by_zone + shared

    def local_means(self, earth: Earth, block: Block) -> tuple[Array, Array]:
        """Both at the CDPs of a block, with the level that the wells near each give them."""
        places = self.frame.places(block.time, block.horizons)
        means, mean_rock = self.means(places), self.mean_rock(places)
        if not isinstance(self.drift, Drift):
            return means, mean_rock
        commonest = means[:, self.codes.searchsorted(self.drift.commonest)]
        off = self.drift.commonest_rock(earth, block.lines, block.time) - commonest
        return means + off[:, None], mean_rock + off

    def _seconds(self, places: Places) -> Array:
        """The burial (cdp, 1, time) in s from the middle of its range."""
        return (places.burial[:, None].clip(*self.burial_range) - self.burial_range.mean()) / 1000


def _at_layers(curves: Array, layer_time: Array, places: Places) -> Array:
    """Curves (..., layer) at some places (cdp, ..., time). Their end values are held."""
    return np.moveaxis(resample(places.layer_time, layer_time, curves), -2, 0)
