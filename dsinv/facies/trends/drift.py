"""How the facies' rock and their shares drift from well to well, layer by layer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsinv.earth.model import Earth
from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array
from dsinv.physics.wells import resample

# The weight of the wells' own beds in a layer's shares, beside the zone's. So a facies that no well
# met in that layer keeps a quarter of its chance, which any clear reflection outweighs.
_OF_WELLS = 0.75


@dataclass(frozen=True)
class Drift(Record):
    """The smoothed beds of each well, which the background's weights carry between the wells."""

    well_names: Array = stored("drift_well", "drift_well", "1", "Name of a well that counts")
    codes: Array = stored(
        "drift_facies", "drift_facies", "1", "Code of a facies whose share drifts"
    )
    commonest: int = stored("drift_commonest", "", "1", "Code of the commonest that they met")
    time: Array = stored("drift_time", "drift_time", "ms", "Two-way time")
    shares: Array = stored(
        "drift_share",
        "drift_well drift_facies drift_time",
        "1",
        "Smoothed share of the facies, less its share of the zone",
    )
    of_beds: Array = stored(
        "drift_of_beds",
        "drift_well parameter drift_time",
        "1",
        "Smoothed departure of the well's facies from the commonest, in ln vp, vs and density",
    )

    def without(self, names: Sequence[str]) -> "Drift":
        """That of the other wells, if there are any."""
        kept = np.isin(self.well_names, names, invert=True)
        if not kept.any():
            return self
        return replace(
            self,
            well_names=self.well_names[kept],
            shares=self.shares[kept],
            of_beds=self.of_beds[kept],
        )

    def with_parts_of(self, host: int, parts: Mapping[int, float]) -> "Drift":
        """The same where facies of other codes each fill a part of one, and so drift with it."""
        if host not in self.codes:
            return self
        row = self.codes.tolist().index(host)
        shares = self.shares[:, [row]] * np.c_[list(parts.values())]
        kept = np.where(self.codes == host, 1 - sum(parts.values()), 1)[:, None] * self.shares
        codes = np.r_[self.codes, list(parts)]
        order = codes.argsort()
        return replace(self, codes=codes[order], shares=np.hstack([kept, shares])[:, order])

    def commonest_rock(self, earth: Earth, lines: Array, time: Array) -> Array:
        """ln of vp, vs and density (cdp, 3, time) of that facies, at lines (cdp, 2) and ms.

        It is the background without the other beds, so a sand is not smeared around its well.
        """
        background = earth.background.of_wells(self.well_names.tolist())
        logs = background.logs - resample(background.time, self.time, self.of_beds)
        return replace(background, logs=logs).at(earth.structure, earth.velocity, lines, time)

    def local_shares(
        self, earth: Earth, lines: Array, time: Array, codes: Array, of_zone: Array
    ) -> Array:
        """The shares (cdp, facies, time) of some `codes`, given those `of_zone` on the same axes.

        A stated facies keeps its share of the zone.
        """
        background = earth.background.of_wells(self.well_names.tolist())
        at_wells = resample(background.time, self.time, self.shares)
        more = np.zeros_like(of_zone)
        more[:, np.isin(codes, self.codes)] = background.blend(
            at_wells, earth.structure, lines, time, None
        )
        return of_zone + _OF_WELLS * np.maximum(more, -of_zone)
