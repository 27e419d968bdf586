"""Put a facies that no well met among the trends of the others."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsinv.facies.trends.rock_trends import Origin, RockTrends
from dsinv.physics.arrays import Array
from dsinv.physics.bed_chain import BedChain


class AddedRock(NamedTuple):
    """One facies' part of `RockTrends`, but for its beds."""

    code: int
    origin: Origin
    level: Array  # (3)
    slope: Array  # (3)
    zone_level: Array  # (3, zone)
    covariance: Array  # (3, 3)


def two_way_time(thickness: float, vp: float) -> float:
    """The ms that a bed of `thickness` m takes up, at `vp` m/s."""
    return 2000 * thickness / vp


def chain_of(trends: RockTrends) -> BedChain:
    """All that the trends say of the beds."""
    return BedChain(trends.rates, trends.zone_shares, trends.shares, trends.thickness)


def with_rocks(trends: RockTrends, rocks: list[AddedRock], chain: BedChain) -> RockTrends:
    """The trends with more facies, in the order of all codes. The `chain` has the new ones last."""
    codes = np.r_[trends.codes, [rock.code for rock in rocks]]
    order = codes.argsort()
    return replace(
        trends,
        codes=codes[order],
        origin=np.array([*trends.origin, *(rock.origin.value for rock in rocks)], object)[order],
        level=np.r_[trends.level, [rock.level for rock in rocks]][order],
        slope=np.r_[trends.slope, [rock.slope for rock in rocks]][order],
        zone_level=np.r_[trends.zone_level, [rock.zone_level for rock in rocks]][order],
        covariance=np.r_[trends.covariance, [rock.covariance for rock in rocks]][order],
        shares=chain.shares[order],
        zone_shares=chain.zone_shares[:, order],
        rates=chain.rates[:, order][:, :, order],
        thickness=chain.thickness[order],
    )
