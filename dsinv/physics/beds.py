"""Beds as a Markov chain down a trace: its rates from logs, and what those imply."""

from typing import NamedTuple

import numpy as np

from dsinv.physics.arrays import Array

# Contacts that are added to the logs' own, and spread over all pairs of facies. So one that no
# well met is rare, but not impossible.
_UNSEEN_CONTACTS = 2.0
# A zone's own beds are joined by so many with the rates of all zones, as a few wells meet few.
_BORROWED_BEDS = 4.0
# But by no more than so many ms of them, or thick beds would hide that the zones differ.
_LONGEST_BORROWED = 500.0


class BedCounts(NamedTuple):
    """What facies logs hold in each zone."""

    contacts: Array  # (zone, upper facies, lower facies): how many
    time: Array  # (zone, facies): ms

    @classmethod
    def of_log(cls, facies: Array, zone: Array, dt: float, shape: tuple[int, int]) -> "BedCounts":
        """Count in a log of facies numbers (time), which are negative where unknown.

        `zone` (time) numbers the zones, `dt` is in ms, and `shape` is the number of zones and of
        facies.
        """
        contacts, time = np.zeros((*shape, shape[1])), np.zeros(shape)
        known = facies >= 0
        np.add.at(time, (zone[known], facies[known]), dt)
        meet = known[:-1] & known[1:] & (facies[:-1] != facies[1:])
        np.add.at(contacts, (zone[1:][meet], facies[:-1][meet], facies[1:][meet]), 1)
        return cls(contacts, time)


def bed_rates(counts: BedCounts) -> Array:
    """Estimate the rates (zone, upper, lower) in 1/ms at which one facies gives way to another.

    Every facies must fill some time. The diagonal is zero. In the long run each zone's chain has
    the shares that the logs have there, drawn towards those of all zones.
    """
    contacts, time = counts.contacts.sum(axis=0), counts.time.sum(axis=0)
    if time.size == 1:
        return np.zeros_like(counts.contacts)
    beds = 1 + (contacts.sum(axis=0) + contacts.sum(axis=1)) / 2
    unseen = np.outer(beds, beds) * (1 - np.eye(len(beds)))
    overall = (contacts + _UNSEEN_CONTACTS * unseen / unseen.sum()) / time[:, None]
    borrowed_time = np.minimum(_BORROWED_BEDS / overall.sum(axis=1), _LONGEST_BORROWED)
    # A contact is the rarer in a zone, the longer the wells stayed above it without meeting it.
    rates = counts.contacts + borrowed_time[:, None] * overall
    rates /= (counts.time + borrowed_time)[..., None]
    # Few contacts say little of the shares: a facies that fills a zone has none there. So each
    # facies' beds are made thicker or thinner, until the chain has the shares of the logs.
    shares = counts.time + borrowed_time.max() * time / time.sum()
    shares /= shares.sum(axis=1, keepdims=True)
    return rates * (long_run_shares(rates) / shares)[..., None]


def long_run_shares(rates: Array) -> Array:
    """Compute the shares (..., facies) that a chain with these rates (..., upper, lower) fills."""
    size = rates.shape[-1]
    generator = rates - np.eye(size) * rates.sum(axis=-1, keepdims=True)
    # As much enters each facies as leaves it, and the added constant makes the shares sum to one.
    scale = rates.max() or 1.0
    system = generator.swapaxes(-1, -2) + scale
    return np.linalg.solve(system, np.full((*rates.shape[:-1], 1), scale))[..., 0].clip(0)


def transition_probabilities(rates: Array, dt: float) -> Array:
    """Compute the chance (..., upper, lower) of each facies `dt` ms below each other.

    Beds that are thinner than `dt` count as one step thick.
    """
    leaving = rates.sum(axis=-1, keepdims=True)
    staying = np.exp(-leaving * dt)
    return np.eye(rates.shape[-1]) * staying + (1 - staying) * rates / leaving.clip(1e-300)


def tilt_towards(wanted: Array, shares: Array) -> Array:
    """Compute the log-weight (cdp, facies, time) that takes a chain's `shares` to those `wanted`.

    It counts once in each correlation length of a facies. A chain that is weighted by 1 - 1/h has
    shares in proportion to h² times its own. The weight is under one, which is what a bed loses by
    going on for so long, so it can favour a facies but never sustain a bed.
    """
    root = np.sqrt(wanted / shares)
    return 1 - (shares * root).sum(axis=1, keepdims=True) / root
