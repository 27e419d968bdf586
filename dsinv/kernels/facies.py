"""Run the chain of `kernels.beds` at each CDP of a block, and count what it visits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels import beds, sweeps
from dsinv.kernels.beds import FIT, MARGIN, PRIOR, ROWS, Chain, Facies
from dsinv.kernels.eights import WIDTH, all_of
from dsinv.kernels.jit import Floats, helper, kernel
from dsinv.kernels.vectors import flush_denormals, restore_mode


class Posterior(NamedTuple):
    """The log-probability of a sequence of facies at each CDP, as a quadratic about some steps.

    A contact's `step` meets the `pull`. Its `resolved` step is what overlaps with the others'.
    Both are given at knots, which are `knot_cells` apart, and are linear between them.
    """

    step: Floats  # (cdp, upper, lower, term, knot)
    resolved: Floats  # (cdp, upper, lower, term, knot)
    knot_cells: int
    overlap: Floats  # (term at p, term at q, lag q - p), with zero lag in the middle
    pull: Floats  # (cdp, term, cell): the slope of the log-likelihood, at `about`
    about: Floats  # (cdp, term, cell): resolved steps
    transitions: Floats  # (zone, upper, lower): ln of the prior chance, from cell to cell
    first: Floats  # (zone, facies): ln of the prior chance in the first cell
    zone: NDArray[np.int16]  # (cdp, cell)
    field: Floats  # (cdp, facies, cell): is added for each cell


class Schedule(NamedTuple):
    """The sweeps of one run of a chain."""

    heat: Floats  # (sweep): the power of the likelihood in those that warm up, each with a search
    counted: int  # the sweeps after those, whose sequences go into the means


class Visits(NamedTuple):
    """Means over the counted sweeps, and the last sequence."""

    probability: Floats  # (cdp, facies, cell)
    step: Floats  # (cdp, term, cell)
    resolved: Floats  # (cdp, term, cell)
    last: Facies  # (cdp, cell)


@helper
def _between_knots(knots: Floats, knot_cells: int, out: Floats) -> None:
    for knot in range((len(out) + knot_cells - 1) // knot_cells):
        here, change = knots[knot], (knots[knot + 1] - knots[knot]) / np.float32(knot_cells)
        part = out[knot * knot_cells : (knot + 1) * knot_cells]
        for cell in range(len(part)):
            part[cell] = here + change * np.float32(cell)


@helper
def _load_contacts(posterior: Posterior, cdp: int, chain: Chain, scratch: Floats) -> None:
    count, cells = posterior.field.shape[1:]
    zone, own = posterior.zone[cdp], posterior.overlap[:, :, posterior.overlap.shape[2] // 2]
    inner = slice(MARGIN, MARGIN + cells)
    for upper in range(count):
        for lower in range(count):
            if upper == lower:
                continue
            table = chain.contacts[upper, lower]
            fit, prior = table[FIT, inner], table[PRIOR, inner]
            fit[:] = 0
            for term in range(3):
                at = cdp, upper, lower, term
                _between_knots(posterior.resolved[at], posterior.knot_cells, table[term, inner])
                _between_knots(posterior.step[at], posterior.knot_cells, scratch)
                pull = posterior.pull[cdp, term]
                for cell in range(cells):
                    fit[cell] += scratch[cell] * pull[cell]
                for other in range(term + 1):
                    a, b = table[term, inner], table[other, inner]
                    factor = own[term, other] * np.float32(0.5 if other == term else 1)
                    for cell in range(cells):
                        fit[cell] -= factor * a[cell] * b[cell]
            for cell in range(cells):
                chances = posterior.transitions[zone[cell]]
                prior[cell] = chances[upper, lower] - chances[lower, lower]
            # The ends meet the margins, which are of facies zero, at no cost and with no step.
            table[:, MARGIN] = table[:, MARGIN + cells] = 0


@helper
def _load(posterior: Posterior, cdp: int, start: Facies, chain: Chain, scratch: Floats) -> None:
    """Put one CDP's posterior into the chain, at the sequence `start` (cell)."""
    _load_contacts(posterior, cdp, chain, scratch)
    count, cells = posterior.field.shape[1:]
    zone, field = posterior.zone[cdp], posterior.field[cdp]
    for facies in range(count):
        above, sums = 0.0, chain.cells[facies]
        for cell in range(cells):
            staying = posterior.transitions[zone[cell], facies, facies]
            above += field[facies, cell] + (staying if cell else posterior.first[zone[0], facies])
            sums[MARGIN + cell + 1] = above
        sums[MARGIN + cells + 1 :] = above

    chain.facies[:], chain.pull[:] = 0, 0
    about = posterior.about[cdp]
    for cell in range(cells):
        chain.facies[MARGIN + cell] = start[cell]
        if about[0, cell] or about[1, cell] or about[2, cell]:
            step = all_of(-about[0, cell]), all_of(-about[1, cell]), all_of(-about[2, cell])
            beds.take_off_pull(chain, step, MARGIN + cell)
        if cell and start[cell] != start[cell - 1]:
            beds.count_contact(chain, start[cell - 1], start[cell], MARGIN + cell, 1.0)


