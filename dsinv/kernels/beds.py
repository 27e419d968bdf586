"""Draw sequences of facies down a trace from their posterior, by redrawing one bed at a time.

A trace is a column of cells, and contact p lies above cell p. A contact between two facies has a
step z of three terms. With the rock inside the beds integrated out, the log-probability of a
sequence is a sum over its cells, its contacts, and its pairs of contacts:

    sum of cell[facies, p]  +  sum of (prior + heat * fit)[upper, lower, p]
                            +  heat * sum of z(p)' (pull(p) - sum of overlap(p - q) z(q) / 2)

A move takes two ranges of eight contacts. It weighs every sequence that has at most one contact in
each range and none between them, and draws one. So a bed is made, removed, moved, thickened or
given another facies in one move, which is a Gibbs step and is never rejected.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.eights import WIDTH, all_of, exp, larger, largest, read, read_one, total, write
from dsinv.kernels.jit import Floats, inlined, uncounted
from dsinv.kernels.vectors import Vector, multiply_add

Facies = NDArray[np.int8]
Terms = tuple[Vector, Vector, Vector]

FIT, PRIOR, ROWS = 3, 4, 5  # the rows of a contact's table that follow the three of its step
# Cells of no weight at each end of a trace, so that every true cell is inside some move.
MARGIN = 2 * WIDTH
NEVER = np.float32(-1e30)
_NEGLIGIBLE = np.float32(-16)  # a row of sequences this much less probable than the best is skipped
# Added to the sequences of a row. From element WIDTH - 1 - n on, it forbids the first n + 1.
_BASE_ABOVE_TOP = np.r_[np.full(WIDTH, NEVER), np.zeros(WIDTH)].astype(np.float32)


class Chain(NamedTuple):
    """One trace's posterior, and the sequence that its chain has reached."""

    contacts: Floats  # (upper, lower, ROWS, cell); `FIT` includes the step's overlap with itself
    cells: Floats  # (facies, cell): the sum of the cells' terms above each contact
    overlap: Floats  # (term at p, term at q, reach + q - p), with eight zeros at each end
    reach: int
    facies: Facies  # (cell)
    pull: Floats  # (term, reach + cell): less the overlap with each contact of `facies`
    weights: Floats  # scratch: of a move's sequences, in rows of eight
    row_sums: Floats  # scratch
    evidence: Floats  # scratch: of each range, and one more at each end
    marked: NDArray[np.int64]  # scratch: the first contacts of some ranges
    random: NDArray[np.uint64]  # (1): the state of the generator


@inlined
def uniform(state: NDArray[np.uint64]) -> float:
    """Draw from 0 up to 1, by Steele, Lea and Flood's SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inlined
def _table(chain: Chain, upper: int, lower: int, contact: int) -> int:
    """The flat index of a contact's first row."""
    return (upper * chain.contacts.shape[1] + lower) * ROWS * chain.facies.size + contact


@inlined
def _terms(array: Floats, first: int, row: int) -> Terms:
    return read(array, first), read(array, first + row), read(array, first + 2 * row)


@inlined
def _one_step(array: Floats, index: int, row: int) -> Terms:
    return read_one(array, index), read_one(array, index + row), read_one(array, index + 2 * row)


@inlined
def _dot(a: Terms, b: Terms) -> Vector:
    return multiply_add(a[0], b[0], multiply_add(a[1], b[1], a[2] * b[2]))


@inlined
def _overlap(chain: Chain, step: Terms, lag: int) -> Terms:
    """The overlap of one step with each term at eight contacts, from `lag` cells below it on."""
    row = chain.overlap.shape[2]
    first = min(max(chain.reach + lag, 0), row - WIDTH)
    return (
        _dot(step, _terms(chain.overlap, first, 3 * row)),
        _dot(step, _terms(chain.overlap, first + row, 3 * row)),
        _dot(step, _terms(chain.overlap, first + 2 * row, 3 * row)),
    )


