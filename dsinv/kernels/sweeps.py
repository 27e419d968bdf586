"""The order in which a chain of `kernels.beds` makes its moves."""

import numpy as np

from dsinv.kernels.beds import Chain, evidence_in, move, uniform
from dsinv.kernels.eights import WIDTH
from dsinv.kernels.jit import inlined, uncounted

_WIDEST_GAP = 5  # ranges from a bed's top to its base, in a sweep
_LEAST_EVIDENCE = 1.0  # in log-likelihood, of a range that the search looks at
_PARTNERS = 6  # such ranges below one, that are tried as the base of its bed


@uncounted
def sweep(chain: Chain, heat: float) -> None:
    """Go down the trace once, with the likelihood raised to the power `heat`.

    The ranges do not depend on the sequence, so a sweep keeps the posterior as it is.
    """
    last = chain.facies.size - WIDTH
    for tops in range(1 + int(uniform(chain.random) * WIDTH), last + 1, WIDTH):
        for gap in (0, 1, 2 + int(uniform(chain.random) * (_WIDEST_GAP - 1))):
            if tops + WIDTH * gap <= last:
                move(chain, tops, tops + WIDTH * gap, heat)


@uncounted
def search(chain: Chain, heat: float) -> None:
    """Make the moves between ranges that hold a contact or call for one, however far apart.

    This finds and removes beds that are too thick for a sweep. Its ranges depend on the sequence,
    so it only serves to bring the chain near the posterior's peak.
    """
    starts = range(1 + int(uniform(chain.random) * WIDTH), chain.facies.size - WIDTH + 1, WIDTH)
    evidence, count = chain.evidence, len(starts)
    for number, first in enumerate(starts):
        evidence[1 + number] = evidence_in(chain, first)
    evidence[0] = evidence[count + 1] = 0
    found = 0
    for number, first in enumerate(starts):
        above, here, below = evidence[number], evidence[number + 1], evidence[number + 2]
        is_peak = (here >= above or above == np.inf) and (here >= below or below == np.inf)
        if is_peak and here > _LEAST_EVIDENCE:
            chain.marked[found] = first
            found += 1
    for upper in range(found):
        for lower in range(upper + 1, found):
            tops, bases = chain.marked[upper], chain.marked[lower]
            if lower > upper + _PARTNERS:
                # Farther apart, only an end of a bed that is too thick for its facies is tried.
                if not _another_is_likelier(chain, tops + WIDTH, bases):
                    break
                ends = (tops - starts.start) // WIDTH, (bases - starts.start) // WIDTH
                if max(evidence[1 + ends[0]], evidence[1 + ends[1]]) < np.inf:
                    continue
            tops, bases = _past_thin_beds(chain, tops, 1), _past_thin_beds(chain, bases, -1)
            if bases - tops > WIDTH and move(chain, tops, bases, heat) > 2:
                break


@inlined
def _past_thin_beds(chain: Chain, first: int, direction: int) -> int:
    """Shift a range down or up to hold one contact, or a thin bed would lock a thick one in."""
    count = upper = lower = 0
    for cell in range(first, first + WIDTH):
        if chain.facies[cell] != chain.facies[cell - 1]:
            count, upper, lower = count + 1, upper or cell, cell
    if count < 2:
        return first
    return lower if direction > 0 else upper - WIDTH + 1


@inlined
def _another_is_likelier(chain: Chain, top: int, base: int) -> bool:
    """Whether the prior prefers another facies between two contacts than the one at the top."""
    own = chain.cells[chain.facies[top], base] - chain.cells[chain.facies[top], top]
    for facies in range(len(chain.cells)):
        if chain.cells[facies, base] - chain.cells[facies, top] > own:
            return True
    return False