@helper
def _count(posterior: Posterior, cdp: int, chain: Chain, share: float, visits: Visits) -> None:
    facies = chain.facies[MARGIN:-MARGIN]
    for cell in range(len(facies)):
        visits.probability[cdp, facies[cell], cell] += share
        if cell and facies[cell] != facies[cell - 1]:
            upper, lower = facies[cell - 1], facies[cell]
            knot, beyond = divmod(cell, posterior.knot_cells)
            for term in range(3):
                steps = posterior.step[cdp, upper, lower, term]
                step = steps[knot] + (steps[knot + 1] - steps[knot]) * beyond / posterior.knot_cells
                visits.step[cdp, term, cell] += share * step
                resolved = chain.contacts[upper, lower, term, MARGIN + cell]
                visits.resolved[cdp, term, cell] += share * resolved


def new_chain(posterior: Posterior) -> Chain:
    """Allocate a chain for the traces of a posterior."""
    count, cells = posterior.field.shape[1], posterior.field.shape[2] + 2 * MARGIN
    lags = posterior.overlap.shape[2]
    reach = lags // 2 + WIDTH
    overlap = np.zeros((3, 3, lags + 2 * WIDTH), np.float32)
    overlap[..., WIDTH:-WIDTH] = posterior.overlap
    contacts = np.zeros((count, count, ROWS, cells), np.float32)
    contacts[:, :, PRIOR] = beds.NEVER
    rows = count * WIDTH + 2
    return Chain(
        contacts=contacts,
        cells=np.zeros((count, cells), np.float32),
        overlap=overlap,
        reach=reach,
        facies=np.zeros(cells, np.int8),
        pull=np.zeros((3, cells + overlap.shape[2]), np.float32),
        weights=np.zeros(rows * WIDTH, np.float32),
        row_sums=np.zeros(rows, np.float32),
        evidence=np.zeros(cells // WIDTH + 2, np.float32),
        marked=np.zeros(cells // WIDTH, np.int64),
        random=np.zeros(1, np.uint64),
    )


@kernel
def sample(
    posterior: Posterior,
    schedule: Schedule,
    runs: NDArray[np.int64],
    start: Facies,
    seeds: NDArray[np.uint64],
    chain: Chain,
) -> Visits:
    """Run each CDP's chain so many times (cdp), from `start` (cdp, cell) and with its seed (cdp).

    Each run goes on from the last. `chain` is from `new_chain`.
    """
    cdps, _, cells = posterior.field.shape
    visits = Visits(
        np.zeros(posterior.field.shape, np.float32),
        np.zeros((cdps, 3, cells), np.float32),
        np.zeros((cdps, 3, cells), np.float32),
        np.empty((cdps, cells), np.int8),
    )
    scratch, mode = np.empty(cells, np.float32), flush_denormals()
    for cdp in range(cdps):
        chain.random[0] = seeds[cdp]
        _load(posterior, cdp, start[cdp], chain, scratch)
        for _ in range(runs[cdp]):
            for heat in schedule.heat:
                sweeps.search(chain, np.float64(heat))
                sweeps.sweep(chain, np.float64(heat))
            for _ in range(schedule.counted):
                sweeps.sweep(chain, 1.0)
                _count(posterior, cdp, chain, 1 / (runs[cdp] * schedule.counted), visits)
        for cell in range(cells):
            visits.last[cdp, cell] = chain.facies[MARGIN + cell]
    restore_mode(mode)
    return visits
