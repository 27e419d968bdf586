"""Cholesky solver for symmetric banded systems, one system in each vector lane.

Rows are taken four at a time, so that a 4 x 4 block of sums stays in registers. A matrix with
`reach` blocks left of the diagonal block is stored as one panel per four rows: element
(4 * panel + a, 4 * (panel - reach) + c) is at `panel_start(panel, reach) + 4 * c + a`. Elements
left of the first column are zero. A matrix that all lanes share is a 1-D array in the same order.
A quad is four consecutive vectors.
"""

import numpy as np

from dsinv.kernels.jit import Floats, in_place, inlined, uncounted
from dsinv.kernels.vectors import (
    LANES,
    REGISTERS,
    Vector,
    flush_denormals,
    load,
    multiply_add,
    restore_mode,
    splat,
    sqrt,
    store,
    workspace,
)

Quad = tuple[Vector, Vector, Vector, Vector]


def blocks(count: int) -> int:
    """Return how many blocks of four hold `count` rows or off-diagonals."""
    return -(-count // 4)


def matrix_workspace(panels: int, reach: int) -> Floats:
    """Allocate a zeroed banded matrix for each lane."""
    return workspace(16 * (reach + 1) * panels)


@inlined
def panel_start(panel: int, reach: int) -> int:
    """Return the index in a matrix workspace of a panel's first element."""
    return 16 * (reach + 1) * panel


@inlined
def load_quad(array: Floats, index: int) -> Quad:
    """Read four vectors, from `index` on."""
    return (
        load(array, index),
        load(array, index + 1),
        load(array, index + 2),
        load(array, index + 3),
    )


@inlined
def store_quad(array: Floats, index: int, quad: Quad) -> None:
    """Write four vectors, from `index` on."""
    store(array, index, quad[0])
    store(array, index + 1, quad[1])
    store(array, index + 2, quad[2])
    store(array, index + 3, quad[3])


@inlined
def zero_quad() -> Quad:
    """Return four vectors of zeros."""
    zero = splat(0.0)
    return zero, zero, zero, zero


@inlined
def add_scaled(total: Quad, quad: Quad, factor: Vector) -> Quad:
    """Return total + quad * factor."""
    return (
        multiply_add(quad[0], factor, total[0]),
        multiply_add(quad[1], factor, total[1]),
        multiply_add(quad[2], factor, total[2]),
        multiply_add(quad[3], factor, total[3]),
    )


@inlined
def _remainder(array: Floats, index: int, sums: Quad, factor: Vector) -> Quad:
    """Return (array[index : index + 4] - sums) * factor."""
    a0, a1, a2, a3 = load_quad(array, index)
    s0, s1, s2, s3 = sums
    return (a0 - s0) * factor, (a1 - s1) * factor, (a2 - s2) * factor, (a3 - s3) * factor


@inlined
def _two_columns(
    left: Floats, i: int, left_step: int, right: Floats, j: int, right_step: int, count: int
) -> tuple[Quad, Quad]:
    """Return the first two columns of `outer_sums`."""
    s0 = s1 = zero_quad()
    for k in range(count):
        rows = load_quad(left, i + k * left_step)
        s0 = add_scaled(s0, rows, load(right, j + k * right_step))
        s1 = add_scaled(s1, rows, load(right, j + k * right_step + 1))
    return s0, s1


@inlined
def outer_sums(
    left: Floats, i: int, left_step: int, right: Floats, j: int, right_step: int, count: int
) -> tuple[Quad, Quad, Quad, Quad]:
    """Sum `count` outer products of quads, which start at `i` and `j`, into four columns."""
    if REGISTERS < 32:  # sixteen sums would leave none for their factors
        s0, s1 = _two_columns(left, i, left_step, right, j, right_step, count)
        s2, s3 = _two_columns(left, i, left_step, right, j + 2, right_step, count)
        return s0, s1, s2, s3
    s0 = s1 = s2 = s3 = zero_quad()
    for k in range(count):
        rows = load_quad(left, i + k * left_step)
        columns = load_quad(right, j + k * right_step)
        s0 = add_scaled(s0, rows, columns[0])
        s1 = add_scaled(s1, rows, columns[1])
        s2 = add_scaled(s2, rows, columns[2])
        s3 = add_scaled(s3, rows, columns[3])
    return s0, s1, s2, s3


@uncounted
def factorise(matrix: Floats, diagonal: Floats, reach: int, lower: Floats) -> None:
    """Write to `lower` the Cholesky factor of matrix + diag(diagonal), its pivots inverted.

    A lane that is not positive definite becomes NaN.
    """
    one = splat(1.0)
    for panel in range(len(diagonal) // 4):
        start = panel_start(panel, reach)
        for block in range(max(0, reach - panel), reach):
            block_start = start + 16 * block
            pivots = panel_start(panel - reach + block, reach) + 16 * reach
            s0, s1, s2, s3 = outer_sums(lower, start, 4, lower, pivots - 16 * block, 4, 4 * block)
            c0 = _remainder(matrix, block_start, s0, load(lower, pivots))
            s1 = add_scaled(s1, c0, load(lower, pivots + 1))
            s2 = add_scaled(s2, c0, load(lower, pivots + 2))
            s3 = add_scaled(s3, c0, load(lower, pivots + 3))
            c1 = _remainder(matrix, block_start + 4, s1, load(lower, pivots + 5))
            s2 = add_scaled(s2, c1, load(lower, pivots + 6))
            s3 = add_scaled(s3, c1, load(lower, pivots + 7))
            c2 = _remainder(matrix, block_start + 8, s2, load(lower, pivots + 10))
            s3 = add_scaled(s3, c2, load(lower, pivots + 11))
            store_quad(lower, block_start, c0)
            store_quad(lower, block_start + 4, c1)
            store_quad(lower, block_start + 8, c2)
            store_quad(
                lower,
                block_start + 12,
                _remainder(matrix, block_start + 12, s3, load(lower, pivots + 15)),
            )

        block_start = start + 16 * reach
        s0, s1, s2, s3 = outer_sums(lower, start, 4, lower, start, 4, 4 * reach)
        d0, d1, d2, d3 = load_quad(diagonal, 4 * panel)
        p0 = one / sqrt(load(matrix, block_start) + d0 - s0[0])
        c0 = _remainder(matrix, block_start, s0, p0)
        s1, s2, s3 = add_scaled(s1, c0, c0[1]), add_scaled(s2, c0, c0[2]), add_scaled(s3, c0, c0[3])
        p1 = one / sqrt(load(matrix, block_start + 5) + d1 - s1[1])
        c1 = _remainder(matrix, block_start + 4, s1, p1)
        s2, s3 = add_scaled(s2, c1, c1[2]), add_scaled(s3, c1, c1[3])
        p2 = one / sqrt(load(matrix, block_start + 10) + d2 - s2[2])
        l32 = (load(matrix, block_start + 11) - s2[3]) * p2
        p3 = one / sqrt(load(matrix, block_start + 15) + d3 - multiply_add(l32, l32, s3[3]))
        store_quad(lower, block_start, (p0, c0[1], c0[2], c0[3]))
        store(lower, block_start + 5, p1)
        store(lower, block_start + 6, c1[2])
        store(lower, block_start + 7, c1[3])
        store(lower, block_start + 10, p2)
        store(lower, block_start + 11, l32)
        store(lower, block_start + 15, p3)


@uncounted
def substitute(lower: Floats, reach: int, x: Floats) -> None:
    """Replace the right-hand side `x` by the solution, given the factor."""
    panels, one = len(x) // 4, splat(1.0)
    for panel in range(panels):
        start, first = panel_start(panel, reach), 4 * (panel - reach)
        even = odd = zero_quad()  # two sums, so that neither waits for its last term
        for c in range(max(0, -first), 4 * reach, 2):
            even = add_scaled(even, load_quad(lower, start + 4 * c), load(x, first + c))
            odd = add_scaled(odd, load_quad(lower, start + 4 * c + 4), load(x, first + c + 1))
        block_start = start + 16 * reach
        b0, b1, b2, b3 = _remainder(x, 4 * panel, add_scaled(even, odd, one), one)
        p0, l10, l20, l30 = load_quad(lower, block_start)
        x0 = b0 * p0
        x1 = (b1 - l10 * x0) * load(lower, block_start + 5)
        x2 = (b2 - l20 * x0 - load(lower, block_start + 6) * x1) * load(lower, block_start + 10)
        x3 = b3 - l30 * x0 - load(lower, block_start + 7) * x1 - load(lower, block_start + 11) * x2
        store_quad(x, 4 * panel, (x0, x1, x2, x3 * load(lower, block_start + 15)))

    for panel in range(panels - 1, -1, -1):
        start, first = panel_start(panel, reach), 4 * (panel - reach)
        block_start = start + 16 * reach
        b0, b1, b2, b3 = load_quad(x, 4 * panel)
        p0, l10, l20, l30 = load_quad(lower, block_start)
        x3 = b3 * load(lower, block_start + 15)
        x2 = (b2 - load(lower, block_start + 11) * x3) * load(lower, block_start + 10)
        x1 = (b1 - load(lower, block_start + 7) * x3 - load(lower, block_start + 6) * x2) * load(
            lower, block_start + 5
        )
        x0 = (b0 - l30 * x3 - l20 * x2 - l10 * x1) * p0
        store_quad(x, 4 * panel, (x0, x1, x2, x3))
        n0, n1, n2, n3 = add_scaled(zero_quad(), (x0, x1, x2, x3), splat(-1.0))
        for c in range(4 * reach - 1, max(0, -first) - 1, -1):
            l0, l1, l2, l3 = load_quad(lower, start + 4 * c)
            left = multiply_add(l1, n1, multiply_add(l0, n0, load(x, first + c)))
            store(x, first + c, multiply_add(l3, n3, multiply_add(l2, n2, left)))


@uncounted
def to_lanes(traces: Floats, first: int, lanes: Floats, row: int) -> None:
    """Copy traces from `first` on into `lanes[row:]`. Spare lanes repeat the last trace."""
    for lane in range(lanes.shape[1]):  # not LANES, which LLVM would be slow to unroll
        trace, column = traces[min(first + lane, len(traces) - 1)], lanes[row:, lane]
        for i in range(len(trace)):
            column[i] = trace[i]


@uncounted
def from_lanes(lanes: Floats, traces: Floats, first: int) -> None:
    """Copy the lanes back to traces (trace, time), from trace `first` on."""
    for lane in range(min(LANES, len(traces) - first)):
        trace, column = traces[first + lane], lanes[:, lane]
        for i in range(len(trace)):
            trace[i] = column[i]


def solve_banded(diagonals: Floats, right_side: Floats) -> Floats:
    """Solve one symmetric, positive definite, banded system for each trace.

    `diagonals[trace, k, i]` is element (i, i - k). `right_side` and the float32 result are
    (trace, time).
    """
    panels, reach = blocks(right_side.shape[1]), blocks(diagonals.shape[1] - 1)
    matrix, lower = matrix_workspace(panels, reach), matrix_workspace(panels, reach)
    padding, x = workspace(4 * panels), workspace(4 * panels)
    padding[right_side.shape[1] :] = 1
    solution = np.array(right_side, np.float32, order="C")
    diagonals = np.ascontiguousarray(diagonals, np.float32)
    _solve_banded(diagonals, solution, reach, (matrix, lower, padding, x))
    return solution


@in_place
def _solve_banded(
    diagonals: Floats, solution: Floats, reach: int, work: tuple[Floats, ...]
) -> None:
    matrix, lower, padding, x = work
    count, width, samples = diagonals.shape
    mode = flush_denormals()
    for first in range(0, count, LANES):
        for lane in range(LANES):
            trace = min(first + lane, count - 1)
            for k in range(width):
                for i in range(k, samples):
                    a = i & 3
                    index = panel_start(i >> 2, reach) + 4 * (4 * reach + a - k) + a
                    matrix[index, lane] = diagonals[trace, k, i]
        for i in range(samples, len(x)):
            store(x, i, splat(0.0))
        to_lanes(solution, first, x, 0)
        factorise(matrix, padding, reach, lower)
        substitute(lower, reach, x)
        from_lanes(x, solution, first)
    restore_mode(mode)
