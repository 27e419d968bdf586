"""The probability of each facies: a chain at each CDP, and then one that heeds its neighbours'."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsinv.facies.joint.neighbours import AROUND, Neighbours
from dsinv.facies.joint.posterior import FaciesPosterior
from dsinv.kernels import facies as kernels
from dsinv.physics.arrays import Array, packed

# The first chain starts with the likelihood to so low a power that the strongest contact is worth
# this much log-probability, about what a bed costs. Any hotter, it would fit side lobes with beds.
_FIRST_WORTH = 8.0
_HEATING = 1.6  # from each sweep to the next
_WARMING_SWEEPS = (4, 14)  # the least and the most
_FIRST_COUNTED = 2  # sweeps: few are enough, as nine CDPs pool them
_SECOND = kernels.Schedule(heat=np.ones(1, np.float32), counted=8)
_REALISATION = kernels.Schedule(heat=np.array([0.25, 0.4, 0.6, 1, 1], np.float32), counted=1)

_SAME_BED = 0.9  # the chance that a bed goes on to the next CDP, where their stacks are alike
# The power of what the neighbours say. They share the scatter of the rock with the CDP itself, so
# part of their evidence is counted already.
_NEWS = 0.5
_SECOND_WEIGHT = 4.0  # of the second chain in the result, beside one for each first chain
# The chances that all contacts are a cell higher than the seismic puts them, there, or a cell
# lower. A wavelet's phase trades off against its delay, so no tie is more exact.
_MISTIE = (0.15, 0.7, 0.15)

_FIRST_CHAIN, _SECOND_CHAIN, _REALISATIONS = range(3)  # each has random numbers of its own
# Odd numbers with well-mixed bits, which spread a CDP's lines and a chain's number over all seeds.
_MIXERS = np.array([0xD1342543DE82EF95, 0xAF251AF3B0F025B5, 0xF1357AEA2E62A9C5], np.uint64)


@dataclass(frozen=True)
class SampledFacies:
    """What the chains of a block found."""

    probability: Array  # (cdp, facies, cell)
    visits: kernels.Visits  # of the second chains
    tied: kernels.Posterior  # that those drew from


def sample_facies(
    posterior: FaciesPosterior, neighbours: Neighbours, ties: Array, chains: int
) -> SampledFacies:
    """Find the facies of a block, with `ties` (cdp, neighbour, time), by `chains` runs at a CDP."""
    lines = posterior.block.lines
    # A CDP without neighbours, as at a well, makes their runs itself.
    runs = chains * np.where((neighbours.number < 0).all(axis=1), 1 + len(AROUND), 1)
    shares = posterior.prior_shares
    first = _run(
        posterior.about(None),
        _warming(posterior.strongest_contact),
        runs,
        start=shares.argmax(axis=1),
        seeds=_seeds(lines, _FIRST_CHAIN),
    )
    around, tie = neighbours.tied_sum(first.probability, ties)
    pooled = around + first.probability

    # The neighbours' odds over the prior's count once for each bed, not once for each cell.
    odds = around / np.maximum(tie * shares, np.float32(1e-12))
    field = np.log(1 - _SAME_BED + _SAME_BED * odds) * (tie * (_NEWS / len(AROUND)))
    field /= posterior.correlation_cells[:, None]
    tied = posterior.about(first)
    tied = tied._replace(field=packed(tied.field + field))
    # The less its neighbours say, as between faults, the more a CDP must find out for itself.
    runs = chains * ((1 + len(AROUND)) // (1 + tie.mean(axis=(1, 2), dtype=float))).astype(int)
    second = _run(tied, _SECOND, runs, pooled.argmax(axis=1), _seeds(lines, _SECOND_CHAIN))

    probability = (_SECOND_WEIGHT * second.probability + pooled) / (_SECOND_WEIGHT + 1 + tie)
    return SampledFacies(probability, second, tied)


def draw_facies(sampled: SampledFacies, lines: Array, seed: int, number: int) -> kernels.Visits:
    """One more sequence at each CDP, with these lines (cdp, 2)."""
    seeds = _seeds(lines, (seed << 32) + _REALISATIONS + number)
    return _run(sampled.tied, _REALISATION, np.ones(len(lines), int), sampled.visits.last, seeds)


def with_mistie(probability: Array) -> Array:
    """Probabilities (cdp, facies, cell) with the doubt about the time of the whole trace."""
    return ndimage.convolve1d(probability, _MISTIE, mode="nearest")


def _run(
    posterior: kernels.Posterior,
    schedule: kernels.Schedule,
    runs: Array,
    start: Array,
    seeds: Array,
) -> kernels.Visits:
    chain = kernels.new_chain(posterior)
    return kernels.sample(
        posterior, schedule, packed(runs, np.int64), packed(start, np.int8), seeds, chain
    )


def _warming(strongest_contact: float) -> kernels.Schedule:
    lowest = _FIRST_WORTH / max(strongest_contact, _FIRST_WORTH)
    sweeps = int(np.clip(1 + math.ceil(-math.log(lowest, _HEATING)), *_WARMING_SWEEPS))
    return kernels.Schedule(np.geomspace(lowest, 1, sweeps).astype(np.float32), _FIRST_COUNTED)


def _seeds(lines: Array, chain: int) -> Array:
    """A seed for each CDP that depends on its lines alone, and so not on the tiles."""
    numbers = np.c_[
        lines.round().astype(np.int64).view(np.uint64), np.full(len(lines), chain, "u8")
    ]
    return packed((numbers * _MIXERS).sum(axis=1), np.uint64)
