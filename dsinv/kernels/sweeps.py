"""The order in which a chain of `kernels.beds` makes its moves."""

import numpy as np

from dsinv.kernels.beds import Chain, evidence_in, move, uniform
from dsinv.kernels.eights import WIDTH
from dsinv.kernels.jit import uncounted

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
        for lower in range(upper + 1, min(upper + 1 + _PARTNERS, found)):
            tops, bases = chain.marked[upper], chain.marked[lower]
            if bases - tops > WIDTH and move(chain, tops, bases, heat) > 2:
                break