@inlined
def take_off_pull(chain: Chain, step: Terms, contact: int) -> None:
    """Subtract the overlap of a step at a contact from the pull on all others."""
    row = chain.pull.shape[1]
    for lag in range(WIDTH - chain.reach, chain.reach - WIDTH + 1, WIDTH):
        change, first = _overlap(chain, step, lag), chain.reach + contact + lag
        write(chain.pull, first, read(chain.pull, first) - change[0])
        write(chain.pull, first + row, read(chain.pull, first + row) - change[1])
        write(chain.pull, first + 2 * row, read(chain.pull, first + 2 * row) - change[2])


@inlined
def count_contact(chain: Chain, upper: int, lower: int, contact: int, sign: float) -> None:
    """Bring the pull up to date with a contact that is added (+1) or removed (-1)."""
    step = _one_step(chain.contacts, _table(chain, upper, lower, contact), chain.facies.size)
    factor = all_of(sign)
    take_off_pull(chain, (factor * step[0], factor * step[1], factor * step[2]), contact)


@inlined
def _pull_without(chain: Chain, first: int, old_top: int, old_base: int) -> Terms:
    """The pull at eight contacts, if the two old ones were not there. Zero stands for none."""
    pull = _terms(chain.pull, chain.reach + first, chain.pull.shape[1])
    for old in (old_top, old_base):
        if old:
            index = _table(chain, chain.facies[old - 1], chain.facies[old], old)
            step = _one_step(chain.contacts, index, chain.facies.size)
            own = _overlap(chain, step, first - old)
            pull = pull[0] + own[0], pull[1] + own[1], pull[2] + own[2]
    return pull


@inlined
def _alone(chain: Chain, upper: int, lower: int, first: int, pull: Terms, heat: Vector) -> Vector:
    """The log-probability that a contact adds at each of eight places."""
    index, row = _table(chain, upper, lower, first), chain.facies.size
    fit = _dot(_terms(chain.contacts, index, row), pull) + read(chain.contacts, index + FIT * row)
    cells = read(chain.cells, upper * row + first) - read(chain.cells, lower * row + first)
    return multiply_add(heat, fit, read(chain.contacts, index + PRIOR * row) + cells)


@inlined
def _weigh(chain: Chain, tops: int, bases: int, old_top: int, old_base: int, heat: Vector) -> float:
    """Write the log-probabilities of a move's sequences to `chain.weights`, and return the best.

    Row `facies * WIDTH + top` holds each base of that bed. The last two rows hold the sequences
    with no bed: a single contact in either range, or none at all in the first element.
    """
    upper, lower = chain.facies[tops - 1], chain.facies[bases + WIDTH - 1]
    at_tops = _pull_without(chain, tops, old_top, old_base)
    at_bases = _pull_without(chain, bases, old_top, old_base)
    count, row, never = len(chain.cells), chain.facies.size, all_of(NEVER)
    first = second = never
    if upper != lower:
        first = _alone(chain, upper, lower, tops, at_tops, heat)
        second = _alone(chain, upper, lower, bases, at_bases, heat) if bases > tops else never
    write(chain.weights, count * WIDTH * WIDTH, first)
    write(chain.weights, (count * WIDTH + 1) * WIDTH, second)
    best = larger(first, second)
    if upper == lower:
        chain.weights[count * WIDTH * WIDTH], best = 0, all_of(0.0)
    for bed in range(count):
        if bed in (upper, lower):
            continue
        write(chain.row_sums, 0, _alone(chain, upper, bed, tops, at_tops, heat))
        of_base = _alone(chain, bed, lower, bases, at_bases, heat)
        base = _terms(chain.contacts, _table(chain, bed, lower, bases), row)
        for top in range(WIDTH):
            step = _one_step(chain.contacts, _table(chain, upper, bed, tops + top), row)
            shared = _dot(base, _overlap(chain, step, bases - tops - top))
            both = read_one(chain.row_sums, top) + of_base - heat * shared
            if bases == tops:
                both = both + read(_BASE_ABOVE_TOP, WIDTH - 1 - top)
            write(chain.weights, (bed * WIDTH + top) * WIDTH, both)
            best = larger(both, best)
    return largest(best)


