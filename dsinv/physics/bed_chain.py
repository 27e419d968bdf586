"""Add facies to a Markov chain of beds, so that each has the share that is asked for."""

from typing import NamedTuple

import numpy as np

from dsinv.physics.arrays import Array

# A facies' share of a zone that it is kept out of. It is not zero, so that it has a logarithm.
_ABSENT_SHARE = 1e-9
_ABSENT_THICKNESS = 0.25  # ms: a bed of it that reaches such a zone ends within one sample
_RARE = 0.001  # share of the contacts that are let break a rule, as of brine upon gas
_THICKEST_COLUMN = 60.0  # ms of gas or oil on average, by default, however thick the sand


class BedChain(NamedTuple):
    """The chain of each zone, to which facies can be added. They are numbered after the others."""

    rates: Array  # (zone, upper facies, lower facies): 1/ms
    zone_shares: Array  # (zone, facies): those that the rates give in the long run
    shares: Array  # (facies): of all zones
    thickness: Array  # (facies): ms, the mean of its beds

    def interbedded(self, zone_shares: Array, thickness: Array, zone_weights: Array) -> "BedChain":
        """Add facies whose beds may lie anywhere among the others, which keep their proportions.

        `zone_shares` (zone, new facies) may be zero, and sum to less than one in each zone.
        `thickness` (new facies) is in ms. `zone_weights` (zone) are the zones' shares of the whole.
        """
        old, new = self.shares.size, thickness.size
        leaving = 1 / np.where(zone_shares > 0, thickness, _ABSENT_THICKNESS)
        added = zone_shares.clip(_ABSENT_SHARE)
        rest = 1 - added.sum(axis=1, keepdims=True)
        # Two facies meet as often one way up as the other, so the contacts change no share.
        beds_per_ms = added * leaving
        mutual = beds_per_ms[:, :, None] * added[:, None] * (1 - np.eye(new))
        mutual = np.minimum(mutual, mutual.swapaxes(1, 2))
        with_old = beds_per_ms - mutual.sum(axis=2)

        rates = np.pad(self.rates, [(0, 0), (0, new), (0, new)])
        rates[:, :old, old:] = (with_old / rest)[:, None]
        rates[:, old:, :old] = (with_old / added)[..., None] * self.zone_shares[:, None]
        rates[:, old:, old:] = mutual / added[..., None]
        shares, splitting = zone_weights @ added, zone_weights @ (with_old / rest).sum(axis=1)
        return BedChain(
            rates=rates,
            zone_shares=np.c_[rest * self.zone_shares, added],
            shares=np.r_[(1 - shares.sum()) * self.shares, shares],
            thickness=np.r_[1 / (1 / self.thickness + splitting), thickness],
        )

    def with_top_of(self, host: int, share: float, thickness: float | None = None) -> "BedChain":
        """Add a facies that takes a `share` of another from the top of its beds, as gas does.

        The two together have the beds and contacts that the `host` had, so the new beds' mean
        `thickness` in ms is at most the host's. By default about half of them end on the host, and
        the others fill it to its base.
        """
        leaving = self.rates[:, host].sum(axis=1)
        usual = np.maximum(2 * leaving / (1 + share), 1 / _THICKEST_COLUMN)
        ending = usual if thickness is None else np.maximum(1 / thickness, leaving)
        # The new beds start at the host's tops, and within it only if there are too few of those.
        at_tops = np.minimum(share * ending, (1 - _RARE) * leaving)
        within = share * ending - at_tops
        charged = np.divide(at_tops, leaving, out=np.zeros_like(leaving), where=leaving > 0)

        rates = np.pad(self.rates, [(0, 0), (0, 1), (0, 1)])
        rates[:, -1] = rates[:, host]
        rates[:, :, -1] = charged[:, None] * rates[:, :, host]
        rates[:, :, host] *= 1 - charged[:, None]
        rates[:, -1, host] = ending - leaving + _RARE * ending
        rates[:, host, -1] = (within + share * _RARE * ending) / (1 - share)

        def parted(shares: Array) -> Array:
            both = np.concatenate([shares, share * shares[..., [host]]], axis=-1)
            both[..., host] *= 1 - share
            return both

        weights = self.zone_shares[:, host]
        new_thickness = np.r_[self.thickness, 1 / np.average(ending, weights=weights)]
        new_thickness[host] /= 1 + self.thickness[host] * np.average(
            within / (1 - share), weights=weights
        )
        return BedChain(rates, parted(self.zone_shares), parted(self.shares), new_thickness)