@inlined
def _draw(chain: Chain, upper: int, lower: int, best: float) -> int:
    """Draw the index of one of the sequences in `chain.weights`."""
    rows, so_far = len(chain.cells) * WIDTH + 2, np.float32(0)
    for row in range(rows):
        bed = row // WIDTH
        if bed not in (upper, lower):
            relative = read(chain.weights, row * WIDTH) - all_of(best)
            if largest(relative) > _NEGLIGIBLE:
                weights = exp(relative)
                write(chain.weights, row * WIDTH, weights)
                so_far += total(weights)
        chain.row_sums[row] = so_far
    wanted, row = (1 - uniform(chain.random)) * so_far, 0
    while chain.row_sums[row] < wanted and row < rows - 1:
        row += 1
    # Within the row, a new draw is safe from the rounding of the sums before it.
    wanted = uniform(chain.random) * total(read(chain.weights, row * WIDTH))
    chosen = row * WIDTH
    for index in range(row * WIDTH, (row + 1) * WIDTH):
        if chain.weights[index] > 1e-9:
            chosen, wanted = index, wanted - chain.weights[index]
            if wanted < 0:
                break
    return chosen


@inlined
def _redraw(chain: Chain, tops: int, bases: int, old_top: int, old_base: int, heat: float) -> None:
    """One move, whose ranges start at `tops` and `bases`, and hold the old contacts."""
    facies, end = chain.facies, bases + WIDTH - 1
    upper, lower = facies[tops - 1], facies[end]
    best = _weigh(chain, tops, bases, old_top, old_base, all_of(heat))
    row, lane = divmod(_draw(chain, upper, lower, best), WIDTH)
    bed, top, base = row // WIDTH, tops + row % WIDTH, bases + lane
    if bed == len(chain.cells):
        bed, top, base = upper, tops, (bases if row % WIDTH else tops) + lane
    new_top, new_base = bed != upper, bed != lower
    for old in (old_top, old_base):
        if not old:
            continue
        if new_top and old == top and facies[old - 1] == upper and facies[old] == bed:
            new_top = False
        elif new_base and old == base and facies[old - 1] == bed and facies[old] == lower:
            new_base = False
        else:
            count_contact(chain, facies[old - 1], facies[old], old, -1.0)
    if new_top:
        count_contact(chain, upper, bed, top, 1.0)
    if new_base:
        count_contact(chain, bed, lower, base, 1.0)
    if old_top or bed != upper:
        for cell in range(tops, end):
            facies[cell] = upper if cell < top else bed if cell < base else lower


@uncounted
def move(chain: Chain, tops: int, bases: int, heat: float) -> int:
    """Make the move with these ranges, if the sequence is among its own. Return its contacts."""
    facies, found, first, second = chain.facies, 0, 0, 0
    for cell in range(tops, bases + WIDTH):
        if facies[np.uint64(cell)] != facies[np.uint64(cell - 1)]:
            found += 1
            first, second = (first, cell) if first else (cell, 0)
    in_tops, in_bases = first < tops + WIDTH, max(first, second) >= bases
    if (in_tops and in_bases) if found == 2 else found < 2 and (in_tops or in_bases):
        _redraw(chain, tops, bases, first, second, heat)
    return found


@inlined
def evidence_in(chain: Chain, first: int) -> float:
    """How much one more contact in a range could raise the log-likelihood, if it holds none."""
    host, row = chain.facies[first - 1], chain.facies.size
    for cell in range(first, first + WIDTH):
        if chain.facies[cell] != host or cell in (MARGIN, row - MARGIN):
            return np.inf
    pull, best = _terms(chain.pull, chain.reach + first, chain.pull.shape[1]), all_of(NEVER)
    for other in range(len(chain.cells)):
        if other != host:
            for index in (_table(chain, host, other, first), _table(chain, other, host, first)):
                fit = read(chain.contacts, index + FIT * row)
                best = larger(_dot(_terms(chain.contacts, index, row), pull) + fit, best)
    return largest(best)
